import numpy as np
import pytest
from nilearn.mass_univariate import permuted_ols
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from imatlas.stats.design import Design
from imatlas.stats.permutation import joint_test, permutation_tests

GROUP = np.arange(24) % 2
THREE = np.eye(3)[np.arange(24) % 3, 1:]


def design(tested, *covariates):
    return Design(list(range(len(tested))), tested, np.column_stack([np.ones(len(tested)), *covariates]), [], "x")


def test_two_groups_give_student_s_t():
    data = np.random.default_rng(0).normal(size=(24, 30))
    tests, expected = permutation_tests([data], design(GROUP), 10, 0), stats.ttest_ind(data[1::2], data[::2])
    assert tests.fit.statistic == pytest.approx(expected.statistic)
    assert tests.fit.p == pytest.approx(expected.pvalue)


def test_with_a_covariate_and_in_blocks_it_agrees_with_nilearn():
    random = np.random.default_rng(0)
    age, tested = random.normal(size=(2, 24))
    data = random.normal(size=(24, 60)) + 2 * age[:, None] + np.outer(tested, np.linspace(0, 1.2, 60))
    ours = permutation_tests(np.split(data, 3, axis=1), design(tested, age), 4000, 0)
    theirs = permuted_ols(tested[:, None], data, age[:, None], n_perm=4000, random_state=0, output_type="dict")
    assert ours.fit.statistic == pytest.approx(theirs["t"][0])
    assert ours.p_fwe == pytest.approx(10 ** -theirs["logp_max_t"][0], abs=0.04)


@pytest.mark.parametrize("confounded", [False, True])
def test_the_family_wise_error_rate_is_five_percent(confounded):
    random = np.random.default_rng(0)
    alarms = 0
    for seed in range(400):
        group = random.permutation(GROUP)
        age = group + random.normal(size=24)
        data = gaussian_filter1d(random.standard_t(4, (24, 200)), 3) + confounded * age[:, None]
        alarms += permutation_tests([data], design(group, *[age] * confounded), 199, seed).p_fwe.min() <= 0.05
    assert stats.binomtest(alarms, 400, 0.05).pvalue > 0.01


def test_two_against_two_can_never_be_significant():
    data = np.array([[0.0, 1], [0.01, 1], [5, 1], [5.01, 1]])
    tests = permutation_tests([data], design(np.array([0, 0, 1, 1])), 3000, 0)
    assert tests.p_fwe == pytest.approx([1 / 3, 1], abs=0.03)


def test_the_joint_test_is_hotelling_s():
    data = np.random.default_rng(0).normal(size=(24, 4)) + 0.5 * GROUP[:, None]
    difference = data[1::2].mean(0) - data[::2].mean(0)
    t2 = 6 * difference @ np.linalg.solve((np.cov(data[1::2].T) + np.cov(data[::2].T)) / 2, difference)
    assert joint_test(data, design(GROUP)) == pytest.approx({"k": 4, "t2": t2, "p": stats.f.sf(t2 * 19 / 88, 4, 19)})


def test_three_groups_give_fisher_s_f_and_their_differences_from_the_first():
    data = np.random.default_rng(0).normal(size=(24, 30))
    fit, expected = permutation_tests([data], design(THREE), 10, 0).fit, stats.f_oneway(*(data[k::3] for k in range(3)))
    assert fit.statistic == pytest.approx(expected.statistic)
    assert fit.p == pytest.approx(expected.pvalue)
    assert fit.reference == pytest.approx(data[::3].mean(0))
    assert fit.effects[1] == pytest.approx(data[2::3].mean(0) - data[::3].mean(0))


def test_f_is_what_nilearn_s_t_tests_of_nested_models_imply():
    random = np.random.default_rng(0)
    age, data = random.normal(size=(24, 1)), random.normal(size=(24, 30))
    first, second = (
        permuted_ols(THREE[:, [k]], data, np.hstack([age, THREE[:, :k]]), n_perm=0, output_type="dict")["t"][0]
        for k in range(2)
    )
    expected = ((1 + first**2 / 21) * (1 + second**2 / 20) - 1) * 20 / 2
    assert permutation_tests([data], design(THREE, age), 1, 0).fit.statistic == pytest.approx(expected)


def test_the_corrected_p_of_f_is_that_of_refitting_permuted_residuals():
    random = np.random.default_rng(0)
    age = THREE[:, 0] + random.normal(size=24)
    data = random.normal(size=(24, 20)) + age[:, None] + np.outer(THREE[:, 1], np.linspace(0, 2, 20))
    model = design(THREE, age)

    def residuals(values, *columns):
        matrix = np.column_stack(columns)
        return values - matrix @ np.linalg.lstsq(matrix, values)[0]

    def ratio(values):
        reduced, full = residuals(values, model.nuisance), residuals(values, model.nuisance, THREE)
        return np.square(reduced).sum(0) / np.square(full).sum(0)

    orders = np.random.default_rng(7)
    largest = [ratio(residuals(data, model.nuisance)[orders.permutation(24).argsort()]).max() for _ in range(99)]
    expected = (1 + np.greater_equal.outer(largest, ratio(data)).sum(0)) / 100
    assert permutation_tests([data], model, 99, 7).p_fwe == pytest.approx(expected)


def test_the_joint_test_of_three_groups_is_wilks_s():
    data = np.random.default_rng(0).normal(size=(24, 4)) + 0.5 * THREE[:, :1]
    within = sum(7 * np.cov(data[k::3].T) for k in range(3))
    wilks = np.linalg.det(within) / np.linalg.det(23 * np.cov(data.T))
    p = stats.f.sf((wilks**-0.5 - 1) * 18 / 4, 8, 36)
    assert joint_test(data, design(THREE)) == pytest.approx({"k": 4, "wilks": wilks, "p": p})
