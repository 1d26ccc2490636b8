"""The atlas folder: its record and its template images."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from ..errors import InputError
from ..geometry import Curves, Grid, Image, Shape
from ..geometry.hull import Hull
from ..io.files import PathLike, read_record
from ..io.images import read_image, write_image
from ..io.shapes import read_shape, write_shape
from ..io.transform_folder import StoredTransform, grid_from_record
from ..options import FIRST_ENERGY, Tuning
from ..registration.domain import Domain
from ..registration.scan import Scan
from .state import Template

RECORD = "atlas.json"
TEMPLATE = "template.nii.gz"
LINEAR_AVERAGE = "linear_average.nii.gz"
LABELS = "template_dseg.nii.gz"
COVERAGE = "template_coverage.nii.gz"
CURVES = "template.csv"
STANDARD = "standard"
REPORT = "report.html"
# What a record means by lacking an option.
BEFORE_THEY_EXISTED = {"linear_only": False, "refine": 0, "energy": FIRST_ENERGY}


@dataclass(frozen=True)
class StoredAtlas:
    """A finished atlas, whose large files are read only when they are asked for."""

    folder: Path
    record: dict[str, Any]

    @classmethod
    def open(cls, folder: PathLike) -> "StoredAtlas":
        record = read_record(Path(folder) / RECORD, "build")
        if not record["complete"]:
            raise InputError(
                f"{folder}: this atlas is not finished. Run its `imatlas build` command again to finish it."
            )
        return cls(Path(folder), record)

    @property
    def ids(self) -> list[str]:
        return [subject["id"] for subject in self.record["subjects"]]

    @property
    def doubtful(self) -> list[str]:
        """An atlas of shapes, or one from before there were verdicts, names none."""
        return list(self.record["summary"].get("doubtful", ()))

    @property
    def is_linear(self) -> bool:
        return bool(self.record["options"].get("tuning", {}).get("linear_only"))

    @property
    def grid(self) -> Grid:
        return grid_from_record(self.record["template_grid"])

    @property
    def domain(self) -> Domain:
        extents = self.record.get("hull")
        return Domain(grid_from_record(self.record["box"]), extents and Hull(np.array(extents)))

    @property
    def tuning(self) -> Tuning:
        options = BEFORE_THEY_EXISTED | self.record["options"]["tuning"]
        return Tuning(**{**options, "channel_weights": tuple(options["channel_weights"])})

    def subject(self, id: str) -> StoredTransform:
        return StoredTransform.open(self.folder / "subjects" / id)

    def shape(self) -> Shape | None:
        """The mean curves or mesh, if the atlas has any."""
        path = self.folder / self.record.get("template_shape", CURVES)
        return read_shape(path) if path.exists() else None

    def template(self) -> Template:
        """As the last round left it."""
        box, ranges = grid_from_record(self.record["box"]), tuple(map(tuple, self.record["intensity_ranges"]))

        def in_box(name: str, low: float = 0, high: float = 1) -> np.ndarray:
            image = read_image(self.folder / name).standard()
            scaled = (image.values - np.float32(low)) / np.float32(high - low)
            return np.ascontiguousarray(replace(image, values=scaled).on(box, "nearest").values)

        channels = tuple(in_box(template_name(index), *limits) for index, limits in enumerate(ranges))
        weight = in_box(COVERAGE) if (self.folder / COVERAGE).exists() else None
        mirror = self.record["mirror"]
        shape = self.shape()
        return Template(
            Scan(channels, weight, box, ranges, shape if isinstance(shape, Curves) else None),
            mirror and np.array(mirror),
            self.record["rounds"],
        )


def template_name(channel: int) -> str:
    return TEMPLATE if channel == 0 else f"template_channel-{channel + 1}.nii.gz"


def write_channel(path: Path, scan: Scan, channel: int, grid: Grid) -> None:
    """In the cohort's typical intensities; background wherever no subject was seen."""
    low, high = scan.ranges[channel]
    seen = scan.channels[channel] * (1 if scan.weight is None else scan.weight > 1e-4)
    values = Image(seen, scan.grid).on(grid, "nearest").values
    write_image(path, Image(values * np.float32(high - low) + np.float32(low), grid))


def write_template(folder: Path, scan: Scan, grid: Grid) -> None:
    for channel in range(len(scan.channels)):
        write_channel(folder / template_name(channel), scan, channel, grid)
    if scan.curves:
        write_shape(folder / CURVES, scan.curves)
    if scan.weight is None:
        (folder / COVERAGE).unlink(missing_ok=True)
    else:
        write_image(folder / COVERAGE, Image(scan.weight, scan.grid).on(grid, "nearest"))


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process dies, so a killed run never blocks the next."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder}: another imatlas run is working in this folder. Wait for it, or use another."
        ) from None
    try:
        yield
    finally:
        lock.release()
