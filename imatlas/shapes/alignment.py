"""The linear stage for shapes."""

import itertools

import numpy as np
from scipy.linalg import expm, expm_frechet
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from ..curves.distance import Measure, Mismatch, sampled_for
from ..curves.gaps import points_by_label
from ..geometry import Grid, Shape, move_points
from ..geometry.grid import affine_of
from ..geometry.shape import centre_and_radius
from ..options import Linear
from ..registration.linear import generators
from ..registration.search import ADVANTAGE

_WIDTHS = 0.6, 0.3  # in radii
_TILT = np.radians(30)


def align_shapes(fixed: Shape, moving: Shape, measure: Measure, kind: Linear, box: Grid) -> np.ndarray:
    """The affine from fixed to moving points. `box` says which axes may move."""
    (fixed_centre, radius), (moving_centre, moving_radius) = centre_and_radius([fixed]), centre_and_radius([moving])
    if kind == "none":
        return np.eye(4)
    if not (radius and moving_radius):
        return affine_of(np.eye(3), moving_centre - fixed_centre)
    scaling = (
        box.directions
        @ np.diag(np.where(box.extended & (kind != "rigid"), radius / moving_radius, 1))
        @ box.directions.T
    )

    def centred(turn: np.ndarray) -> np.ndarray:
        return affine_of(turn @ scaling, fixed_centre - turn @ scaling @ moving_centre)

    def refined(pose: np.ndarray, width: float, group: Linear, evaluations: int) -> tuple[float, np.ndarray]:
        frame = affine_of(box.directions * radius, fixed_centre)
        basis = frame @ generators(group, box.extended) @ np.linalg.inv(frame)
        return _refine(fixed, moving, Measure(measure.metric, measure.kernel, width * radius), pose, basis, evaluations)

    starts = [centred(turn) for turn in _turns_to_try(fixed, moving, radius, box)]
    plain = refined(centred(np.eye(3)), _WIDTHS[0], "rigid", 20)
    if len(starts) > 1:
        starts = [min((refined(start, _WIDTHS[0], "rigid", 4) for start in starts), key=lambda entry: entry[0])[1]]
    turned = refined(starts[0], _WIDTHS[0], "rigid", 20)
    pose = turned[1] if turned[0] * ADVANTAGE**2 < plain[0] else plain[1]
    return np.linalg.inv(refined(pose, _WIDTHS[1], kind, 40)[1])


def _turns_to_try(fixed: Shape, moving: Shape, radius: float, box: Grid) -> np.ndarray:
    """The one that brings the labels' centres together, if there are enough labels; otherwise many."""
    if len(fixed.names) < 4:
        return _turns(box)
    ours, theirs = (
        np.array([p.mean(0) for p in points_by_label(shape, radius / 20).values()]) for shape in (fixed, moving)
    )
    axes = box.directions[:, box.extended]
    left, _, right = np.linalg.svd(((ours - ours.mean(0)) @ axes).T @ ((theirs - theirs.mean(0)) @ axes))
    left[:, -1] *= np.linalg.det(left @ right)
    return (np.eye(3) + axes @ (left @ right - np.eye(len(left))) @ axes.T)[None]


def _turns(box: Grid) -> np.ndarray:
    """Tilts of a head, and the quarter turns of a wrong header or an animal lying prone."""
    if box.is_slice:
        return Rotation.from_rotvec(np.outer(np.arange(12) * _TILT, box.directions[:, 0])).as_matrix()
    tilts = Rotation.from_rotvec(np.array(list(itertools.product((0, -_TILT, _TILT), repeat=3))))
    return np.concatenate([tilts.as_matrix(), Rotation.create_group("O").as_matrix()])


def _refine(
    fixed: Shape, moving: Shape, measure: Measure, pose: np.ndarray, basis: np.ndarray, evaluations: int
) -> tuple[float, np.ndarray]:
    """`pose` takes moving points to fixed ones."""
    fixed, moving = sampled_for(fixed, measure), sampled_for(moving.at(move_points(pose, moving.points)), measure)
    mismatch, points = Mismatch(fixed, moving, measure), np.column_stack([moving.points, np.ones(len(moving.points))])
    scale, unit = 1 / measure.width**2, 0.2

    def energy(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        generator = np.tensordot(unit * parameters, basis, 1)
        value, _, gradient = mismatch(fixed.points, move_points(expm(generator), moving.points))
        by_generator = expm_frechet(generator.T, np.vstack([gradient.T @ points, np.zeros(4)]), compute_expm=False)
        return scale * value, scale * unit * np.tensordot(basis, by_generator)

    limits = {"maxfun": evaluations, "ftol": 1e-7, "gtol": 1e-7}
    found = minimize(
        energy, np.zeros(len(basis)), jac=True, method="L-BFGS-B", bounds=[(-10, 10)] * len(basis), options=limits
    )
    return float(found.fun), expm(np.tensordot(unit * found.x, basis, 1)) @ pose
