"""Figures by which a transform is judged."""

import numpy as np

from ..diffeo.group import jacobian
from ..diffeo.transform import Transform
from ..geometry import Image
from ..kernels.sampling import sample_linear
from .scan import Scan

_POINTS = 20_000


def quality(transform: Transform, fixed: Scan, moving: Scan) -> dict[str, float]:
    """Measured on a regular sample of the fixed tissue. The Jacobian figures leave out the affine."""
    tissue = np.flatnonzero(fixed.tissue())
    chosen = tissue[:: max(len(tissue) // _POINTS, 1)]
    points = fixed.grid.to_world(np.stack(np.unravel_index(chosen, fixed.grid.shape), axis=1))
    landed = transform.forward(points)
    voxels = moving.grid.to_voxels(landed)
    known = np.ones(len(points)) if moving.weight is None else sample_linear(moving.weight, voxels, extend=True)
    determinants = jacobian(transform.warp)
    local = 1 + Image(determinants - 1, transform.warp.grid).at(transform.warp.grid.to_voxels(points))
    round_trip = np.linalg.norm(transform.backward(landed) - points, axis=1)
    return {
        "correlation": _correlation(fixed.channels[0].ravel()[chosen], moving.image().at(voxels), known),
        **regularity(determinants, local),
        "volume_scale": float(np.exp(transform.log_scale)),
        "rms_displacement_mm": float(np.sqrt(np.square(transform.warp.at(points)).sum(1).mean())),
        "inverse_error_voxels": float(round_trip.mean() / transform.fixed.spacing[transform.fixed.extended].min()),
    }


def regularity(everywhere: np.ndarray, in_anatomy: np.ndarray) -> dict[str, float]:
    return {
        "folds": int(np.count_nonzero(everywhere <= 0)),
        "min_jacobian": float(everywhere.min()),
        "max_jacobian": float(everywhere.max()),
        "sd_log_jacobian": float(np.log(in_anatomy).std()),
    }


def _correlation(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> float:
    covariance = np.cov(first, second, aweights=weights + 1e-9, bias=True)
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-20))
