"""The volumes of labelled regions at each of a person's visits."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..diffeo.group import exp
from ..diffeo.transform import Mapping
from ..geometry import Grid, Image
from .course import VisitMatch, slope_weights

Volumes = dict[int, np.ndarray]  # by label, one for each visit


@dataclass(frozen=True)
class RegionCourse:
    """`volumes` has one for each visit, in mm³ or for slices mm². `rate` is the slope of their logs against time."""

    label: int
    volumes: list[float]
    rate: float | None = None


def region_volumes(labels: Image, seen_by: VisitMatch | None, matches: Sequence[VisitMatch], grid: Grid) -> Volumes:
    """`labels` lie in the visit of the match `seen_by`, or else in the person's template, whose grid is `grid`.

    They are not resampled: each of their voxels is scaled by the Jacobian, so their own visit keeps its volumes.
    """
    back = Mapping.backward(seen_by.rigid, exp(seen_by.velocity, -1)) if seen_by else Mapping.linear(np.eye(4))
    inside = labels.values != 0
    places = back.voxels(labels.grid, grid)[inside]
    ids, ranks = np.unique(labels.values[inside], return_inverse=True)

    def log_sizes(match: VisitMatch) -> np.ndarray:
        return Image(match.log_jacobian(grid), grid).at(places)

    own = log_sizes(seen_by) if seen_by else 0
    counts = np.array([np.bincount(ranks, np.exp(log_sizes(match) - own)) for match in matches])
    return dict(zip(ids.tolist(), counts.T * labels.grid.voxel_volume, strict=True))


def region_courses(estimates: Sequence[Volumes], times: Sequence[float], counts: Sequence[bool]) -> list[RegionCourse]:
    """From each labelled visit's `region_volumes`. A label's are the mean over the visits that have it."""
    by_label = defaultdict(list)
    for volumes in estimates:
        for label, series in volumes.items():
            by_label[label].append(series)
    weights = slope_weights(times, counts) if len(times) > 1 else None
    courses = []
    for label, several in sorted(by_label.items()):
        series = np.mean(several, axis=0)
        rate = None if weights is None else float(weights @ np.log(series))
        courses.append(RegionCourse(label, series.tolist(), rate))
    return courses
