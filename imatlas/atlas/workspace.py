"""The `work` folder of an atlas under construction.

Every file appears whole or not at all, and a step whose file exists is not run again. That is all
that resuming and distributing need.
"""

import json
import math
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
        return self.folder / str(stage) / kind / f"{subject}.arrays"

    def discard(self, stage: int | str, *kinds: str) -> None:
        for path in [self.folder / str(stage) / kind for kind in kinds] or [self.folder / str(stage)]:
            remove(path)

    def latest_round(self) -> int | None:
        """The last round that ended with a template."""
        return max((int(path.parts[-3]) for path in self.folder.glob("*/template/all.arrays")), default=None)


def save(path: Path, **values: Any) -> None:
    """A line of JSON, then the arrays' bytes; None is left out.

    An .npz file would do, but its zip layer costs a tenth of a small atlas's time. Nothing is pickled,
    so a folder from someone else runs no code.
    """
    arrays = {name: np.asarray(value, order="C") for name, value in values.items() if value is not None}
    with atomically(path) as temporary, temporary.open("wb") as file:
        file.write(
            json.dumps([(name, array.dtype.str, array.shape) for name, array in arrays.items()]).encode() + b"\n"
        )
        for array in arrays.values():
            file.write(array.reshape(-1).view(np.uint8).data)
        file.flush()
        os.fsync(file.fileno())


def save_mappable(path: Path, array: np.ndarray) -> None:
    """As .npy. `np.save` would not say that a short write was a full disk."""
    with atomically(path) as temporary, temporary.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(array))
        file.write(array.data)


def load(path: Path, *names: str) -> dict[str, np.ndarray]:
    """All of a file's arrays, or those of `names` that it has."""
    arrays = {}
    with path.open("rb") as file:
        for name, dtype, shape in json.loads(file.readline()):
            if name in names or not names:
                arrays[name] = np.fromfile(file, dtype, math.prod(shape)).reshape(shape)
            else:
                file.seek(np.dtype(dtype).itemsize * math.prod(shape), os.SEEK_CUR)
    return arrays
