"""Geodesic shooting of given points and momenta."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..curves.geodesic import Momenta, Shot, steps_for
from ..errors import InputError
from ..io.shapes import curve_of
from ..options import check_count, check_positive


@dataclass(frozen=True)
class Geodesic:
    """The arrays have time first, from 0 to 1 in equal steps. `distance` is the geodesic's length, ‖v‖_V."""

    points: np.ndarray
    momenta: np.ndarray
    carried: np.ndarray
    hamiltonian: np.ndarray
    distance: float


def shoot(
    points: ArrayLike, momenta: ArrayLike, *, width: float, carried: ArrayLike | None = None, steps: int = 10
) -> Geodesic:
    """Follow the geodesic that starts at `points` with `momenta`, both (N, 2) or (N, 3), for unit time.

    The kernel is exp(−d²/width²). `carried` are further points that move with the flow. `steps` is how
    many states are returned after the first; the integration takes finer ones where it needs them.
    """
    check_positive("width", width)
    check_count("steps", steps)
    start, vectors = curve_of(points), curve_of(momenta)
    others = start.points[:0] if carried is None else curve_of(carried).points
    if not len(start.points) or np.shape(points) != np.shape(momenta):
        raise InputError(
            f"The points have shape {np.shape(points)} and the momenta {np.shape(momenta)}. Give one momentum a point."
        )
    if not np.isfinite(np.concatenate([start.points, vectors.points, others])).all():
        raise InputError("Some points or momenta are NaN or infinite. Remove them.")
    initial = Momenta(start.points, vectors.points, width)
    finer = -(-steps_for(initial, 10) // steps)
    shot = Shot(initial, others, steps * finer)
    states = [shot.at(step * finer) for step in range(steps + 1)]
    arrays = (
        [state.points for state, _ in states],
        [state.vectors for state, _ in states],
        [moved for _, moved in states],
    )
    path, pushes, riders = (np.array(array)[..., : start.ndim] for array in arrays)
    return Geodesic(path, pushes, riders, np.array([state.norm() ** 2 / 2 for state, _ in states]), initial.norm())
