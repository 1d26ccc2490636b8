"""A small velocity in a transform's moving space, seen from its fixed space."""

import numpy as np

from ..geometry import Field, Grid
from ..kernels.filters import smooth
from .group import compose, exp
from .transform import Diffeomorphism
from .unfold import WARP_BITS, unfold_both

_PROBE = 0.5  # voxels: short enough to be linear, and long against the rounding of a warp


def followed_by(transform: Diffeomorphism, velocity: Field, affine: np.ndarray, moving: Grid) -> Diffeomorphism:
    """The transform, then the flow of the velocity, then `affine`, which ends on the grid `moving`."""
    grid, before_affine = transform.warp.grid, _before_affine(velocity, transform)
    warp = compose(_on(exp(before_affine), grid), transform.warp)
    inverse = compose(transform.inverse_warp, _on(exp(before_affine, -1), grid))
    for field in warp, inverse:
        field.snap(WARP_BITS)
    if not unfold_both(warp, inverse, transform.fixed):
        raise ArithmeticError("the joined transform has folds that cannot be opened")
    return Diffeomorphism(affine @ transform.affine, warp, inverse, None, transform.fixed, moving)


def carried_back(velocity: Field, transform: Diffeomorphism) -> Field:
    """Dφ⁻¹·v∘φ, the velocity of φ⁻¹∘exp(v)∘φ, by a central difference. It has a node at every second voxel."""
    grid = transform.warp.grid
    aligned = _on(_before_affine(velocity, transform), grid)
    time = _PROBE / (aligned.longest_step() or 1)
    ahead, behind = (compose(transform.inverse_warp, compose(aligned * step, transform.warp)) for step in (time, -time))
    carried = (ahead - behind) * (0.5 / time)
    return Field(smooth(carried.steps, 0.7), grid).on(grid.scaled(2))


def _before_affine(velocity: Field, transform: Diffeomorphism) -> Field:
    return Field(velocity.steps, velocity.grid.moved(np.linalg.inv(transform.affine)))


def _on(field: Field, grid: Grid) -> Field:
    """Nothing moves out of a slice."""
    moved = field.on(grid)
    moved.steps[..., ~grid.extended] = 0
    return moved
