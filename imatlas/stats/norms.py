"""How unusual a newcomer is, and where, against the values that an atlas's members have at each place.

A member lies closer to the mean than a newcomer does, because it helped to make that mean. So each member is measured
against the others alone, as a newcomer is, and those results are the scale of the percentile and of the p values.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

LEVEL = 0.05
ENOUGH_MEMBERS = 19  # for a p of 1 / (members + 1) to reach that level
_FLOOR = 0.05  # of the mean variance: where the members hardly differ, a tiny departure must not be a huge z

Units = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Spread:
    """Of `count` subjects: their `mean`, (places, components), and the summed `squares` of their distances from it."""

    count: int
    mean: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, subjects: Iterable[np.ndarray]) -> "Spread":
        """By Welford's update."""
        rest = iter(subjects)
        mean = next(rest).astype(float)
        count, squares = 1, np.zeros(len(mean))
        for values in rest:
            count += 1
            change = values - mean
            mean += change / count
            squares += np.square(change).sum(1) * (1 - 1 / count)
        return cls(count, mean, squares)

    def without(self, member: np.ndarray) -> "Spread":
        others, change = self.count - 1, member - self.mean
        squares = self.squares - np.square(change).sum(1) * self.count / others
        return Spread(others, self.mean - change / others, np.maximum(squares, 0))

    def deviation(self, values: np.ndarray, in_units: Units) -> float:
        return float(np.sqrt(np.square(in_units(values) - in_units(self.mean)).sum(1).mean()))

    def z(self, values: np.ndarray) -> np.ndarray:
        """In SDs from the mean: signed for one component, and a length for several."""
        change, variance = values - self.mean, self.squares / (self.count - 1)
        distance = change[:, 0] if change.shape[1] == 1 else np.linalg.norm(change, axis=1)
        return np.asarray(distance / np.sqrt(variance + _FLOOR * variance.mean() + 1e-20))


@dataclass(frozen=True, eq=False)
class Standing:
    """`z` and `p_fwe` are at each place. Its `deviation` has its `percentile` among those of the `members`.

    `interval` covers its percentile in the whole population with 95% confidence. Beyond the `threshold`, if there are
    enough members for one, p is at most `LEVEL`.
    """

    z: np.ndarray
    p_fwe: np.ndarray
    deviation: float
    members: np.ndarray
    percentile: float
    interval: tuple[float, float]
    threshold: float | None

    def figures(self) -> dict[str, float]:
        return {
            "percentile": self.percentile,
            "percentile_low": self.interval[0],
            "percentile_high": self.interval[1],
            "deviation": self.deviation,
            "largest_z": float(np.abs(self.z).max()),
            "p_fwe": float(self.p_fwe.min()),
        }


@dataclass(frozen=True, eq=False)
class Norms:
    """`deviations` and `largest_z` have each member's, against the others.

    A deviation is the RMS distance from the mean, of the values `in_units`. It is not in SDs: those would discount
    just the places where people differ most, such as the ventricles. The map of z attends to the others.
    """

    in_units: Units
    spread: Spread
    deviations: np.ndarray
    largest_z: np.ndarray

    @classmethod
    def of(cls, members: Callable[[], Iterable[np.ndarray]], in_units: Units) -> "Norms":
        """It goes through the members' values twice, and holds one at a time."""
        spread, deviations, largest_z = Spread.of(members()), [], []
        for values in members():
            others = spread.without(values)
            deviations.append(others.deviation(values, in_units))
            largest_z.append(np.abs(others.z(values)).max())
        return cls(in_units, spread, np.array(deviations), np.array(largest_z))

    def without(self, index: int, values: np.ndarray) -> "Norms":
        deviations, largest_z = np.delete(self.deviations, index), np.delete(self.largest_z, index)
        return Norms(self.in_units, self.spread.without(values), deviations, largest_z)

    def standing(self, values: np.ndarray) -> Standing:
        z, count = self.spread.z(values), self.spread.count
        deviation, largest = self.spread.deviation(values, self.in_units), np.sort(self.largest_z)
        below = int(np.count_nonzero(self.deviations < deviation))
        as_large = count - np.searchsorted(largest, np.abs(z))
        allowed = int(LEVEL * (count + 1) + 1e-9)
        return Standing(
            z=z,
            p_fwe=(as_large + 1) / (count + 1),
            deviation=deviation,
            members=self.deviations,
            percentile=100 * (below + 0.5) / (count + 1),
            interval=_interval(below, count),
            threshold=float(largest[-allowed]) if allowed else None,
        )


def too_few_members(count: int) -> str | None:
    """What to tell the user, if so."""
    if count >= ENOUGH_MEMBERS:
        return None
    return (
        f"With only {count} members to compare with, the percentile is rough: one ordinary scan in {count + 1} lies "
        f"beyond them all, and no place can reach p ≤ {LEVEL}. That takes {ENOUGH_MEMBERS} members."
    )


def _interval(below: int, count: int) -> tuple[float, float]:
    """Clopper and Pearson's, in per cent."""
    low = betaincinv(below, count - below + 1, LEVEL / 2) if below else 0
    high = betaincinv(below + 1, count - below, 1 - LEVEL / 2) if below < count else 1
    return 100 * float(low), 100 * float(high)
