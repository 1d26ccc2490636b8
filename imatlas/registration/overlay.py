"""Two scans on one coarse grid, as a transform lays them: what every judgement of a match starts from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..diffeo.transform import Mapping
from ..geometry import Grid, Image
from ..geometry.resize import axis_positions
from ..kernels.filters import Band, apply_bands, gaussian_matrix, smooth
from ..kernels.sampling import sample_linear
from .edges import edge_normals, solid
from .reading import faces
from .scan import TISSUE, Scan

_VOXELS_PER_RADIUS = 20
_LONGEST_SIDE = 160  # voxels
_BLUR = 1.8  # as for voxels this much wider
_MARGIN = 7  # voxels, to see what the moving scan has beyond the fixed one


@dataclass(frozen=True, eq=False)
class Layer:
    """One scan on the overlay's grid."""

    image: Image
    known: np.ndarray

    @classmethod
    def of(cls, scan: Scan, mapping: Mapping, grid: Grid) -> "Layer":
        voxels = mapping.voxels(grid, scan.grid)
        values = sample_linear(scan.channels[0], voxels, extend=True)
        weight = np.ones(grid.shape) if scan.weight is None else sample_linear(scan.weight, voxels, extend=True)
        return cls(Image(values, grid), weight > 0.5)

    @cached_property
    def tissue(self) -> np.ndarray:
        return (self.image.values > TISSUE) & self.known

    @cached_property
    def solid(self) -> np.ndarray:
        """With the dark spaces that the tissue encloses."""
        return solid(self.image.values > TISSUE) & self.known

    @cached_property
    def normals(self) -> np.ndarray:
        return edge_normals(self.image, self.tissue)


@dataclass(frozen=True, eq=False)
class Overlay:
    """The grid is in fixed space. Its voxels follow the size of the anatomy, so that a figure suits any species."""

    fixed: Layer
    moving: Layer
    grid: Grid
    mapping: Mapping

    @classmethod
    def of(cls, fixed: Scan, moving: Scan, mapping: Mapping, own: tuple[Mapping, float] | None = None) -> "Overlay":
        """If the fixed scan is a mean that includes the moving one, `own` is how and at what share, to take it out."""
        magnification = fixed.grid.isotropic().moved(mapping.after).voxel_size / fixed.grid.voxel_size
        radius = min(fixed.radius, moving.radius / magnification)
        spacing = max(radius / _VOXELS_PER_RADIUS, fixed.grid.voxel_size, moving.grid.voxel_size / magnification)
        spacing = max(spacing, fixed.grid.extent / _LONGEST_SIDE)
        grid = fixed.grid.isotropic(spacing)
        grid = grid.padded(_MARGIN if _is_uncut(fixed) else 1)
        fixed, moving = fixed.coarsened(_BLUR * spacing), moving.coarsened(_BLUR * spacing * magnification)
        under = Layer.of(fixed, Mapping.linear(np.eye(4)), grid)
        if own is not None:
            itself = Layer.of(moving, own[0], grid)
            share = np.float32(own[1]) * itself.known
            under = Layer(Image((under.image.values - share * itself.image.values) / (1 - share), grid), under.known)
        return cls(under, Layer.of(moving, mapping, grid), grid, mapping)

    @cached_property
    def places(self) -> Grid:
        """Where local figures are given."""
        return self.grid.scaled(2)

    def around_places(self, values: np.ndarray, window: float) -> np.ndarray:
        """Gaussian means at the places; `window` is the SD, as a share of the anatomy's radius."""
        axes = axis_positions(self.grid, self.places)
        return apply_bands(values, [Band.of(gaussian_matrix(*axis, window * self.radius)) for axis in axes])

    @cached_property
    def known(self) -> np.ndarray:
        return self.fixed.known & self.moving.known

    @cached_property
    def shared(self) -> np.ndarray:
        """Where both have anatomy."""
        return self.fixed.solid & self.moving.solid

    @cached_property
    def either(self) -> np.ndarray:
        """Where one or both have anatomy, and both are known."""
        return self.known & (self.fixed.solid | self.moving.solid)

    @cached_property
    def radius(self) -> float:
        """Of that anatomy, in voxels."""
        return float(np.sqrt(np.argwhere(self.either).var(0).sum() + 1)) if self.either.any() else 1.0

    @cached_property
    def core(self) -> np.ndarray:
        """The shared anatomy, away from its outline."""
        return self.shared & (smooth(self.shared | ~self.known, 1.5) > 0.95)

    @cached_property
    def cosines(self) -> np.ndarray:
        """Near ±1 where both have an edge and those are parallel; negative if their bright sides are opposite."""
        return np.einsum("...k,...k", self.fixed.normals, self.moving.normals)


def _is_uncut(scan: Scan) -> bool:
    """Whether much is known of what lies beyond its grid."""
    return scan.weight is None or bool(faces(scan.weight).mean() > 0.3)
