"""One shape matched to another and written as a transform folder: what `curves match` and `curves build` share."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..curves.drawing import drawn
from ..curves.gaps import gaps_by_label, mean_gap
from ..curves.geodesic import Momenta
from ..diffeo.group import jacobian
from ..diffeo.transform import Transform
from ..geometry import Curves, Image, Shape, move_points
from ..io.momenta import MOMENTA, write_momenta
from ..io.shapes import write_shape
from ..io.tables import write_table
from ..io.transform_folder import write_transform_files
from ..registration.domain import Domain
from ..registration.quality import regularity
from ..registration.shape_pair import ShapePair, geodesic_transform


@dataclass(frozen=True)
class ShapeMatch:
    """`gaps` holds, for each stage, each label's distances in mm."""

    transform: Transform
    momenta: Momenta | None
    gaps: dict[str, dict[str, np.ndarray]]
    figures: dict[str, float]


def shape_file(stem: str, shape: Shape) -> str:
    return f"{stem}.csv" if isinstance(shape, Curves) else f"{stem}.surf.gii"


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
    determinants, grid = jacobian(transform.warp), transform.warp.grid
    figures = {
        **{f"distance_{name}_mm": mean_gap(found) for name, found in gaps.items()},
        **({"metric_distance": momenta.norm()} if momenta else {}),
        **regularity(determinants, Image(determinants, grid).at(grid.to_voxels(pair.fixed.points))),
        "volume_scale": float(np.exp(transform.log_scale)),
        "rms_displacement_mm": float(np.sqrt(np.square(transform.warp.at(pair.fixed.points)).sum(1).mean())),
    }
    return ShapeMatch(transform, momenta, gaps, figures)


def write_shape_match(
    folder: Path, match: ShapeMatch, pair: ShapePair, moving: Shape, details: dict[str, Any]
) -> Shape:
    """`moving` is the whole shape as it was read; it is returned in fixed space."""
    warped = moving.at(match.transform.backward(moving.points))
    write_shape(folder / shape_file("warped", warped), warped)
    rows = [
        {"label": label, **{f"{stage}_mm": gaps[label].mean() for stage, gaps in match.gaps.items()}}
        for label in match.gaps["after"]
    ]
    write_table(folder / "distances.tsv", rows)
    if match.momenta:
        write_momenta(folder / MOMENTA, match.momenta)
    record = {**details, "shapes_only": True, "options": asdict(pair.tuning), "quality": match.figures}
    write_transform_files(folder, match.transform, drawn(warped, match.transform.fixed), record)
    return warped
