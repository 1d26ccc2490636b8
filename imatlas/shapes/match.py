"""One shape matched to another, and how well."""

from dataclasses import dataclass, replace

import numpy as np

from ..curves.gaps import gaps_by_label, mean_gap
from ..curves.geodesic import Momenta
from ..diffeo.transform import Diffeomorphism
from ..geometry import Shape, move_points
from ..registration.domain import Domain
from ..registration.quality import Quality
from .pair import ShapePair, geodesic_transform


@dataclass(frozen=True)
class ShapeMatch:
    """`gaps` holds, for each stage, each label's distances in mm."""

    transform: Diffeomorphism
    momenta: Momenta | None
    gaps: dict[str, dict[str, np.ndarray]]
    quality: Quality

    def in_fixed_space(self, moving: Shape) -> Shape:
        return moving.at(self.transform.backward(moving.points))


def match_shapes(pair: ShapePair, domain: Domain, controls: np.ndarray | None = None) -> ShapeMatch:
    box = domain.box.stored()
    moving_box = box.around(box.moved(pair.affine).corners)
    momenta = None
    if pair.tuning.model == "momenta":
        transform, momenta = geodesic_transform(pair.momenta(controls), pair.affine, domain, moving_box)
    else:
        transform = domain.transform(pair.velocity(domain), pair.affine, box, moving_box)
    moving = move_points(pair.affine, pair.moving.points)
    stages = {"before": moving, "aligned": pair.moving.points, "after": transform.backward(moving)}
    paired = pair.tuning.metric == "landmark"
    gaps = {name: gaps_by_label(pair.fixed, pair.moving.at(points), paired=paired) for name, points in stages.items()}
    quality = replace(
        Quality.of_deformation(transform, pair.fixed.points),
        distance_before_mm=mean_gap(gaps["before"]),
        distance_aligned_mm=mean_gap(gaps["aligned"]),
        distance_after_mm=mean_gap(gaps["after"]),
        metric_distance=momenta.norm() if momenta else None,
    )
    return ShapeMatch(transform, momenta, gaps, quality)
