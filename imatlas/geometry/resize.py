"""Move arrays between grids whose axes are parallel."""

from collections.abc import Iterator

import numpy as np

from ..kernels.bands import Band, linear_matrix
from ..kernels.filters import apply_bands
from .grid import Grid


def are_parallel(first: Grid, second: Grid) -> bool:
    linear = first.voxels_to(second)[:3, :3]
    return bool(np.abs(linear - np.diag(np.diag(linear))).max() * max(first.shape) < 1e-3)


def axis_positions(source: Grid, target: Grid) -> Iterator[tuple[np.ndarray, int]]:
    """For each axis, the target's voxels in the source's coordinates, and the source's length."""
    affine = target.voxels_to(source)
    for axis in range(3):
        yield affine[axis, 3] + affine[axis, axis] * np.arange(target.shape[axis]), source.shape[axis]


def resize(array: np.ndarray, source: Grid, target: Grid) -> np.ndarray:
    """Linear interpolation into a new array; beyond the source, its edge repeats."""
    return apply_bands(array, [Band.of(linear_matrix(*axis)) for axis in axis_positions(source, target)])
