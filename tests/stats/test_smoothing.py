import numpy as np
import pytest

from imatlas.stats.smoothing import Smoother, fitted_smoother, gap_around

UNEVEN = np.array([0, 0.4, 1, 1, 1.3, 2.2, 3, 4.5, 6, 8.5, 10])


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("bandwidth", [1e-300, 0.1, 2, 1e300])
def test_a_line_is_reproduced_at_the_ends_and_beyond(degree, bandwidth):
    smoother = Smoother(UNEVEN + 2000, bandwidth, degree)
    for at in -3, 0, 1, 7, 10, 12:
        assert smoother.weights(at + 2000) @ (5 - 3 * UNEVEN) == pytest.approx(5 - 3 * at, abs=1e-6)


@pytest.mark.parametrize("degree", [1, 2])
def test_it_is_weighted_least_squares(degree):
    responses = np.random.default_rng(0).normal(size=len(UNEVEN))
    fit = np.polyfit(UNEVEN - 2, responses, degree, w=np.sqrt(np.exp(-0.5 * np.square((UNEVEN - 2) / 1.5))))
    assert Smoother(UNEVEN, 1.5, degree).weights(2) @ responses == pytest.approx(fit[-1])


@pytest.mark.parametrize("degree", [1, 2])
def test_noise_is_not_magnified_between_two_tight_clusters(degree):
    smoother = Smoother(np.array([0, 0.01, 0.02, 10, 10.01, 10.02]), 0.01, degree)
    assert max(np.square(smoother.weights(at)).sum() for at in np.linspace(0, 10, 41)) <= 2


def test_the_bandwidth_is_narrow_for_a_curve_and_wide_for_noise():
    values, noise = np.linspace(0, 10, 30), np.random.default_rng(0).normal(size=(30, 50))
    assert fitted_smoother(values, np.sin(values)[:, None] + 0.05 * noise).bandwidth < 0.6
    assert fitted_smoother(values, values[:, None] + noise).bandwidth > 5


def test_a_curved_growth_is_followed_to_its_ends():
    def log_volume(age):
        return np.log(1.4 - 0.9 * np.exp(-age / 3))

    smoother = fitted_smoother(UNEVEN, log_volume(UNEVEN), degree=2)
    assert max(abs(smoother.weights(at) @ log_volume(UNEVEN) - log_volume(at)) for at in np.linspace(0, 10, 41)) < 0.01


def test_a_slowing_growth_is_not_extrapolated_as_a_decline():
    values, responses = np.arange(5.0), np.array([0, 1, 1.8, 2.1, 2.12])
    assert Smoother(values, 1, 2).weights(6) @ responses > 2.12


def test_only_unusual_gaps_are_wide():
    clusters = np.array([20, 21, 23, 70, 72])
    assert gap_around(clusters, 45) == (23, 70)
    assert gap_around(clusters, 24) is None
    assert gap_around(np.array([21, 23, 25, 29, 31, 33]), 27) is None
