"""Match one shape to another with no images, under either model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..curves.distance import Measure
from ..curves.fitting import control_points, fit_momenta
from ..curves.geodesic import Momenta, Shot, geodesic_warps, steps_for
from ..curves.pairing import paired
from ..diffeo.group import exp
from ..diffeo.transform import Diffeomorphism
from ..diffeo.unfold import unfold_both
from ..errors import InputError
from ..geometry import Curves, Field, Grid, Shape, move_points
from ..geometry.grid import affine_of
from ..geometry.shape import centre_and_radius
from ..options import FIRST_ENERGY, CurveTuning
from ..registration.domain import Domain
from ..registration.presets import SHAPE_LEVELS, SHAPE_WEIGHT, VOXELS_PER_DEFORMATION_WIDTH
from ..registration.shape_term import ShapeTerm
from ..registration.solver import solve
from .alignment import align_shapes

_MATCH_WIDTH = 0.1  # of a shape's RMS radius: 5 mm for a human hemisphere
_LEAST_SCATTERED = 3  # open curves
USUAL_VOXELS, _MOST_VOXELS = 2**20, 2**24  # of the box that shapes are matched in


@dataclass(frozen=True)
class _Prior:
    """The default λ_V as a share of the RMS radius. For momenta, each stage's stiffness, and their spacing in λ_V."""

    width: float = 0.3
    stiffness: tuple[float, ...] = (1, 1, 1)
    spacing: float = 0.5


_USUAL, _OF_LANDMARKS = _Prior(), _Prior(width=0.6)
# A wide Gaussian can part neighbouring curves only by large opposed momenta, which throw far off what lies
# between. And the early stages see only each curve's centre, which depends on how far it was traced.
_OF_SCATTERED_MOMENTA = _Prior(width=0.2, stiffness=(10, 4, 1.5), spacing=0.75)


@dataclass(frozen=True)
class ShapePair:
    """Two shapes with the same labels, after the linear stage: `moving` is in fixed space."""

    fixed: Shape
    moving: Shape
    affine: np.ndarray
    tuning: CurveTuning

    @classmethod
    def aligned(cls, fixed: Shape, moving: Shape, tuning: CurveTuning) -> "ShapePair":
        """`tuning` has its widths."""
        affine = align_shapes(fixed, moving, measure_of(tuning), tuning.linear, _lattice([fixed, moving], 1))
        return cls(fixed, moving.at(move_points(np.linalg.inv(affine), moving.points)), affine, tuning)

    @classmethod
    def by_label(cls, fixed: Shape, moving: Shape, names: tuple[str, str], tuning: CurveTuning) -> "ShapePair":
        """Aligned, on the labels that both have."""
        fixed, moving, metric = paired(fixed, moving, names, tuning.metric)
        return cls.aligned(fixed, moving, replace(tuning, metric=metric))

    def momenta(self, controls: np.ndarray | None = None) -> Momenta:
        width, measure = deformation_width(self.tuning), measure_of(self.tuning)
        controls = controls_on(self.fixed, self.tuning) if controls is None else controls
        stiffness = [self.tuning.stiffness * factor for factor in _prior(self.fixed, self.tuning).stiffness]
        return fit_momenta(self.fixed, self.moving, measure, controls, width, stiffness)

    def velocity(self, domain: Domain) -> Field:
        term = ShapeTerm(self.fixed, self.moving, measure_of(self.tuning), SHAPE_WEIGHT)
        return domain.finished(solve([term], domain.box, SHAPE_LEVELS, self.tuning.stiffness)[0])


def with_widths(tuning: CurveTuning, shapes: Sequence[Shape]) -> CurveTuning:
    """Widths that were not given follow the shapes' size."""
    radius = centre_and_radius(shapes[:1])[1] or centre_and_radius(shapes)[1] or 1.0
    return replace(
        tuning,
        deformation_width=tuning.deformation_width or _prior(shapes[0], tuning).width * radius,
        match_width=tuning.match_width or _MATCH_WIDTH * radius,
    )


def controls_on(shape: Shape, tuning: CurveTuning) -> np.ndarray:
    """The points that carry momenta."""
    return control_points(shape, _prior(shape, tuning).spacing * deformation_width(tuning))


def _prior(shape: Shape, tuning: CurveTuning) -> _Prior:
    if tuning.metric == "landmark":
        return _OF_LANDMARKS
    if tuning.model != "momenta" or tuning.energy == FIRST_ENERGY or not isinstance(shape, Curves):
        return _USUAL
    open_curves = sum(not np.array_equal(points[0], points[-1]) for _, points in shape.pieces())
    return _OF_SCATTERED_MOMENTA if open_curves >= _LEAST_SCATTERED else _USUAL


def deformation_width(tuning: CurveTuning) -> float:
    assert tuning.deformation_width
    return tuning.deformation_width


def measure_of(tuning: CurveTuning) -> Measure:
    assert tuning.match_width
    return Measure(tuning.metric, tuning.kernel, tuning.match_width)


def shape_domain(shapes: Sequence[Shape], tuning: CurveTuning) -> Domain:
    width = deformation_width(tuning)
    box = _lattice(shapes, width / VOXELS_PER_DEFORMATION_WIDTH).around(
        np.concatenate([shape.points for shape in shapes])
    )
    if box.size > _MOST_VOXELS or max(box.shape) > 2**12:
        raise InputError(
            f"The shapes span {box.extent:.4g} mm, too much for a deformation width of {width:.3g} mm. "
            "Check their units, align them with --linear, or give a larger --deformation-width."
        )
    return Domain(box.padded(round(VOXELS_PER_DEFORMATION_WIDTH)))


def transported(pair: ShapePair, points: np.ndarray) -> tuple[np.ndarray, Field | Momenta]:
    """Match the pair without making its warps: aligned moving points in fixed space, and the initial velocity."""
    if pair.tuning.model == "grid":
        velocity = pair.velocity(shape_domain([pair.fixed, pair.moving], pair.tuning))
        return points + exp(velocity, time=-1).at(points), velocity
    momenta = pair.momenta()
    steps = steps_for(momenta, 4)
    end = Shot(momenta, np.empty((0, 3)), steps).at()[0]
    return Shot(replace(end, vectors=-end.vectors), points, steps).at()[1], momenta


def geodesic_transform(
    momenta: Momenta, affine: np.ndarray, domain: Domain, moving: Grid
) -> tuple[Diffeomorphism, Momenta]:
    """With the momenta that it is made of: shorter ones, in the rare case that local repair leaves a fold."""
    while not unfold_both(*(warps := geodesic_warps(momenta, domain.warp_grid.scaled(1.25))), domain.box):
        momenta = replace(momenta, vectors=momenta.vectors * 0.8)
    return Diffeomorphism(affine, *warps, None, domain.box.stored(), moving), momenta


def _lattice(shapes: Sequence[Shape], spacing: float) -> Grid:
    """Along R, A and S; a slice if all the points share one coordinate."""
    points = np.concatenate([shape.points for shape in shapes])
    flat = np.flatnonzero(np.ptp(points, axis=0) <= 1e-6 * np.ptp(points, axis=0).max())
    shape = tuple(1 if len(flat) and axis == flat[-1] else 2 for axis in range(3))
    return Grid(shape, affine_of(np.eye(3) * spacing, points.min(0)), max(shape.ndim for shape in shapes)).standard()
