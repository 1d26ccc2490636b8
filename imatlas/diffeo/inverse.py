"""The affine and the inverse of a map that is known only by its samples."""

import math

import numpy as np

from ..geometry import Field, Grid
from ..geometry.grid import affine_of
from ..kernels.composition import compose
from ..kernels.sampling import outside, trace
from .transform import Chain, Mapping

_SAMPLES_ALONG_AXIS = 24
_ITERATIONS = 150
_DAMPING = 0.4  # it converges wherever no length is stretched more than fivefold
_SETTLED, _TOLERATED = 0.01, 0.25  # voxels
_MOST_MISSED = 0.002  # of the voxels


def fitted_affine(chain: Chain, grid: Grid) -> np.ndarray:
    """By least squares over a grid. A slice's normal is kept."""
    coarse = [np.linspace(0, size - 1, min(size, _SAMPLES_ALONG_AXIS)) for size in grid.shape]
    points = grid.to_world(np.stack(np.meshgrid(*coarse), axis=-1).reshape(-1, 3))
    steps = chain(points) - points
    gradient = np.linalg.lstsq(points - grid.centre, steps - steps.mean(0), rcond=1e-6)[0].T
    return affine_of(np.eye(3) + gradient, steps.mean(0) - gradient @ grid.centre)


def factored(mapping: Mapping, grid: Grid) -> Mapping:
    """The same over the grid, as the least warp and then an affine."""
    chain = Chain.of(mapping)
    affine = fitted_affine(chain, grid)
    return Mapping.forward(affine, Field(chain.displacement(grid, grid.moved(affine)), grid))


def inverted(mapping: Mapping) -> Mapping | None:
    """None if it folds or tears too much to have an inverse."""
    grid = mapping.warp.grid.moved(np.linalg.inv(mapping.before))
    if abs(np.linalg.det(fitted_affine(Chain.of(mapping), grid))) < 1e-6:
        return None
    mapping = factored(mapping, grid)
    wider = grid.padded(min(math.ceil(mapping.warp.longest_step()), max(grid.shape) // 4))
    steps = mapping.warp.on(wider).steps
    inverse, miss = np.zeros_like(steps), np.empty_like(steps)
    for _ in range(_ITERATIONS):
        compose(steps, inverse, out=miss)
        if max(miss.max(), -miss.min()) < _SETTLED:
            break
        miss *= _DAMPING
        inverse -= miss
    compose(steps, inverse, out=miss)
    known = ~outside(grid.shape, trace(wider.shape, np.eye(4), inverse, wider.voxels_to(grid)))
    if (np.abs(miss).max(-1)[known] > _TOLERATED).mean() > _MOST_MISSED:
        return None
    return Mapping.backward(mapping.after, Field(inverse, wider))
