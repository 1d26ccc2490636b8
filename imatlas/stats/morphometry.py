"""What is measured in each subject, brought to the template's voxels and smoothed there."""

import contextlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal, Protocol

import numpy as np

from ..cohort.roster import listed
from ..curves.drawing import enclosed
from ..errors import InputError
from ..geometry import Grid, Image
from ..kernels.filters import smooth
from ..progress import counting
from ..store.atlas_folder import AnyAtlas
from .disk_matrix import DiskMatrix, disk_matrix
from .native_maps import Inspection, known_at, read_map
from .tangent import anatomy

SIGNIFICANCE = 0.05

Caution = Callable[[str], None]  # takes a sentence on what may be wrong with the maps
Scale = Literal["log size", "rate", "plain"]  # a rate is of log size, for each unit of time


class Measure(Protocol):
    scale: ClassVar[Scale]

    def maps(self, ids: Sequence[str], caution: Caution) -> Iterator[np.ndarray]:
        """On the template's grid; NaN where a subject has no value."""


def tested_anatomy(atlas: AnyAtlas) -> Image:
    """Of a closed shape only the inside: the space outside is squeezed wherever the shape swells."""
    inside = inside_of_shape(atlas)
    return anatomy(atlas.scan()) if inside is None else Image(inside, atlas.grid)


def inside_of_shape(atlas: AnyAtlas) -> np.ndarray | None:
    """None unless the atlas is of closed shapes."""
    shape = None if atlas.record.has_intensities else atlas.shape()
    return None if shape is None else enclosed(shape, atlas.grid)


@dataclass(frozen=True)
class Size:
    """The log-Jacobian. Without `global_size`, the affine's share is taken out."""

    scale: ClassVar[Scale] = "log size"
    atlas: AnyAtlas
    global_size: bool

    def maps(self, ids: Sequence[str], caution: Caution) -> Iterator[np.ndarray]:
        return map(self.of, ids)

    def of(self, id: str) -> np.ndarray:
        stored = self.atlas.subject(id)
        return stored.log_jacobian().values - np.float32(0 if self.global_size else np.log(stored.quality.volume_scale))


@dataclass(frozen=True)
class NativeMaps:
    """A file for each id, in that subject's own space. It is multiplied by the Jacobian of any `modulation`."""

    scale: ClassVar[Scale] = "plain"
    atlas: AnyAtlas
    files: Mapping[str, Path]
    modulation: Size | None

    def maps(self, ids: Sequence[str], caution: Caution) -> Iterator[np.ndarray]:
        with disk_matrix() as samples:
            inspection = Inspection(self.atlas, samples)
            for id in ids:
                image, stored = read_map(self.files[id]), self.atlas.subject(id)
                forward = stored.forward()
                inspection.add(id, self.files[id], image, stored, forward)
                values = known_at(image, forward.voxels(self.atlas.grid, image.grid))
                yield values * np.exp(self.modulation.of(id)) if self.modulation else values
            for words in inspection.cautions():
                caution(words)


@dataclass(frozen=True, eq=False)
class Measured:
    """`covered` holds the voxels of `asked` at which every subject has a value."""

    grid: Grid
    asked: np.ndarray
    covered: np.ndarray
    _matrix: DiskMatrix

    def rows(self) -> Iterator[np.ndarray]:
        """Each subject's values at the covered voxels."""
        kept = self.covered[self.asked]
        return (self._matrix.row(row)[kept] for row in range(self._matrix.rows))

    def smoothed(self, fwhm: float) -> Iterator[np.ndarray]:
        """As `rows`. The smoothing does not reach beyond those voxels, so it is the same for every subject."""
        sigma = fwhm / np.sqrt(8 * np.log(2)) / self.grid.voxel_size
        if sigma <= 0.1:
            yield from self.rows()
            return
        volume = self.covered.astype(np.float32)
        share = smooth(volume, sigma)[self.covered]
        with counting("Smoothing", self._matrix.rows) as count:
            for row in self.rows():
                volume[self.covered] = row
                yield smooth(volume, sigma)[self.covered] / share
                count()


@contextlib.contextmanager
def measuring(
    measure: Measure, ids: Sequence[str], inside: np.ndarray, grid: Grid, caution: Caution
) -> Iterator[Measured]:
    covered, gaps = inside.copy(), {}
    with disk_matrix() as matrix:
        with counting("Reading the subjects' maps", len(ids)) as count:
            for id, values in zip(ids, measure.maps(ids, caution), strict=True):
                row = values[inside]
                matrix.append(row)
                if gap := float(np.isnan(row).mean()):
                    gaps[id] = gap
                    covered &= ~np.isnan(values)
                count()
        if gaps:
            caution(_lost_voxels(gaps, covered, inside))
        yield Measured(grid, inside, covered, matrix)


def _lost_voxels(gaps: Mapping[str, float], covered: np.ndarray, inside: np.ndarray) -> str:
    worst = listed([f"{id} ({100 * gaps[id]:.3g}%)" for id in sorted(gaps, key=lambda id: -gaps[id])])
    cause = f"Maps are NaN, or end, within the mask; most is missing in {worst}."
    if not covered.any():
        raise InputError(f"No voxel has a value in every subject. {cause} Leave those subjects out.")
    untested = inside.sum() - covered.sum()
    lack, are = ("lacks", "is") if untested == 1 else ("lack", "are")
    return (
        f"{untested:,} of the mask's {inside.sum():,} voxels {lack} a value in some subject, and "
        f"{are} not tested. {cause} Leave those subjects out to test more."
    )
