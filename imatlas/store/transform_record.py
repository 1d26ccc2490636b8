"""`transform.json`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..geometry import Grid
from ..io.files import read_record, write_record
from ..registration.quality import Quality
from ..registration.relation import Contrast
from ..registration.verdict import Verdict, VerdictWord
from .paths import path_from_record, recorded_path
from .records import decoded, encoded
from .spaces import Space

RECORD = "transform.json"


@dataclass(frozen=True, kw_only=True)
class TransformRecord:
    """A transform that was never judged has no verdict. `shapes_only` means that neither space is an image's.

    `options` are those of whichever command made it.
    """

    fixed_grid: Grid
    moving_grid: Grid
    verdict: VerdictWord | None = None
    doubts: tuple[str, ...] | None = None
    notes: tuple[str, ...] | None = None
    contrast: Contrast | None = None
    metric: str | None = None
    fixed: str
    moving: str
    fixed_fingerprint: str | None = None
    moving_fingerprint: str | None = None
    shapes_only: bool | None = None
    options: dict[str, Any] | None = None
    quality: Quality | None = None
    versions: dict[str, str] | None = None

    def __post_init__(self) -> None:
        if self.quality and not self.quality.volume_scale > 0:
            raise ValueError("Expected a volume_scale above 0")

    @classmethod
    def read(cls, folder: Path) -> "TransformRecord":
        return decoded(cls, read_record(folder / RECORD, "register"), folder / RECORD)

    def write(self, folder: Path) -> None:
        write_record(folder / RECORD, encoded(self))

    @property
    def is_refined(self) -> bool:
        return is_refined(self.options)

    @property
    def judgement(self) -> Verdict | None:
        if self.verdict is None:
            return None
        agreement = (self.quality and self.quality.agreement) or 0.0
        return Verdict(self.doubts or (), self.notes or (), agreement, self.contrast or "same", self.metric or "")

    def judged(self, verdict: Verdict) -> "TransformRecord":
        return replace(
            self,
            verdict=verdict.word,
            doubts=verdict.doubts,
            notes=verdict.notes,
            contrast=verdict.contrast,
            metric=verdict.metric,
        )

    def spaces(self, folder: Path) -> tuple[Space, Space]:
        has_lattice = not self.shapes_only
        return (
            Space(self.fixed_grid, path_from_record(self.fixed, folder), self.fixed_fingerprint, has_lattice),
            Space(self.moving_grid, path_from_record(self.moving, folder), self.moving_fingerprint, has_lattice),
        )

    def moved(self, origin: Path, destination: Path) -> "TransformRecord":
        """For a copy of its folder."""
        fixed, moving = (recorded_path(space.file, destination) for space in self.spaces(origin))
        return replace(self, fixed=fixed, moving=moving)


def is_refined(options: dict[str, Any] | None) -> bool:
    return bool(options and options.get("refine"))


def summary_of(verdict: Verdict | None, quality: Quality | None) -> dict[str, Any]:
    """What `--json` prints of a transform."""
    figures = quality.figures() if quality else {}
    if verdict is None:
        return figures
    return {
        "verdict": verdict.word,
        "doubts": list(verdict.doubts),
        "notes": list(verdict.notes),
        "contrast": verdict.contrast,
        "metric": verdict.metric,
        **figures,
    }
