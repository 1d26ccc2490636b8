"""One person's course over their visits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..diffeo.group import exp, jacobian
from ..geometry import Field, Grid, Image
from ..registration.verdict import Verdict


@dataclass(frozen=True, eq=False)
class Sighting:
    """One visit, as its files hold it. `name` is for messages."""

    name: str
    time: float
    image: Image
    mask: Image | None = None


@dataclass(frozen=True, eq=False)
class VisitMatch:
    """Takes a point x of the person's template to `rigid(exp(velocity)(x))` in the visit.

    A visit that cannot be matched to the others has no part in the template or the rate, where enough others remain.
    """

    rigid: np.ndarray
    velocity: Field
    verdict: Verdict
    counts: bool = True

    def log_jacobian(self, grid: Grid) -> np.ndarray:
        warp = exp(self.velocity)
        return Image(np.log(np.maximum(jacobian(warp), 1e-3)), warp.grid).on(grid).values


@dataclass(frozen=True, eq=False)
class Course:
    """`template` has the visits' typical intensities, on a grid as files hold it, and is unknown outside any `mask`.

    The velocities share a standard grid, at whose edge they are zero. `rate` is one for each unit of time, and `change`
    is the log-volume change for each unit of time, on the template's grid. One visit has neither.
    """

    template: Image
    mask: Image | None
    visits: list[VisitMatch]
    rate: Field | None
    change: Image | None


def slope_weights(times: Sequence[float], counts: Sequence[bool]) -> np.ndarray:
    """The least-squares slope of any values against these times is their sum with these weights."""
    centred = (np.array(times) - np.mean(times, where=np.array(counts))) * counts
    return np.asarray(centred / np.square(centred).sum())


def follow(visits: Sequence[Sighting], stiffness: float) -> Course:
    """The matches are in the order of `visits`, on which nothing else depends."""
    from ..options import Tuning
    from ..registration.attempts import Problem
    from ..registration.scan import prepare

    scans = [prepare([visit.image], visit.mask) for visit in visits]
    tuning = Tuning(linear="rigid", stiffness=10 * stiffness, preset="fast")
    found = [Problem(scans[0], scan, tuning).solve() for scan in scans]
    nodes = found[0].velocities[0].grid
    matches = [VisitMatch(m.alignment.affine, m.velocities[0].on(nodes), m.verdict) for m in found]
    if len(visits) == 1:
        return Course(visits[0].image, visits[0].mask, matches, None, None)
    weights, grid = slope_weights([v.time for v in visits], [True] * len(visits)), visits[0].image.grid
    rate = sum((m.velocity * w for m, w in zip(matches, weights, strict=True)), start=Field.zero(nodes))
    change = sum(m.log_jacobian(grid) * np.float32(w) for m, w in zip(matches, weights, strict=True))
    return Course(visits[0].image, visits[0].mask, matches, rate, Image(change, grid))
