"""Register one scan to another, from start to finish."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..curves.distance import Measure
from ..diffeo.transform import Transform
from ..geometry import Grid, Shape, move_points
from ..options import ShapeMetric, Tuning
from ..progress import log
from .domain import pair_domain
from .intensity import ImageTerm
from .presets import PAIR_LEVELS
from .scan import Scan, match_histograms
from .shape_term import ShapeTerm
from .solver import solve

_MATCH_WIDTH = 0.03  # λ_W as a share of the anatomy's length: 5 mm for a human brain
_CURVE_WEIGHT = 0.1


def image_term(fixed: Scan, moving: Scan, affine: np.ndarray, tuning: Tuning) -> ImageTerm:
    # A first reference from outside the cohort has one channel only.
    count = len(fixed.channels)
    moving, weights = replace(moving, channels=moving.channels[:count]), tuning.channel_weights[:count]
    if tuning.match_histograms:
        moving = match_histograms(moving, fixed)
    return ImageTerm(fixed, moving, affine, tuning.metric, weights if any(weights) else (1.0,))


def aligned_term(fixed: Scan, moving: Scan, tuning: Tuning, start: np.ndarray | None = None) -> ImageTerm:
    """The image term after the linear stage, which searches for the pose unless it is given a `start`."""
    term = image_term(fixed, moving, np.eye(4) if start is None else start, tuning)
    if tuning.linear == "none":
        return term
    from .linear import align  # scipy.optimize is slow to import

    return replace(term, affine=align(term, tuning.linear, search=start is None))


def shape_terms(
    shapes: Sequence[tuple[Shape, Shape, ShapeMetric]], affine: np.ndarray, box: Grid, tuning: Tuning
) -> list[ShapeTerm]:
    """The terms of paired shapes that go beside images."""
    width, back = max(box.extent * _MATCH_WIDTH, 2 * box.voxel_size), np.linalg.inv(affine)
    return [
        ShapeTerm(
            fixed,
            moving.at(move_points(back, moving.points)),
            Measure(metric, "gaussian", width),
            _CURVE_WEIGHT * tuning.curve_weight,
        )
        for fixed, moving, metric in shapes
    ]


def register_scans(
    fixed: Scan,
    moving: Scan,
    fixed_grid: Grid,
    moving_grid: Grid,
    tuning: Tuning,
    shapes: Sequence[tuple[Shape, Shape, ShapeMetric]],
) -> Transform:
    """The grids are those of the original images."""
    if tuning.linear != "none":
        log.info(f"Aligning ({tuning.linear})")
    term = aligned_term(fixed, moving, tuning)
    domain = pair_domain(fixed, moving, term.affine)
    log.info(f"Deforming ({tuning.preset})")
    velocity, _ = solve(
        [term, *shape_terms(shapes, term.affine, domain.box, tuning)],
        domain.box,
        PAIR_LEVELS[tuning.preset],
        tuning.stiffness,
    )
    return domain.transform(domain.finished(velocity), term.affine, fixed_grid, moving_grid)
