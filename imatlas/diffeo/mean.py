"""Means in the group: of affines, and of deformations."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import expm, logm

from ..geometry import Field


def karcher_mean(
    start: Field,
    mean_residual: Callable[[Field], Field],
    log_of_product: Callable[[Field, Field], Field],
    *,
    tolerance: float = 1e-3,
    iterations: int = 5,
) -> Field:
    """The log of the Karcher mean, by equation 3 of Hernandez et al.

    `mean_residual(m)` is the mean over subjects of log(φᵢ∘exp(−m)), so that the caller decides where
    the subjects are kept. `tolerance` is its RMS, in voxels. Start from the mean velocity: under
    the second-order BCH series that is already the answer.
    """
    mean = start
    for _ in range(iterations):
        residual = mean_residual(mean)
        if residual.rms() < tolerance * mean.grid.voxel_size:
            break
        mean = log_of_product(residual, mean)
    return mean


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
