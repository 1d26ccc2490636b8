"""The linear stage: search for a rough pose, then refine it from coarse to fine.

An update exp(X) is split evenly between the two scans, like the deformation after it. That keeps
the energy from favouring either scan's size.
"""

import itertools
from dataclasses import replace
from operator import itemgetter

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from ..geometry import Grid, move_points
from ..geometry.grid import affine_of
from ..geometry.resize import axis_positions
from ..options import Linear
from .intensity import Comparison, ImageTerm, View

_COARSEST_SIDE = 14  # voxels
_FINEST_VOXELS = 800_000
_TILT = np.radians(30)
_FINALISTS = 3
ADVANTAGE = 1.1  # by which a turned or rescaled start must beat the poses that the headers suggest


def align(term: ImageTerm, kind: Linear, *, search: bool = True) -> np.ndarray:
    """The affine from fixed to moving points.

    Without `search` it refines `term.affine`, at the coarsest level only. That is for a template that the subject is
    part of: at finer levels its own folds would hold it where it is.
    """
    # Poses are ranked by how much they match, which squared differences cannot say where overlap varies.
    term = replace(term, metric="mi" if term.metric == "mi" else "lncc")
    box = term.fixed.grid.isotropic()
    shrinks = _shrinks(box)
    if search:
        term = replace(term, affine=_search(term, box, shrinks[0], kind))
    for shrink in shrinks if search else shrinks[:1]:
        evaluations = 12 if shrink == shrinks[-1] and len(shrinks) > 1 else 30
        term = replace(term, affine=_refine(term.comparison(box, shrink), term.affine, kind, evaluations))
    return term.affine


def generators(kind: Linear, extended: np.ndarray) -> np.ndarray:
    """An orthonormal basis, (N, 4, 4), of the group's Lie algebra, acting along the extended axes only."""
    axes = np.flatnonzero(extended)
    units = np.eye(16).reshape(4, 4, 4, 4)
    basis = [units[axis, 3] for axis in axes]
    if kind == "affine":
        basis += [units[a, b] for a, b in itertools.product(axes, axes)]
    else:
        basis += [units[a, b] - units[b, a] for a, b in itertools.combinations(axes, 2)]
    if kind == "similarity":
        basis.append(units[axes, axes].sum(0))
    return np.array([generator / np.linalg.norm(generator) for generator in basis])


def _shrinks(box: Grid) -> list[int]:
    dimensions = np.count_nonzero(box.extended)
    coarsest = box.size ** (1 / dimensions) / (_COARSEST_SIDE * (1.5 if box.is_slice else 1))
    shrinks = [2**power for power in range(max(int(np.log2(coarsest)), 0), -1, -1)]
    # Twelve numbers do not need every voxel, and the deformation takes up what is left.
    return shrinks[:1] + [
        shrink for shrink in shrinks[1:] if shrink > 1 and box.size / shrink**dimensions <= _FINEST_VOXELS
    ]


