"""Plain distances in mm from one shape to the nearest part of another, for judging a match."""

import numpy as np
import scipy

from ..geometry import Curves, Shape
from ..geometry.shape import centre_and_radius

_SAMPLES_PER_RADIUS = 250


def gaps_by_label(
    first: Shape, second: Shape, *, paired: bool = False, spacing: float | None = None
) -> dict[str, np.ndarray]:
    """For each label that both have: from points along each shape to the nearest on the other, both ways."""
    if paired:
        gaps = np.linalg.norm(first.points - second.points, axis=1)
        return {name: gaps[first.point_labels == name] for name in first.names}
    spacing = spacing or centre_and_radius([first])[1] / _SAMPLES_PER_RADIUS
    ours, theirs = (points_by_label(shape, spacing) for shape in (first, second))
    return {
        name: np.concatenate([_to_nearest(ours[name], theirs[name]), _to_nearest(theirs[name], ours[name])])
        for name in ours
        if name in theirs
    }


def mean_gap(gaps: dict[str, np.ndarray]) -> float:
    return float(np.mean([values.mean() for values in gaps.values()]))


def points_by_label(shape: Shape, spacing: float) -> dict[str, np.ndarray]:
    if not isinstance(shape, Curves):
        return {"": shape.points}
    found: dict[str, list[np.ndarray]] = {}
    for label, points in shape.resampled(spacing).pieces():
        found.setdefault(label, []).append(points)
    return {label: np.concatenate(found[label]) for label in sorted(found)}


def _to_nearest(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    # SciPy loads a subpackage when it is first named, so a registration without shapes never waits for this one.
    return np.asarray(scipy.spatial.KDTree(others).query(points)[0])
