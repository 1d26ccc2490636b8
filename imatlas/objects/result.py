"""What the public functions return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True, eq=False)
class Result:
    """`folder` is what was written, and `summary` its headline figures, as `--json` prints them.

    A result can be passed wherever a path to its folder can.
    """

    folder: Path
    summary: dict[str, Any]

    def __fspath__(self) -> str:
        return str(self.folder)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        return self is other or (bool(self.folder) and (self.folder, self.summary) == (other.folder, other.summary))

    def __hash__(self) -> int:
        return hash(self.folder)
