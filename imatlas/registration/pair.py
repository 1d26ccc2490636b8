"""The steps of registering one scan to another: align them, choose the evidence, deform."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ..curves.distance import Measure
from ..diffeo.group import chained_exp
from ..diffeo.transform import Chain, Diffeomorphism, Mapping
from ..geometry import Field, Grid, Image, Shape, move_points
from ..geometry.grid import affine_of, log_stretches, nearest_orthogonal
from ..options import ShapeMetric, Tuning
from .agreement import Agreement
from .contrast import AlikeTerm, UnlikeTerm
from .domain import Domain
from .intensity import ImageTerm
from .label_term import label_term
from .levels import Levels
from .overlay import Overlay
from .presets import recipe_for
from .reading import beyond_scan
from .relation import Relation, relate
from .scan import Scan, match_histograms
from .shape_term import ShapeTerm
from .solver import Term, solve

_MATCH_WIDTH = 0.03  # λ_W as a share of the anatomy's length: 5 mm for a human brain
_CURVE_WEIGHT = 0.1
_UNLIKE_PROPORTIONS = 1.5
_LEAST_SLAB_VOXELS = 10  # across a slab, for a level to be of use
_HALF_WAY_MARGIN = 4  # voxels

PairedShapes = Sequence[tuple[Shape, Shape, ShapeMetric]]


@dataclass(frozen=True, eq=False)
class Alignment:
    """What the linear stage finds. `affine` takes fixed points to moving ones.

    `agreement` is that of the pose that it started from, if it was measured.
    """

    affine: np.ndarray
    relation: Relation
    agreement: float = np.nan

    @classmethod
    def at(cls, fixed: Scan, moving: Scan, affine: np.ndarray) -> "Alignment":
        overlay = Overlay.of(fixed, moving, Mapping.linear(affine))
        return cls(affine, relate(fixed, moving, overlay), Agreement(overlay).overall)


def align(
    fixed: Scan,
    moving: Scan,
    tuning: Tuning,
    start: np.ndarray | None = None,
    *,
    thorough: bool = False,
) -> Alignment:
    """The linear stage. It searches for the pose unless it is given a `start`; see `find_pose` for `thorough`."""
    if tuning.linear == "none":
        return Alignment.at(fixed, moving, np.eye(4) if start is None else start)
    from .search import find_pose

    if start is None:
        found = find_pose(fixed, moving, scaled=tuning.linear != "rigid", thorough=thorough)
        rough = Alignment.at(fixed, moving, found.affine)
        rough = _or_stretched(fixed, moving, rough) if tuning.linear == "affine" else rough
    else:
        rough = Alignment.at(fixed, moving, start)
    return refined(fixed, moving, rough, tuning)


def refined(fixed: Scan, moving: Scan, rough: Alignment, tuning: Tuning, *, coarse: bool = False) -> Alignment:
    """`coarse` is for a template that the subject is part of: at finer levels its own folds would hold it in place."""
    from .linear import refine  # scipy.optimize is slow to import

    # Squared differences cannot say how well two poses match where their overlap differs.
    metric = "mi" if tuning.metric == "mi" else "lncc" if rough.relation.contrast == "same" else "unsigned"
    term = replace(_plain_term(fixed, moving, rough, tuning), metric=metric)
    return replace(rough, affine=refine(term, tuning.linear, coarse=coarse, fine=rough.relation != Relation()))


def _or_stretched(fixed: Scan, moving: Scan, found: Alignment) -> Alignment:
    """The search knows no stretch. Where the outlines' proportions differ, as by a wrong voxel size, try that."""
    if np.isfinite(min(fixed.slab_thickness, moving.slab_thickness)):
        return found
    best = found
    turns = [nearest_orthogonal(found.affine[:3, :3])]
    if not fixed.grid.is_slice or np.allclose(fixed.grid.directions[:, 0], moving.grid.directions[:, 0]):
        turns.append(np.eye(3))
    for turn in turns:
        linear = _spread(moving) @ turn @ np.linalg.inv(_spread(fixed))
        affine = affine_of(linear, moving.moments[0] - linear @ fixed.moments[0])
        if np.ptp(log_stretches(affine, fixed.grid.isotropic())) > np.log(_UNLIKE_PROPORTIONS):
            agreement = Agreement(Overlay.of(fixed, moving, Mapping.linear(affine))).overall
            if agreement > max(1.1 * best.agreement, 0.15):
                best = Alignment.at(fixed, moving, affine)
    return best


