"""Find the initial momenta whose geodesic carries one shape onto another."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..geometry import Shape
from ..geometry.shape import merged_by_cube
from .distance import Measure, Mismatch, sampled_for, widened
from .geodesic import Momenta, Shot, steps_for

_MOST_CONTROLS = 2000
_PENALTY = 2.5e-4  # of ‖v‖²_V, against the mean squared gap
_SHRINKS = 4, 2, 1
_EVALUATIONS = 14  # in each stage


def control_points(shape: Shape, spacing: float) -> np.ndarray:
    """Points on the shape, about so far apart, or further if that gives too many."""
    points = shape.resampled(spacing / 4).points
    while len(controls := merged_by_cube(points, spacing)[1]) > _MOST_CONTROLS:
        spacing *= 1.2
    return controls


def kernel_roots(points: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors of the kernel matrix, and the square roots of its eigenvalues."""
    values, vectors = np.linalg.eigh(np.exp(-cdist(points, points, "sqeuclidean") / width**2))
    return vectors, np.sqrt(np.maximum(values, 0))


def fit_momenta(
    source: Shape, target: Shape, measure: Measure, controls: np.ndarray, width: float, stiffness: Sequence[float]
) -> Momenta:
    """Minimises the mismatch plus a multiple of ‖v‖²_V, with λ_W narrowing in stages to the measure's own.

    `stiffness` has a value for each of the three stages.
    """
    # In whitened coordinates the V norm is the plain one. L-BFGS stalls on the raw momenta.
    vectors, roots = kernel_roots(controls, width)
    kept = roots > 0.03
    to_momenta = vectors[:, kept] / roots[kept] * width

    def momenta(whitened: np.ndarray) -> Momenta:
        return Momenta(controls, to_momenta @ whitened.reshape(-1, 3), width)

    def improved(whitened: np.ndarray, shrink: float, penalty: float) -> np.ndarray:
        steps = steps_for(momenta(whitened), 2)
        stage = widened(measure, shrink, source.at(Shot(momenta(whitened), source.points, steps).at()[1]), target)
        start, end = sampled_for(source, stage), sampled_for(target, stage)
        mismatch = Mismatch(start, end, stage)

        def energy(trial: np.ndarray) -> tuple[float, np.ndarray]:
            shot = Shot(momenta(trial), start.points, steps)
            value, by_points, _ = mismatch(shot.at()[1], end.points)
            gradient = (to_momenta.T @ shot.gradient(by_points)).ravel() + 2 * penalty * trial
            return (value + penalty * trial @ trial) / stage.width**2, gradient / stage.width**2

        limits = {"maxfun": _EVALUATIONS, "maxcor": 20, "ftol": 1e-6, "gtol": 1e-7}
        return minimize(energy, whitened, jac=True, method="L-BFGS-B", options=limits).x

    found = np.zeros(3 * np.count_nonzero(kept))
    for shrink, factor in zip(_SHRINKS, stiffness, strict=True):
        found = improved(found, shrink, _PENALTY * factor * width**2)
    return momenta(found)
