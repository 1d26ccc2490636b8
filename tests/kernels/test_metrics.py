import numpy as np
import pytest
from scipy.ndimage import correlate1d, gaussian_filter, maximum_filter

from imatlas.kernels import matching
from imatlas.kernels.correlation import local_correlation
from imatlas.kernels.information import mutual_information

WINDOW, FLOOR = np.array([0.3, 0.25, 0.1], np.float32), 1e-3


def correlation(images, weight, spans, slopes):
    return local_correlation(images, weight, spans, WINDOW, FLOOR, slopes)


def unsigned_correlation(images, weight, spans, slopes):
    return local_correlation(images, weight, spans, WINDOW, FLOOR, slopes, signed=False)


def pulling_correlation(images, weight, spans, slopes):
    return local_correlation(images, weight, spans, WINDOW, FLOOR, slopes, pull=7)


def scene(shape):
    """Two related images, zero near the edge of the grid, and a weight."""
    random = np.random.default_rng(1)
    first, second = (gaussian_filter(random.normal(size=shape), 1) for _ in range(2))
    inner = np.zeros(shape, bool)
    inner[tuple(slice(5, -5) if size > 1 else slice(None) for size in shape)] = True
    images = np.clip(np.stack([first, first + second]) + 0.5, 0.02, 1.1) * inner
    return images.astype(np.float32), random.random(shape, np.float32), inner


def measured(metric, images, weight, active=None):
    slopes = np.zeros_like(images)
    spans = matching.spans_around(np.ones(weight.shape, bool) if active is None else active, 4)
    return metric(images, weight, spans, slopes), slopes


def test_local_correlation_matches_the_obvious_formula():
    images, weight, _ = scene((18, 19, 26))

    def mean(values):
        for axis in range(3):
            values = correlate1d(values, WINDOW[[2, 1, 0, 1, 2]], axis)
        return values

    f, m = images.astype(float)
    a, b, c = mean(f * f) - mean(f) ** 2, mean(m * m) - mean(m) ** 2, mean(f * m) - mean(f) * mean(m)
    expected = -(weight * c * np.abs(c) / (a + FLOOR) / (b + FLOOR)).sum()
    assert measured(correlation, images, weight)[0] == pytest.approx(expected, rel=1e-4)
    expected += 7 * (weight * np.square(f - m)).sum()
    assert measured(pulling_correlation, images, weight)[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("shape", [(18, 19, 26), (1, 40, 42)])
@pytest.mark.parametrize(
    "metric", [correlation, unsigned_correlation, pulling_correlation, matching.squared_difference, mutual_information]
)
@pytest.mark.parametrize("side", [0, 1])
def test_slopes_match_finite_differences(metric, shape, side):
    images, weight, inner = scene(shape)
    slopes = measured(metric, images, weight)[1]
    change = np.zeros_like(images)
    change[side] = 3e-4 * inner * np.sign(slopes[side]) * np.random.default_rng(2).random(shape)
    difference = measured(metric, images + change, weight)[0] - measured(metric, images - change, weight)[0]
    assert difference / 2 == pytest.approx((slopes * change).sum(), rel=0.01)


def test_skipping_the_background_changes_nothing():
    images, weight, inner = scene((24, 25, 42))
    inner[:, :, 22:] = inner[14:, 14:] = False
    images *= inner
    (energy, slopes), (skipping, fewer) = (measured(correlation, images, weight, active) for active in (None, inner))
    near = maximum_filter(inner, 3)
    assert skipping == pytest.approx(energy, rel=1e-5)
    assert fewer[:, near] == pytest.approx(slopes[:, near], abs=1e-3)
