"""Where a deformation is solved for, and how it returns to the identity outside."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..diffeo.transform import Diffeomorphism
from ..diffeo.unfold import fold_free
from ..errors import InputError
from ..geometry import Field, Grid, move_points
from ..geometry.hull import Hull
from .scan import Scan

_STILL_VOXELS = 2  # beyond the box, before the velocity starts to fade
_FADE_VOXELS = 12  # or a sixth of a small box
_HULL_FADE_VOXELS = 9


@dataclass(frozen=True, eq=False)
class Domain:
    """`box` is a standard grid of cubic voxels around the anatomy, at the resolution of the finest level.

    Beyond the `hull` of all the anatomy, if that is known, a transform fades too. Most of a brain's box lies there.
    """

    box: Grid
    hull: Hull | None = None

    def holding(self, points: np.ndarray) -> "Domain":
        return self if self.hull is None else replace(self, hull=self.hull.joined(Hull.of(points)))

    @property
    def _fade(self) -> int:
        return int(np.clip(max(self.box.shape) // 6, 6, _FADE_VOXELS))

    @property
    def warp_grid(self) -> Grid:
        return self.box.padded(_STILL_VOXELS + self._fade)

    def finished(self, velocity: Field) -> Field:
        """The velocity over the whole domain, fading to zero at its edge so that the warp joins the identity."""
        grid = self.warp_grid.scaled(velocity.grid.voxel_size / self.box.voxel_size)
        steps = velocity.on(grid).steps
        to_box = grid.voxels_to(self.box)
        for axis in np.flatnonzero(grid.extended):
            position = to_box[axis, 3] + to_box[axis, axis] * np.arange(grid.shape[axis])
            outside = np.maximum(-position, position - (self.box.shape[axis] - 1))
            steps *= _kept(outside, self._fade).reshape(-1, *(1,) * (3 - axis))
        return Field(steps, grid)

    def _within_hull(self, velocity: Field) -> Field:
        if self.hull is None:
            return velocity
        kept = _kept(self.hull.distances(velocity.grid) / self.box.voxel_size, min(self._fade, _HULL_FADE_VOXELS))
        return Field(velocity.steps * kept[..., None], velocity.grid)

    def transform(
        self, velocity: Field, affine: np.ndarray, fixed: Grid, moving: Grid, refinements: Sequence[Field] = ()
    ) -> Diffeomorphism:
        """The transform of a finished velocity, with any further ones nested in it."""
        velocities = [self._within_hull(each) for each in (velocity, *refinements)]
        return fold_free(velocities, affine, self.warp_grid, fixed, moving)


def _kept(outside: np.ndarray, fade: int) -> np.ndarray:
    """The share of a velocity that is left, so many voxels outside."""
    faded = np.clip((outside.astype(np.float32, copy=False) - _STILL_VOXELS) / fade, 0, 1)
    return 0.5 + 0.5 * np.cos(np.float32(np.pi) * faded)


def pair_domain(fixed: Scan, moving: Scan, affine: np.ndarray) -> Domain:
    """With the identity for `affine`, swapping the scans gives the same domain."""
    to_fixed = np.linalg.inv(affine)
    lattices = [fixed.grid.isotropic()]
    if np.array_equal(affine, np.eye(4)):
        lattices.append(moving.grid.isotropic())
    lattice = max(lattices, key=lambda grid: (round(np.log(grid.voxel_size), 4), *grid.voxel_to_world.ravel()))
    in_world = fixed.outline(), move_points(to_fixed, moving.outline())
    outlines = [lattice.to_voxels(points) * lattice.extended for points in in_world]
    lows, highs = np.array([outline.min(0) for outline in outlines]), np.array([outline.max(0) for outline in outlines])
    common = highs.min(0) - lows.max(0)
    if (common < 0).any():
        raise InputError(
            "The two images do not overlap in world space. Let the linear stage align them: --linear affine."
        )
    # Anatomy far beyond the other scan's has nothing to match.
    low, high = np.maximum(lows.min(0), lows.max(0) - common / 3), np.minimum(highs.max(0), highs.min(0) + common / 3)
    return Domain(lattice.around(lattice.to_world(np.array([low, high]))), Hull.of(np.concatenate(in_world)))
