"""Make warps that do not fold.

A true flow never folds, but its samples on a grid can, where it shears and compresses at once. The
samples are moved apart at those places only, and the velocity is left as it is. Where that is not enough, they are
relaxed towards their neighbours.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..geometry import Field, Grid
from ..kernels.composition import compose
from ..kernels.fields import least_determinant, least_determinant_at
from ..kernels.threads import together
from ..kernels.untangling import untangle
from .group import jacobian, nested_exp
from .transform import Chain, Diffeomorphism

_LEAST_JACOBIAN = 0.005
_SWEEPS, _SWEEPS_PER_RING = 400, 8
_MOST_FOLDED = 0.1  # of the voxels; more is no local matter
_OPENED = 0.02  # the determinant that a repair aims at
_NUDGES = 12  # for each further sweep
_PLAIN_SWEEPS = 3  # they are the quickest cure for most folds, but make new ones at their own rim
_REPEATS = 4
_INVERSE_FIT = 0.6
WARP_BITS = 7  # no vector is rounded by more than 0.007 voxels


def fold_free(
    velocities: Sequence[Field], affine: np.ndarray, warp_grid: Grid, fixed: Grid, moving: Grid
) -> Diffeomorphism:
    """The transform of nested velocities. If local repair fails, they are shortened until it succeeds."""
    while (transform := flowed(velocities, affine, warp_grid, fixed, moving)) is None:
        velocities = [velocity * 0.8 for velocity in velocities]
    return transform


def flowed(
    velocities: Sequence[Field], affine: np.ndarray, warp_grid: Grid, fixed: Grid, moving: Grid
) -> Diffeomorphism | None:
    """None if it has folds that local repair cannot open."""
    warp, inverse = _warps([velocity.on(warp_grid) for velocity in velocities])
    if not unfold_both(warp, inverse, fixed):
        return None
    return Diffeomorphism(affine, warp, inverse, velocities[0], fixed, moving)


def sampled(
    forward: Chain, backward: Chain, affine: np.ndarray, warp_grid: Grid, fixed: Grid, moving: Grid
) -> Diffeomorphism | None:
    """Two chains that undo each other, as one affine and one pair of warps. None as in `flowed`."""
    in_moving = warp_grid.moved(affine)
    warp = Field(forward.displacement(warp_grid, in_moving), warp_grid)
    inverse = Field(backward.displacement(in_moving, warp_grid), warp_grid)
    for field in warp, inverse:
        field.steps[..., ~warp_grid.extended] = 0
        field.snap(WARP_BITS)
    if not unfold_both(warp, inverse, fixed):
        return None
    return Diffeomorphism(affine, warp, inverse, None, fixed, moving)


def unfold_both(warp: Field, inverse: Field, fixed: Grid) -> bool:
    """Repair in place. True if neither folds in any corner of any cell, nor `warp` as sampled on the fixed grid."""
    if not all(together([partial(_unfold, field.steps) for field in (warp, inverse)], voxels=warp.grid.size)):
        return False
    for rings in range(2, 12):
        sampled = _sampled_folds(warp, fixed)
        if not sampled.size or not _relax(warp.steps, sampled, rings):
            return not sampled.size
    return False


def _warps(velocities: Sequence[Field]) -> tuple[Field, Field]:
    """It overwrites the first velocity."""
    velocity = velocities[0]
    warp, inverse = (nested_exp(velocities, time, repeats=_REPEATS).steps for time in (1, -1))
    # Interpolating the inverse rounds off its bends. Part of what that leaves of a fixed voxel's round trip is taken
    # out.
    miss = compose(inverse, warp, out=velocity.steps)
    miss *= -_INVERSE_FIT
    compose(miss, inverse, out=inverse)
    warps = Field(warp, velocity.grid), Field(inverse, velocity.grid)
    for field in warps:
        field.snap(WARP_BITS)
    return warps


def _unfold(steps: np.ndarray) -> bool:
    return _relax(steps, np.flatnonzero(least_determinant(steps) < _LEAST_JACOBIAN))


def _nudged(steps: np.ndarray, folded: np.ndarray) -> np.ndarray:
    """Open the folds at these flat indices by small motions, and return those that remain."""
    sample = steps[::4, ::4, ::4].reshape(-1, 3).astype(float)
    # A warp that keeps to a plane or to an axis stays there.
    spreads, axes = np.linalg.eigh(sample.T @ sample)
    used = axes[:, spreads > 1e-3 * spreads.max()]
    for _ in range(_NUDGES):
        if not folded.size:
            break
        untangle(steps, folded, _OPENED, used @ used.T)
        touched = _grown(_grown(folded, steps.shape[:3]), steps.shape[:3])
        folded = touched[least_determinant_at(steps, touched) < _LEAST_JACOBIAN]
    return folded


def _relax(steps: np.ndarray, folded: np.ndarray, rings: int = 0) -> bool:
    """Smooth around the voxels with these flat indices, ever more widely, until nothing near them folds."""
    shape, vectors = steps.shape[:3], steps.reshape(-1, 3)
    for sweep in range(_SWEEPS):
        if sweep >= _PLAIN_SWEEPS and folded.size <= _MOST_FOLDED * len(vectors):
            folded = _nudged(steps, folded)
        if not folded.size:
            return True
        region = folded
        for _ in range(rings + sweep // _SWEEPS_PER_RING):
            region = _grown(region, shape)
        if folded.size > _MOST_FOLDED * len(vectors):
            break
        vectors[region] = vectors[_stars(region, shape)].mean(0)
        touched = _grown(region, shape)
        folded = touched[least_determinant_at(steps, touched) < _LEAST_JACOBIAN]
    return False


def _stars(voxels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Each voxel and its six neighbours, (7, N); at an edge, the voxel stands in for the missing one."""
    stars = [voxels]
    for stride, size in zip((shape[1] * shape[2], shape[2], 1), shape, strict=True):
        index = voxels // stride % size
        stars += [voxels - stride * (index > 0), voxels + stride * (index < size - 1)]
    return np.array(stars)


def _grown(voxels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    ordered = np.sort(_stars(voxels, shape), axis=None)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])]


def _sampled_folds(warp: Field, grid: Grid) -> np.ndarray:
    """On another lattice, differences span several cells and can see a fold that no cell has."""
    grid = grid.standard()
    to_warp = grid.voxels_to(warp.grid)[:3]
    if np.allclose(to_warp[:, :3], np.eye(3), atol=1e-5) and np.allclose(to_warp, to_warp.round(), atol=1e-3):
        return np.empty(0, int)
    voxels = warp.grid.to_voxels(grid.to_world(np.argwhere(jacobian(warp.on(grid)) < _LEAST_JACOBIAN / 2)))
    return np.ravel_multi_index(tuple(np.rint(voxels).astype(int).T), warp.grid.shape, mode="clip")
