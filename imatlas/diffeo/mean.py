"""Means in the group: of affines, and of deformations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, logm
from scipy.spatial.transform import Rotation

from ..geometry import Field, move_points
from ..geometry.grid import affine_of, nearest_orthogonal
from ..options import Logarithm
from .group import bch, log_of_product

LOG_OF_PRODUCT = {"bch": bch, "exact": log_of_product}
GREATEST_RESIDUAL = 0.05  # voxels; beyond it, a mean has not converged
_SAME_POSE = np.radians(45)  # scans whose rotations are closer than this lie the same way


@dataclass(frozen=True, eq=False)
class KarcherMean:
    """`residual` is the RMS, in voxels, of the subjects' mean log about the mean: zero at the true one."""

    velocity: Field
    residual: float


def karcher_mean(
    start: Field,
    mean_residual: Callable[[Field], Field],
    log_of_product: Callable[[Field, Field], Field],
    *,
    tolerance: float = 1e-3,
    iterations: int = 5,
) -> KarcherMean:
    """The log of the Karcher mean, by equation 3 of Hernandez et al.

    `mean_residual(m)` is the mean over subjects of log(φᵢ∘exp(−m)), so that the caller decides where
    the subjects are kept. `tolerance` is its RMS, in voxels. Start from the mean velocity: under
    the second-order BCH series that is already the answer. A step that raises the residual is not taken.
    """
    mean, best = start, KarcherMean(start, np.inf)
    for _ in range(iterations):
        residual = mean_residual(mean)
        size = residual.rms() / mean.grid.voxel_size
        if not size < best.residual:
            break
        best = KarcherMean(mean, size)
        if size < tolerance:
            break
        mean = log_of_product(residual, mean)
    return best


def mean_velocity(readers: Sequence[Callable[[], Field]], logarithm: Logarithm) -> KarcherMean:
    """Of the velocities that the `readers` give, on any grids. It holds one at a time."""
    total = readers[0]()
    for read in readers[1:]:
        velocity = read()
        grid = total.grid.around(np.concatenate([total.grid.corners, velocity.grid.corners]))
        total = total.on(grid) + velocity.on(grid)
    start = total * (1 / len(readers))
    if logarithm == "bch":
        return KarcherMean(start, 0.0)

    def mean_residual(mean: Field) -> Field:
        residuals = (log_of_product(read().on(mean.grid), -mean) for read in readers)
        return sum(residuals, start=Field.zero(mean.grid)) * (1 / len(readers))

    return karcher_mean(start, mean_residual, log_of_product, tolerance=0.01, iterations=3)


def log_affine(affine: np.ndarray) -> np.ndarray:
    # Translations are brought to order 1 first, because logm judges its own error in absolute terms.
    units = np.diag([1, 1, 1, max(np.abs(affine[:3, 3]).max(), 1e-12)])
    return np.linalg.inv(units) @ np.real(logm(units @ affine @ np.linalg.inv(units))) @ units


def mean_affine(affines: Sequence[np.ndarray]) -> np.ndarray:
    """The bi-invariant mean C: the logs of Aᵢ∘C⁻¹ sum to zero. Its scale is the geometric mean."""
    mean = affines[0]
    for _ in range(20):
        inverse = np.linalg.inv(mean)
        step = np.mean([log_affine(affine @ inverse) for affine in affines], axis=0)
        mean = expm(step) @ mean
        if np.abs(step[:3, :3]).max() < 1e-6:
            break
    return mean


def mean_pose(affines: Sequence[np.ndarray], centre: np.ndarray, *, upright: bool = False) -> np.ndarray:
    """The affine C to a space of the subjects' mean shape, lying as most of them do, given the affines Aᵢ to each.

    A mean of whole affines would turn rotations that are far apart into a stretch. Here the logs of the stretches
    of Aᵢ∘C⁻¹ sum to zero, and C's rotation, and its image of the anatomy's `centre`, are the mean of those that lie
    the usual way. With `upright` that way is the present one.
    """
    linear = np.array(affines)[:, :3, :3]
    stretch = np.eye(3)
    for _ in range(20):
        _, lengths, axes = np.linalg.svd(linear @ np.linalg.inv(stretch))
        step = np.mean(axes.swapaxes(1, 2) * np.log(lengths)[:, None] @ axes, axis=0)
        stretch = expm(step) @ stretch
        if np.abs(step).max() < 1e-8:
            break
    turns = Rotation.from_matrix(nearest_orthogonal(linear @ np.linalg.inv(stretch)))
    usual = turns.magnitude() < _SAME_POSE if upright else usual_turns(turns)
    if not usual.any():
        return affine_of(stretch, centre - stretch @ centre)
    mean = turns[usual].mean().as_matrix() @ stretch
    landed = np.mean([move_points(affine, centre) for affine in np.array(affines)[usual]], axis=0)
    return affine_of(mean, landed - mean @ centre)


def usual_turns(turns: Rotation) -> np.ndarray:
    """Which rotations are in the largest group that lie alike. Of equal groups, the one nearest the identity wins."""
    quaternions = turns.as_quat()
    near = np.abs(quaternions @ quaternions.T) > np.cos(_SAME_POSE / 2)
    return np.asarray(near[np.argmax(near.sum(1) - turns.magnitude() / (2 * np.pi))])
