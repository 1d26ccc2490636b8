"""Values on a grid."""

from dataclasses import dataclass

import numpy as np

from ..kernels.filters import Band, apply_bands, gaussian_matrix
from ..kernels.sampling import outside, sample_cubic, sample_linear, sample_nearest, trace
from ..options import Interpolation
from .grid import Grid
from .resize import axis_positions

_LARGEST = 3e38  # `numpy.nan_to_num` leaves float32's limits in place of infinities


def is_known(values: np.ndarray) -> np.ndarray:
    """False for NaN and for infinities, also where they were saved as the largest number."""
    if values.dtype.kind != "f":
        return np.ones_like(values, bool)
    return np.abs(values) < np.float32(_LARGEST)


@dataclass(frozen=True, eq=False)
class Image:
    """`values` has the grid's shape; a series adds a fourth axis."""

    values: np.ndarray
    grid: Grid

    def standard(self) -> "Image":
        """A view in the voxel order of `Grid.standard`."""
        order, flips = self.grid.standard_axes()
        values = self.values.transpose(*order, *range(3, self.values.ndim))
        return Image(np.flip(values, tuple(np.flatnonzero(flips))), self.grid.standard())

    def stored_like(self, grid: Grid) -> "Image":
        """A view whose axes are ordered and flipped as those of `grid`, which must be roughly parallel."""
        order, flips = grid.standard_axes()
        own = self.standard()
        back = np.argsort(order).tolist()
        values = np.flip(own.values, tuple(np.flatnonzero(flips))).transpose(*back, *range(3, self.values.ndim))
        return Image(values, own.grid.reordered(back, [flips[axis] for axis in back]))

    def finite(self, fill: float = 0) -> "Image":
        """With `fill` for NaN and infinite voxels."""
        known = is_known(self.values)
        return self if known.all() else Image(np.where(known, self.values, fill), self.grid)

    def at(self, voxels: np.ndarray, interpolation: Interpolation = "linear", fill: float = 0) -> np.ndarray:
        """The values at voxel coordinates, shape (..., 3); `fill` outside the image."""
        sample = {"nearest": sample_nearest, "linear": sample_linear, "cubic": sample_cubic}[interpolation]
        if self.values.ndim == 3:
            values = sample(self.values, voxels)
        else:
            values = np.stack([sample(volume, voxels) for volume in np.moveaxis(self.values, 3, 0)], axis=-1)
        if fill != 0:
            values = values.astype(_holding(values.dtype, fill), copy=False)
            values[outside(self.values.shape[:3], voxels)] = fill
        return values

    def on(self, grid: Grid, interpolation: Interpolation = "linear") -> "Image":
        if grid.matches(self.grid):
            return self
        return Image(self.at(trace(grid.shape, grid.voxels_to(self.grid)), interpolation), grid)

    def coarsened(self, spacing: float, blur: float = 0.4) -> "Image":
        """Blurred by a Gaussian of `blur` × `spacing` mm, less the blur that its voxels already have, and thinned."""
        ratios = np.where(self.grid.extended, np.maximum(spacing / self.grid.spacing, 1), 1)
        grid = self.grid.scaled(np.maximum(ratios / 2, 1))
        sigmas = blur * np.sqrt(ratios**2 - 1)
        axes = zip(axis_positions(self.grid, grid), sigmas, strict=True)
        bands = [Band.of(gaussian_matrix(*axis, sigma)) if sigma > 0.1 else None for axis, sigma in axes]
        return Image(apply_bands(self.values, bands), grid)


def _holding(dtype: np.dtype, value: float) -> np.dtype:
    """`dtype`, or a wider one if it cannot hold the value."""
    if dtype.kind == "f":
        return dtype
    return np.promote_types(dtype, np.min_scalar_type(int(value)) if float(value).is_integer() else np.float32)
