"""Figures by which a transform is judged."""

import numpy as np

from ..diffeo.group import jacobian
from ..diffeo.transform import Transform
from ..geometry import Grid, Image
from ..kernels.sampling import sample_linear
from .contrast import Palette
from .relation import Relation
from .scan import Scan

_POINTS = 20_000
_FLAT = 0.03  # the interquartile range of scaled intensities


def quality(transform: Transform, fixed: Scan, moving: Scan, relation: Relation = Relation()) -> dict[str, float]:  # noqa: B008
    """Measured on a regular sample of the fixed tissue. The Jacobian figures leave out the affine."""
    fixed, moving = relation.confine(fixed, moving)
    points = _some_of(fixed.tissue(), fixed.grid)
    landed = transform.forward(points)
    determinants = jacobian(transform.warp)
    local = 1 + Image(determinants - 1, transform.warp.grid).at(transform.warp.grid.to_voxels(points))
    voxel = transform.fixed.spacing[transform.fixed.extended].min()
    round_trip = np.linalg.norm(transform.backward(landed) - points, axis=1) / voxel
    return {
        "correlation": _correlation(transform, fixed, moving, points, relation),
        **regularity(determinants, local),
        "volume_scale": float(np.exp(transform.log_scale)),
        "rms_displacement_mm": float(np.sqrt(np.square(transform.warp.at(points)).sum(1).mean())),
        "inverse_error_voxels": float(round_trip.mean()),
        "worst_inverse_error_voxels": float(round_trip.max()),
    }


def regularity(everywhere: np.ndarray, in_anatomy: np.ndarray) -> dict[str, float]:
    return {
        "folds": int(np.count_nonzero(everywhere <= 0)),
        "min_jacobian": float(everywhere.min()),
        "max_jacobian": float(everywhere.max()),
        "sd_log_jacobian": float(np.log(in_anatomy).std()),
    }


def _some_of(inside: np.ndarray, grid: Grid) -> np.ndarray:
    indices = np.flatnonzero(inside)
    chosen = indices[:: max(len(indices) // _POINTS, 1)]
    return grid.to_world(np.stack(np.unravel_index(chosen, grid.shape), axis=1))


def _correlation(transform: Transform, fixed: Scan, moving: Scan, points: np.ndarray, relation: Relation) -> float:
    """Between two contrasts, with the moving scan redrawn in the fixed one's."""

    def values_at(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        voxels = moving.grid.to_voxels(transform.forward(points))
        known = slice(None) if moving.weight is None else sample_linear(moving.weight, voxels, extend=True) > 0.5
        return fixed.image().at(fixed.grid.to_voxels(points))[known], moving.image().at(voxels)[known]

    ours, theirs = values_at(points)
    if len(ours) > 1 and min(np.ptp(np.percentile(values, [25, 75])) for values in (ours, theirs)) < _FLAT:
        # The inside of a mask is flat: all that it shows is its difference from the background.
        known = np.ones(fixed.grid.shape, bool) if fixed.weight is None else fixed.weight > 0.5
        ours, theirs = values_at(_some_of(known, fixed.grid))
    if len(ours) < 2:
        return 0.0
    if relation.contrast != "same":
        theirs = Palette.of(theirs, ours).redraw(theirs)
    covariance = np.cov(ours, theirs, bias=True)
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-20))
