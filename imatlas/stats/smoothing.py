"""Local polynomial regression on one variable, as weights: the estimate at a value is a weighted sum of the subjects.

Unlike a kernel mean's, these weights reproduce any straight line, so the ends are not drawn towards the middle.
"""

from dataclasses import dataclass, replace

import numpy as np

LEAST_VALUES = 3  # distinct ones: a line must remain when one is left out
_CANDIDATES = 16
_WIDEST = 4  # ranges; by then the fit is one polynomial for all
_LEAST_REACH = 0.35  # of the distance to the farthest of the values that a fit cannot do without
_WIDENING = 1.1
_MOST_LEFT_OUT = 200
_MOST_VARIANCE = 2  # times one subject's
_FAR = 0.1  # of the range
_WIDE_GAP = 2.5  # times the usual one


@dataclass(frozen=True, eq=False)
class Smoother:
    """`values` are the subjects'. `bandwidth` is the SD of the Gaussian kernel, in their units."""

    values: np.ndarray
    bandwidth: float
    degree: int = 1

    def weights(self, at: float) -> np.ndarray:
        """They sum to 1, and some may be negative. Beyond the values, the fit goes straight on from their end.

        Where subjects are sparse the kernel widens, until the estimate is not much noisier than one subject.
        """
        levels = np.unique(self.values)
        span = levels[-1] - levels[0]
        centre = float(np.clip(at, levels[0], levels[-1]))
        steps_beyond = abs(at - centre) / span * (len(levels) - 1)
        # Beyond them it grows as that of a line through two evenly spaced subjects does.
        most_variance = _MOST_VARIANCE * ((1 + steps_beyond) ** 2 + steps_beyond**2)
        width = max(self.bandwidth, _LEAST_REACH * np.sort(np.abs(levels - centre))[self.degree])
        width = min(width, _WIDEST * span)
        while True:
            weights = self._fit(centre, width, self.degree)[0]
            if at != centre:
                # A parabola's own slope is wild at the end of its data.
                weights += self._fit(centre, width, 1)[1] * (at - centre) / width
            if weights @ weights <= most_variance:
                return np.asarray(weights)
            if width >= _WIDEST * span:
                return np.asarray(weights) if self.degree == 1 else replace(self, degree=1).weights(at)
            width *= _WIDENING

    def left_out_errors(self, responses: np.ndarray) -> np.ndarray:
        """For each column of `responses`, the mean squared error of predicting a subject's row from the others'."""
        order = np.argsort(self.values, kind="stable")
        left_out = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_LEFT_OUT)).round().astype(int)]
        contrasts = np.empty((len(left_out), len(order)), responses.dtype)
        for contrast, subject in zip(contrasts, left_out, strict=True):
            others = replace(self, values=np.delete(self.values, subject))
            contrast[:] = np.insert(others.weights(self.values[subject]), subject, -1)
        return np.asarray(np.square(contrasts @ responses).mean(0))

    def _fit(self, centre: float, width: float, degree: int) -> np.ndarray:
        """A row of weights for each coefficient of the polynomial, whose variable is in widths from `centre`."""
        offsets = (self.values - centre) / width
        roots = np.exp(-np.square(offsets) / 4)
        powers = np.vander(offsets, degree + 1, increasing=True)
        return np.asarray(np.linalg.pinv(powers * roots[:, None]) * roots)


def fitted_smoother(
    values: np.ndarray, responses: np.ndarray, bandwidth: float | None = None, *, degree: int = 1
) -> Smoother:
    """Unless it is given, the bandwidth is the one that best predicts the `responses` of subjects who are left out.

    The degree is lowered where there are too few values for it.
    """
    candidates = _candidates(values, bandwidth, degree)
    return min(candidates, key=lambda candidate: candidate.left_out_errors(responses).mean())


def smoother_for_each(values: np.ndarray, responses: np.ndarray, bandwidth: float | None) -> list[Smoother]:
    """For each column of `responses`, the local line or parabola that best predicts it."""
    candidates = [*_candidates(values, bandwidth, 1), *_candidates(values, bandwidth, 2)]
    errors = np.array([candidate.left_out_errors(responses) for candidate in candidates])
    return [candidates[best] for best in errors.argmin(0)]


def _candidates(values: np.ndarray, bandwidth: float | None, degree: int) -> list[Smoother]:
    span, distinct = float(np.ptp(values)), len(np.unique(values))
    bandwidths = [bandwidth] if bandwidth else np.geomspace(_WIDEST * span, span / (4 * distinct), _CANDIDATES).tolist()
    return [Smoother(values, each, min(degree, distinct - 2)) for each in bandwidths]


def gap_around(values: np.ndarray, at: float) -> tuple[float, float] | None:
    """The values on either side, if `at` is far from both and they are unusually far apart. It must be in range."""
    levels = np.unique(values)
    if np.abs(levels - at).min() <= _FAR * np.ptp(levels):
        return None
    gaps, below = np.diff(levels), int(np.searchsorted(levels, at)) - 1
    is_wide = gaps[below] > _WIDE_GAP * np.median(np.delete(gaps, below))
    return (float(levels[below]), float(levels[below + 1])) if is_wide else None