def _refine(comparison: Comparison, start: np.ndarray, kind: Linear, evaluations: int) -> np.ndarray:
    grid = comparison.grid
    # In this frame a unit of any parameter moves the anatomy by about one voxel.
    radius = grid.size ** (1 / np.count_nonzero(grid.extended)) / 5
    frame = affine_of(grid.voxel_to_world[:3, :3] * radius, grid.centre)
    basis = generators(kind, grid.extended)
    in_world = frame @ basis @ np.linalg.inv(frame) / radius
    coordinates = [(positions - (size - 1) / 2) / radius for positions, size in axis_positions(grid, comparison.nodes)]
    voxels_per_node = comparison.nodes.voxel_volume / grid.voxel_volume
    # This brings the curvature near 1. L-BFGS-B's first step is the gradient itself, and a tiny one ends it.
    scale = 20 / grid.size

    def energy(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        half = expm(np.tensordot(parameters / 2, in_world, 1))
        value, force = comparison.compare([View(np.linalg.inv(half)), View(start @ half)])
        rows = force.sum(3).astype(float)
        profiles = rows.sum(2), rows.sum(1), force.sum(1).sum(1, dtype=float)
        moments = np.stack([*map(np.matmul, profiles, coordinates), rows.sum((1, 2))], axis=1)
        return value * scale, np.tensordot(basis[:, :3], moments) * voxels_per_node * scale

    comparison.weigh([View(np.eye(4)), View(start)])
    limits = {"maxfun": evaluations, "maxls": 4, "ftol": 3e-6, "gtol": 1e-7}
    bounds = [(-radius / 2, radius / 2) if generator[:3, :3].any() else (None, None) for generator in basis]
    found = minimize(energy, np.zeros(len(basis)), jac=True, method="L-BFGS-B", bounds=bounds, options=limits)
    return start @ expm(np.tensordot(found.x, in_world, 1))


def _search(term: ImageTerm, box: Grid, shrink: int, kind: Linear) -> np.ndarray:
    (fixed_centre, fixed_spread), (moving_centre, moving_spread) = term.fixed.moments(), term.moving.moments()
    size_ratio = np.sqrt((np.trace(moving_spread) + 1e-30) / (np.trace(fixed_spread) + 1e-30))
    level = _levelling(box, term.moving.grid.isotropic())

    def placed(linear: np.ndarray, centre: np.ndarray) -> np.ndarray:
        return affine_of(level @ linear, centre - level @ linear @ fixed_centre)

    def refined(comparison: Comparison, pose: np.ndarray) -> tuple[float, np.ndarray]:
        pose = _refine(comparison, pose, "rigid", 15)
        return _score(comparison, pose), pose

    centred = placed(np.eye(3), moving_centre)
    as_stored = affine_of(np.eye(3), -_along(box, level, centred[:3, 3])) @ centred
    apart = np.linalg.norm((centred - as_stored)[:3, 3]) > 2 * shrink * box.voxel_size
    comparison = replace(term, affine=centred).comparison(box, shrink)
    plain_score, plain = max(
        (refined(comparison, pose) for pose in [centred, *[as_stored] * int(apart)]), key=itemgetter(0)
    )
    found = [(ADVANTAGE * plain_score, plain)]
    centre = move_points(plain, fixed_centre)
    for scale in [1.0] if kind == "rigid" or abs(np.log(size_ratio)) < 0.12 else [1.0, size_ratio]:
        poses = [placed(_scaling(box, scale) @ turn, centre if scale == 1 else moving_centre) for turn in turns(box)]
        comparison = comparison if scale == 1 else replace(term, affine=poses[0]).comparison(box, shrink)
        scores = np.array([_score(comparison, pose) for pose in poses])
        # The first pose is upright. Unless another comes close to it, the plain start has covered this size.
        finalists = [k for k in np.argsort(-scores)[:_FINALISTS] if scale != 1 or (k and scores[k] > 0.8 * scores[0])]
        found += [refined(comparison, poses[k]) for k in finalists]
    return max(found, key=itemgetter(0))[1]


def _score(comparison: Comparison, affine: np.ndarray) -> float:
    views = View(np.eye(4)), View(affine)
    comparison.weigh(views)
    return -comparison.energy(views)


def _scaling(box: Grid, scale: float) -> np.ndarray:
    return box.directions @ np.diag(np.where(box.extended, scale, 1)) @ box.directions.T


def _along(box: Grid, level: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The part of a moving-space offset that does not leave a slice's plane."""
    axes = level @ box.directions[:, box.extended]
    return axes @ axes.T @ offset


def _levelling(fixed: Grid, moving: Grid) -> np.ndarray:
    """The least rotation that makes two slices parallel; the identity for volumes."""
    if not fixed.is_slice:
        return np.eye(3)
    ours, theirs = fixed.directions[:, 0], moving.directions[:, 0]
    return Rotation.align_vectors([theirs * np.copysign(1, ours @ theirs)], [ours])[0].as_matrix()


def turns(box: Grid) -> np.ndarray:
    """Tilts of a head, and the quarter turns of a wrong header or an animal lying prone."""
    if box.is_slice:
        return Rotation.from_rotvec(np.outer(np.arange(12) * _TILT, box.directions[:, 0])).as_matrix()
    tilts = Rotation.from_rotvec(np.array(list(itertools.product((0, -_TILT, _TILT), repeat=3))))
    return np.concatenate([tilts.as_matrix(), Rotation.create_group("O").as_matrix()])
