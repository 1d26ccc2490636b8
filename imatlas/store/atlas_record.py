"""`atlas.json`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from ..errors import InputError
from ..geometry import Grid
from ..geometry.hull import DIRECTIONS
from ..io.files import read_record, write_record
from ..options import FIRST_ENERGY, LATEST_ENERGY, Averaging, CurveTuning, Tuning
from .records import damaged, decoded, encoded

RECORD = "atlas.json"
CURVES = "template.csv"


@dataclass(frozen=True)
class Member:
    """`labelled_digest` is its digest with labels that were added to the finished atlas."""

    id: str
    name: str
    digest: str | None = None
    labelled_digest: str | None = None

    def __post_init__(self) -> None:
        check_file_name(self.id)


@dataclass(frozen=True)
class ImageOptions:
    """Everything but the subjects that decides an atlas of images."""

    evidence: ClassVar[str] = "images"
    tuning: Tuning
    averaging: Averaging


@dataclass(frozen=True)
class ShapeOptions:
    """`template` is the digest of one that was given in place of the `rounds`. The first release stored neither."""

    evidence: ClassVar[str] = "shapes"
    curves: CurveTuning
    rounds: int | None = None
    template: str | None = None


Options = ImageOptions | ShapeOptions


@dataclass(frozen=True)
class ImageRound:
    """`change` is the template's, as a share of its RMS intensity. The residual is in voxels."""

    stage: str
    change: float
    recentring_mm: float
    karcher_residual: float = 0.0


@dataclass(frozen=True)
class ShapeRound:
    recentring_mm: float


@dataclass(frozen=True, kw_only=True)
class ImageSummary:
    """The lists are of ids. An atlas from before there were verdicts lacks those after `outliers`."""

    subjects: int
    rounds: int
    converged: bool
    mean_correlation: float
    folds: int
    outliers: list[str]
    doubtful: list[str] | None = None
    turned: list[str] | None = None
    other_contrast: list[str] | None = None
    other_coverage: list[str] | None = None
    odd_labels: list[str] | None = None


@dataclass(frozen=True, kw_only=True)
class ShapeSummary:
    subjects: int
    distance_aligned_mm: float
    distance_after_mm: float
    folds: int
    outliers: list[str]


@dataclass(frozen=True, kw_only=True)
class AtlasRecord:
    """What every finished atlas has. `box` is the standard grid that its deformations were solved on."""

    options: Options
    subjects: list[Member]
    template_grid: Grid
    box: Grid
    intensity_ranges: list[tuple[float, float]]
    mirror: np.ndarray | None
    summary: ImageSummary | ShapeSummary

    def __post_init__(self) -> None:
        ids = [member.id for member in self.subjects]
        if not ids or len(set(ids)) < len(ids):
            raise ValueError("Expected subjects, each with its own id")
        if not self.intensity_ranges or not all(high > low for low, high in self.intensity_ranges):
            raise ValueError("Expected intensity_ranges that rise")
        if self.mirror is not None and self.mirror.shape != (4, 4):
            raise ValueError("Expected a 4×4 mirror")

    @property
    def has_intensities(self) -> bool:
        """Whether the template image is more than a drawing of a shape."""
        return False

    @property
    def shape_file(self) -> str:
        """Of the mean shape, if there is one."""
        return CURVES

    @property
    def doubtful(self) -> list[str]:
        return []

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def momenta_width(self) -> float | None:
        """λ_V, if the subjects are given by momenta instead of velocities."""
        return None


@dataclass(frozen=True, kw_only=True)
class ImageAtlasRecord(AtlasRecord):
    """`unoriented` has the ids of those whose headers did not say which side is which."""

    options: ImageOptions
    summary: ImageSummary
    rounds: list[ImageRound]
    hull: np.ndarray | None = None
    standard_doubts: tuple[str, ...] | None = None
    unoriented: list[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.rounds:
            raise ValueError("Expected rounds")
        if self.hull is not None and self.hull.shape != (len(DIRECTIONS),):
            raise ValueError(f"Expected a hull of {len(DIRECTIONS)} numbers")

    @property
    def has_intensities(self) -> bool:
        return True

    @property
    def doubtful(self) -> list[str]:
        return list(self.summary.doubtful or ())

    @property
    def is_linear(self) -> bool:
        return self.options.tuning.linear_only


@dataclass(frozen=True, kw_only=True)
class ShapeAtlasRecord(AtlasRecord):
    """It is `in_pixels` if its shapes were traced from pictures."""

    options: ShapeOptions
    summary: ShapeSummary
    rounds: list[ShapeRound]
    template_shape: str
    in_pixels: bool | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_file_name(self.template_shape)

    @property
    def shape_file(self) -> str:
        return self.template_shape

    @property
    def momenta_width(self) -> float | None:
        tuning = self.options.curves
        return tuning.deformation_width if tuning.model == "momenta" else None


OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class _Progress(Generic[OptionsT]):
    complete: bool
    options: OptionsT
    building: list[Member] | None = None


@dataclass(frozen=True)
class AtlasState:
    """All that the file says. `built` is the last finished atlas, whose files are whole only while it is `complete`.

    `building` lists the subjects of a run that has not ended.
    """

    options: Options
    complete: bool = False
    building: Sequence[Member] | None = None
    built: AtlasRecord | None = None

    @classmethod
    def finished(cls, record: AtlasRecord) -> "AtlasState":
        return cls(record.options, complete=True, built=record)

    @classmethod
    def read(cls, folder: Path) -> "AtlasState":
        path = folder / RECORD
        content = _migrated(read_record(path, "build"), path)
        of_shapes = "curves" in content["options"]
        progress: _Progress[Any] = decoded(
            _Progress[ShapeOptions] if of_shapes else _Progress[ImageOptions], content, path
        )
        is_built = progress.complete or progress.building is None or "subjects" in content
        built = decoded(ShapeAtlasRecord if of_shapes else ImageAtlasRecord, content, path) if is_built else None
        return cls(progress.options, progress.complete, progress.building, built)

    def write(self, folder: Path) -> None:
        progress = _Progress(self.complete, self.options, None if self.building is None else list(self.building))
        write_record(folder / RECORD, encoded(progress) | (encoded(self.built) if self.built else {}))


def _migrated(content: dict[str, Any], path: Path) -> dict[str, Any]:
    """With the options that did not exist yet, at the values that they then had."""
    options = content.get("options")
    if not isinstance(options, dict):
        raise damaged(path, "Expected `object` - at `$.options`")
    tuning = options.get("curves", options.get("tuning"))
    if isinstance(tuning, dict):
        if "curves" in options:
            tuning.setdefault("energy", FIRST_ENERGY)
        elif not tuning.keys() & {"linear_only", "refine", "energy"}:
            tuning |= {"linear_only": False, "refine": 0, "energy": FIRST_ENERGY}
        if isinstance(tuning.get("energy"), int) and tuning["energy"] > LATEST_ENERGY:
            raise InputError(f"{path}: its energy, {tuning['energy']}, is newer than this imatlas. Upgrade imatlas.")
    # A program could give None for a flag that is off.
    for group, flag in ("tuning", "n4"), ("tuning", "match_histograms"), ("averaging", "symmetric"):
        if isinstance(options.get(group), dict) and options[group].get(flag, False) is None:
            options[group][flag] = False
    return content


def check_file_name(name: str) -> None:
    if name in ("", "..") or Path(name).name != name or "\\" in name or "\0" in name:
        raise ValueError(f"{name!r} is not the name of a file")
