"""The files that steps hand to each other.

Every file appears whole or not at all, and a step whose file exists is not run again. That is all
that resuming and distributing need.
"""

import contextlib
import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..io.files import atomically, remove
from .visibility import is_there

Stage = int | str  # the number of a round, or one of these:
INPUTS, FINAL = "inputs", "final"
SHARED = "all"  # in place of a subject's id


@dataclass(frozen=True)
class WorkFile:
    """A line of JSON, then the bytes of named arrays. Each kind of file is a subclass, which alone knows the names.

    An .npz file would do, but its zip layer costs a tenth of a small atlas's time. Nothing is pickled,
    so a folder from someone else runs no code.
    """

    path: Path

    def exists(self) -> bool:
        return is_there(self.path)

    def _write(self, **values: Any) -> None:
        """None is left out."""
        arrays = {name: np.asarray(value, order="C") for name, value in values.items() if value is not None}
        header = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
        with atomically(self.path) as temporary, temporary.open("wb") as file:
            file.write(json.dumps(header).encode() + b"\n")
            for array in arrays.values():
                file.write(array.reshape(-1).view(np.uint8).data)
            file.flush()
            os.fsync(file.fileno())

    def _read(self, *names: str) -> dict[str, np.ndarray]:
        """All of the arrays, or those of `names` that it has."""
        arrays = {}
        with self.path.open("rb") as file:
            for name, dtype, shape in json.loads(file.readline()):
                if name in names or not names:
                    arrays[name] = np.fromfile(file, dtype, math.prod(shape)).reshape(shape)
                else:
                    file.seek(np.dtype(dtype).itemsize * math.prod(shape), os.SEEK_CUR)
        return arrays

    def _one(self, name: str) -> np.ndarray:
        return self._read(name)[name]


class Mark(WorkFile):
    """Says that something has happened."""

    def set(self) -> None:
        self._write()


@dataclass(frozen=True)
class Workspace:
    """A folder of work files. Each kind of job is a subclass, with a method for each of its files."""

    folder: Path

    def failure(self, subject: str) -> Mark:
        return Mark(self._path(INPUTS, "failed", subject))

    def discard(self, stage: Stage) -> None:
        remove(self.folder / str(stage))

    def clear(self) -> None:
        """Anything that is not a stage stays."""
        for path in list(self.folder.glob("*")):
            if path.name.isdigit() or path.name in (INPUTS, FINAL):
                remove(path)
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _path(self, stage: Stage, kind: str, subject: str = SHARED) -> Path:
        return self.folder / str(stage) / kind / f"{subject}.arrays"

    def _discard(self, stage: Stage, *kinds: str) -> None:
        for kind in kinds:
            remove(self.folder / str(stage) / kind)