def _spread(scan: Scan) -> np.ndarray:
    """The square root of the tissue's covariance; across a slice, 1."""
    variances, axes = np.linalg.eigh(scan.moments[1])
    lengths = np.sqrt(np.maximum(variances, scan.grid.voxel_size**2 / 12))
    lengths[0] = 1 if scan.grid.is_slice else lengths[0]
    return np.asarray((axes * lengths) @ axes.T)


def image_term(fixed: Scan, moving: Scan, alignment: Alignment, tuning: Tuning, outer: Sequence[Field] = ()) -> Term:
    """Of the scans as they are half-way along the `outer` velocities, which share a grid."""
    term = _half_way(_plain_term(fixed, moving, alignment, tuning), outer)
    if tuning.metric != "auto":
        return term
    return AlikeTerm(term, recipe_for(tuning).pull) if alignment.relation.contrast == "same" else UnlikeTerm(term)


def deform(
    fixed: Scan,
    moving: Scan,
    alignment: Alignment,
    tuning: Tuning,
    domain: Domain,
    levels: Levels,
    *,
    within: Grid | None = None,
    shapes: PairedShapes = (),
    start: Field | None = None,
    direction: np.ndarray | None = None,
    outer: Sequence[Field] = (),
) -> Field:
    """The finished velocity, to be nested in the `outer` ones that were found before.

    It is solved `within` a part of the domain's box, or all of it.
    With a `direction` in moving space, points move only along that.
    """
    box = within or domain.box
    if tuning.linear_only:
        return domain.finished(Field.zero(box.scaled(4)))
    thickness = min(fixed.slab_thickness, moving.slab_thickness) / box.voxel_size
    levels = [level for level in levels if level.shrink * _LEAST_SLAB_VOXELS <= thickness] or levels[-1:]
    outer = [velocity.on(box.padded(_HALF_WAY_MARGIN)) for velocity in outer]
    if outer and start is None:
        start = Field.zero(box.scaled(4))
    terms = [image_term(fixed, moving, alignment, tuning, outer)]
    terms += [reduce(ShapeTerm.half_way, outer, term) for term in _shape_terms(shapes, alignment.affine, box, tuning)]
    if tuning.label_weight and (labels := label_term(fixed, moving, alignment.affine, tuning.label_weight)):
        terms.append(_half_way(labels, outer))
    if direction is not None:
        direction = np.linalg.solve(alignment.affine[:3, :3], direction)
    return domain.finished(solve(terms, box, levels, tuning.stiffness, start, direction, domain.warp_grid)[0])


def _half_way(term: ImageTerm, outer: Sequence[Field]) -> ImageTerm:
    return term.half_way(chained_exp(outer, -0.5), chained_exp(outer, 0.5)) if outer else term


def _plain_term(fixed: Scan, moving: Scan, alignment: Alignment, tuning: Tuning) -> ImageTerm:
    # A first reference from outside the cohort has one channel only.
    count = len(fixed.channels)
    moving, weights = replace(moving, channels=moving.channels[:count]), tuning.channel_weights[:count]
    if tuning.match_histograms:
        moving = match_histograms(moving, fixed)
    scans = alignment.relation.comparable(fixed.without_cut_faces(), moving.without_cut_faces(), alignment.affine)
    return ImageTerm(*scans, alignment.affine, tuning.metric, weights if any(weights) else (1.0,))


def _shape_terms(shapes: PairedShapes, affine: np.ndarray, box: Grid, tuning: Tuning) -> list[ShapeTerm]:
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


def warped(image: Image, transform: Diffeomorphism) -> Image:
    """The moving image on the fixed grid."""
    return pulled(image, Chain.of(transform.forward), transform.fixed)


def pulled(image: Image, chain: Chain, grid: Grid) -> Image:
    """With the image's own background beyond it and in place of unknown voxels."""
    background = beyond_scan(image.values)
    return chain.pull(image.finite(background), grid, fill=background)
