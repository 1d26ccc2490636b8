"""Figures by which a transform is judged."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from ..diffeo.group import jacobian
from ..diffeo.transform import Diffeomorphism
from ..geometry import Grid, Image
from ..kernels.sampling import sample_linear
from .contrast import Palette
from .label_term import label_dice
from .relation import Relation
from .scan import Scan

_POINTS = 20_000
_FLAT = 0.03  # the interquartile range of scaled intensities


@dataclass(frozen=True, kw_only=True)
class Quality:
    """docs/atlas.md and docs/curves.md say what each figure means. One that does not apply is None."""

    distance_before_mm: float | None = None
    distance_aligned_mm: float | None = None
    distance_after_mm: float | None = None
    metric_distance: float | None = None
    correlation: float | None = None
    folds: int
    min_jacobian: float
    max_jacobian: float
    sd_log_jacobian: float
    volume_scale: float
    rms_displacement_mm: float
    inverse_error_voxels: float | None = None
    worst_inverse_error_voxels: float | None = None
    agreement: float | None = None
    curve_distance_mm: float | None = None
    landmark_distance_mm: float | None = None
    driving_label_dice: float | None = None

    @classmethod
    def of_deformation(cls, transform: Diffeomorphism, points: np.ndarray) -> "Quality":
        """What needs no image, at points of the fixed anatomy. The Jacobian figures leave out the affine."""
        warp = transform.warp
        determinants = jacobian(warp)
        local = 1 + Image(determinants - 1, warp.grid).at(warp.grid.to_voxels(points))
        return cls(
            folds=int(np.count_nonzero(determinants <= 0)),
            min_jacobian=float(determinants.min()),
            max_jacobian=float(determinants.max()),
            sd_log_jacobian=float(np.log(local).std()),
            volume_scale=float(np.exp(transform.log_scale)),
            rms_displacement_mm=float(np.sqrt(np.square(warp.at(points)).sum(1).mean())),
        )

    def figures(self) -> dict[str, float]:
        return {name: value for name, value in asdict(self).items() if value is not None}


def quality(
    transform: Diffeomorphism,
    fixed: Scan,
    moving: Scan,
    relation: Relation = Relation(),  # noqa: B008
    agreement: float | None = None,
) -> Quality:
    """Measured on a regular sample of the fixed tissue. `agreement` is the verdict's."""
    fixed, moving = relation.confine(fixed, moving)
    points = some_of(fixed.tissue(), fixed.grid)
    landed = transform.forward(points)
    voxel = transform.fixed.spacing[transform.fixed.extended].min()
    round_trip = np.linalg.norm(transform.backward(landed) - points, axis=1) / voxel
    return replace(
        Quality.of_deformation(transform, points),
        correlation=_correlation(transform, fixed, moving, points, relation),
        inverse_error_voxels=float(round_trip.mean()),
        worst_inverse_error_voxels=float(round_trip.max()),
        agreement=agreement,
        driving_label_dice=label_dice(fixed, moving, transform.forward),
    )


def some_of(inside: np.ndarray, grid: Grid) -> np.ndarray:
    indices = np.flatnonzero(inside)
    chosen = indices[:: max(len(indices) // _POINTS, 1)]
    return grid.to_world(np.stack(np.unravel_index(chosen, grid.shape), axis=1))


def _correlation(transform: Diffeomorphism, fixed: Scan, moving: Scan, points: np.ndarray, relation: Relation) -> float:
    """Between two contrasts, with the moving scan redrawn in the fixed one's."""

    def values_at(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        voxels = moving.grid.to_voxels(transform.forward(points))
        known = slice(None) if moving.weight is None else sample_linear(moving.weight, voxels, extend=True) > 0.5
        return fixed.image().at(fixed.grid.to_voxels(points))[known], moving.image().at(voxels)[known]

    ours, theirs = values_at(points)
    if len(ours) > 1 and min(np.ptp(np.percentile(values, [25, 75])) for values in (ours, theirs)) < _FLAT:
        # The inside of a mask is flat: all that it shows is its difference from the background.
        known = np.ones(fixed.grid.shape, bool) if fixed.weight is None else fixed.weight > 0.5
        ours, theirs = values_at(some_of(known, fixed.grid))
    if len(ours) < 2:
        return 0.0
    if relation.contrast != "same":
        theirs = Palette.of(theirs, ours).redraw(theirs)
    covariance = np.cov(ours, theirs, bias=True)
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-20))
