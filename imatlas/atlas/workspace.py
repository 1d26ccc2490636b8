"""The `work` folder of an atlas under construction.

Every file appears whole or not at all, and a step whose file exists is not run again. That is all
that resuming and distributing need.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..io.files import atomically, remove


@dataclass(frozen=True)
class Workspace:
    folder: Path

    def path(self, stage: int | str, kind: str, subject: str = "all") -> Path:
        """A stage is the number of a round, or a name."""
        return self.folder / str(stage) / kind / f"{subject}.npz"

    def discard(self, stage: int | str, *kinds: str) -> None:
        for path in [self.folder / str(stage) / kind for kind in kinds] or [self.folder / str(stage)]:
            remove(path)

    def latest_round(self) -> int | None:
        """The last round that ended with a template."""
        return max((int(path.parts[-3]) for path in self.folder.glob("*/template/all.npz")), default=None)


def save(path: Path, **arrays: Any) -> None:
    """None is left out. Nothing is pickled, so a folder from someone else runs no code."""
    with atomically(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **{name: array for name, array in arrays.items() if array is not None})
        file.flush()
        os.fsync(file.fileno())


def load(path: Path, *names: str) -> dict[str, np.ndarray]:
    """All of a file's arrays, or those of `names` that it has."""
    with np.load(path) as file:
        return {name: file[name] for name in file.files if name in names or not names}
