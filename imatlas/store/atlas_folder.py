"""The atlas folder."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from ..errors import InputError
from ..geometry import Curves, Grid, Image, Shape
from ..geometry.hull import Hull
from ..io.images import read_image, read_labels, write_image
from ..io.label_names import read_label_names
from ..io.shapes import read_shape, write_shape
from ..options import PathLike
from ..registration.domain import Domain
from ..registration.scan import Scan
from .atlas_record import CURVES, AtlasRecord, AtlasState, ImageAtlasRecord
from .spaces import Space
from .transform_folder import StoredTransform

TEMPLATE = "template.nii.gz"
LINEAR_AVERAGE = "linear_average.nii.gz"
LABELS = "template_dseg.nii.gz"
LABEL_NAMES = "template_dseg.tsv"
PROBABILITIES = "probabilities"
COVERAGE = "template_coverage.nii.gz"
SUBJECTS, SUBJECT_TABLE = "subjects", "subjects.tsv"
LABELLED, ORIGINAL = "labelled.json", "original"
BIDS_CHOICE = "bids.tsv"
STANDARD = "standard"
MODEL = "pga"
WORK = "work"

RecordT = TypeVar("RecordT", bound=AtlasRecord, covariant=True)


@dataclass(frozen=True)
class StoredAtlas(Generic[RecordT]):
    """A finished atlas, whose large files are read only when they are asked for."""

    folder: Path
    record: RecordT

    @staticmethod
    def open(folder: PathLike) -> "StoredAtlas[AtlasRecord]":
        state = AtlasState.read(Path(folder))
        if not (state.complete and state.built):
            raise InputError(f"{Path(folder)}: this atlas is not finished. Run the command that started it again.")
        return StoredAtlas(Path(folder), state.built)

    @property
    def ids(self) -> list[str]:
        return [member.id for member in self.record.subjects]

    @property
    def grid(self) -> Grid:
        return self.record.template_grid

    @property
    def has_labels(self) -> bool:
        return (self.folder / LABELS).exists() or (self.folder / PROBABILITIES).exists()

    def ids_by_name(self) -> dict[str, str]:
        """A subject is known by its id, and by the name that it was given."""
        members = self.record.subjects
        return {member.id: member.id for member in members} | {member.name: member.id for member in members}

    def subject(self, id: str) -> StoredTransform:
        return StoredTransform.open(self.folder / SUBJECTS / id)

    def image(self) -> Image:
        return read_image(self.folder / TEMPLATE)

    def labels(self) -> Image | None:
        return read_labels(self.folder / LABELS) if self.has_labels else None

    def label_ids(self) -> list[int]:
        """Of every subject's labels, even those that win no voxel of the template."""
        files = (self.folder / PROBABILITIES).glob("label-*_probseg.nii.gz")
        ids = {int(file.name.removeprefix("label-").partition("_")[0]) for file in files}
        if labels := self.labels():
            ids.update(np.unique(labels.values).tolist())
        return sorted(ids - {0})

    def label_names(self) -> dict[int, str]:
        """By id, as they were given to `build`. Any label may lack one."""
        path = self.folder / LABEL_NAMES
        return read_label_names(path) if path.exists() else {}

    def space(self) -> Space:
        if not self.record.has_intensities and (shape := self.shape()):
            return Space.of_shape(self.folder / self.record.shape_file, shape, self.grid)
        return template_space(self.folder, self.grid)

    def shape(self) -> Shape | None:
        """The mean curves or mesh, if the atlas has any."""
        path = self.folder / self.record.shape_file
        return read_shape(path) if path.exists() else None

    def scan(self) -> Scan:
        """The template as the last round left it."""
        ranges = tuple(self.record.intensity_ranges)
        channels = tuple(self._in_box(_template_name(index), *limits) for index, limits in enumerate(ranges))
        weight = self._in_box(COVERAGE) if (self.folder / COVERAGE).exists() else None
        shape = self.shape()
        return Scan(channels, weight, self.record.box, ranges, shape if isinstance(shape, Curves) else None)

    def _in_box(self, name: str, low: float = 0, high: float = 1) -> np.ndarray:
        image = read_image(self.folder / name).standard()
        scaled = (image.values - np.float32(low)) / np.float32(high - low)
        return np.ascontiguousarray(replace(image, values=scaled).on(self.record.box, "nearest").values)


AnyAtlas = StoredAtlas[AtlasRecord]
ImageAtlas = StoredAtlas[ImageAtlasRecord]


def open_image_atlas(folder: Path) -> ImageAtlas:
    record = StoredAtlas.open(folder).record
    if not isinstance(record, ImageAtlasRecord):
        raise InputError(f"{folder}: this is an atlas of shapes. Give one of images.")
    return StoredAtlas(folder, record)


def domain_of(record: ImageAtlasRecord) -> Domain:
    return Domain(record.box, None if record.hull is None else Hull(record.hull))


def template_space(folder: Path, grid: Grid) -> Space:
    """`grid` is the record's: the file's is rounded to single precision."""
    return replace(Space.of_image(folder / TEMPLATE, read_image(folder / TEMPLATE)), grid=grid)


def write_channel(path: Path, scan: Scan, channel: int, grid: Grid) -> None:
    """In the cohort's typical intensities; background wherever no subject was seen."""
    low, high = scan.ranges[channel]
    seen = scan.channels[channel] * (1 if scan.weight is None else scan.weight > 1e-4)
    values = Image(seen, scan.grid).on(grid, "nearest").values
    write_image(path, Image(values * np.float32(high - low) + np.float32(low), grid))


def write_template(folder: Path, scan: Scan, grid: Grid) -> None:
    for channel in range(len(scan.channels)):
        write_channel(folder / _template_name(channel), scan, channel, grid)
    if scan.curves:
        write_shape(folder / CURVES, scan.curves)
    if scan.weight is None:
        (folder / COVERAGE).unlink(missing_ok=True)
    else:
        write_image(folder / COVERAGE, Image(scan.weight, scan.grid).on(grid, "nearest"))


def _template_name(channel: int) -> str:
    return TEMPLATE if channel == 0 else f"template_channel-{channel + 1}.nii.gz"
