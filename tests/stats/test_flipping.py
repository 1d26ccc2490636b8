"""Tests of rates: against zero, and between people whose noise differs."""

import itertools

import numpy as np
import pytest
from scipy import stats

from imatlas.kernels.components import Enhancer
from imatlas.stats.design import Design
from imatlas.stats.permutation import permutation_tests
from imatlas.stats.tfce import tfce_tests


def against_zero(count, *covariates):
    centred = np.array([each - each.mean() for each in covariates]).reshape(-1, count).T
    return Design(list(range(count)), np.ones(count), centred, ["everyone"], "", flips=True)


def between(group, flips=True):
    return Design(list(range(len(group))), group, np.ones((len(group), 1)), ["a", "b"], "group", flips=flips)


def every_flip(count):
    return np.array(list(itertools.product((1, -1), repeat=count)))[:, :, None]


@pytest.mark.parametrize("scale", [1, 1e-12])
def test_the_one_sample_t_is_scipy_s_at_any_scale(scale):
    data = np.random.default_rng(0).normal(0.5, 1, (9, 20)) * scale
    fit, expected = permutation_tests([data], against_zero(9), 10, 0).fit, stats.ttest_1samp(data, 0)
    assert fit.statistic == pytest.approx(expected.statistic)
    assert fit.p == pytest.approx(expected.pvalue)
    assert fit.effects[0] / scale == pytest.approx(data.mean(0) / scale)


def test_few_people_get_the_exact_p_of_all_flips():
    data = np.random.default_rng(1).normal(np.linspace(0, 3, 12), 1, (7, 12))
    t = stats.ttest_1samp(every_flip(7) * data, 0, axis=1).statistic
    expected = (np.abs(t).max(1)[:, None] >= np.abs(t[0]) - 1e-9).mean(0)
    assert permutation_tests(np.split(data, 2, axis=1), against_zero(7), 63, 0).p_fwe == pytest.approx(expected)
    assert expected.min() == 2 / 2**7

    inside = np.ones((1, 3, 4), bool)
    scores = np.abs([Enhancer(inside).scores(each.astype(np.float32)) for each in t])
    expected = (scores.max(1)[:, None] >= scores[0] * 0.998).mean(0)
    assert tfce_tests([data], inside, against_zero(7), 2000, 0).p_fwe == pytest.approx(expected)


def test_with_a_covariate_its_residuals_are_flipped():
    random = np.random.default_rng(2)
    age = random.normal(size=7)
    data, design = random.normal(1, 1, (7, 5)) + 3 * age[:, None], against_zero(7, age)
    residuals = data - design.nuisance @ np.linalg.lstsq(design.nuisance, data)[0]

    def t(values):
        lines = [stats.linregress(age - age.mean(), column) for column in values.T]
        return [line.intercept / line.intercept_stderr for line in lines]

    largest = np.abs([t(signs * residuals) for signs in every_flip(7)[:64]]).max(1)
    tests = permutation_tests([data], design, 2000, 0)
    assert tests.fit.statistic == pytest.approx(t(data))
    assert tests.p_fwe == pytest.approx((largest[:, None] >= np.abs(t(data)) - 1e-9).mean(0))


def test_unequal_noise_keeps_the_nominal_rate_which_permutation_loses():
    group = np.repeat([0.0, 1.0], [10, 24])
    designs, alarms = (against_zero(34), between(group), between(group, flips=False)), []
    for seed in range(300):
        data = np.random.default_rng(seed).normal(size=(34, 30)) * (2 - group[:, None])
        alarms.append([permutation_tests([data], each, 39, seed + 999).p_fwe.min() <= 0.05 for each in designs])
    zero, flipped, permuted = np.mean(alarms, axis=0)
    assert 0.02 < zero < 0.085
    assert 0.02 < flipped < 0.085
    assert permuted > 0.25
