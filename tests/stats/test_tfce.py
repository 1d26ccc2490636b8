import nibabel as nib
import numpy as np
import pytest
from nilearn.maskers import NiftiMasker
from nilearn.mass_univariate import permuted_ols
from scipy import ndimage, stats

from imatlas.kernels.components import Enhancer
from imatlas.kernels.threads import using_threads
from imatlas.stats.design import Design
from imatlas.stats.permutation import permutation_tests
from imatlas.stats.tfce import tfce_tests


def design(groups, subjects=24, *covariates):
    tested = np.eye(groups)[np.arange(subjects) % groups, 1:].squeeze()
    return Design(list(range(subjects)), tested, np.column_stack([np.ones(subjects), *covariates]), [], "x")


def noise(inside, seed, subjects=24, width=1.0):
    values = np.random.default_rng(seed).normal(size=(subjects, *inside.shape))
    values = ndimage.gaussian_filter(values, (0, width, width, width), mode="wrap")[:, inside]
    return values / values.std()


def by_labelling(heights):
    """Between two neighbouring heights no cluster changes."""
    scores = np.zeros(heights.shape)
    for sign in 1, -1:
        levels = np.unique(np.maximum(sign * heights, 0))
        for low, high in zip([0, *levels], levels, strict=False):
            clusters, _ = ndimage.label(sign * heights >= high)
            extents = np.bincount(clusters.ravel())[clusters] * (clusters > 0)
            scores += sign * np.sqrt(extents) * (high**3 - low**3) / 3
    return scores


@pytest.mark.parametrize("shape", [(7, 8, 6), (1, 15, 14), (15, 14, 1), (30, 1, 1), (1, 1, 1)])
@pytest.mark.parametrize("decimals", [0, 5], ids=["ties", "distinct"])
def test_the_scores_are_the_integral_over_all_thresholds(shape, decimals):
    random = np.random.default_rng(0)
    inside = random.random(shape) < 0.85
    heights = random.normal(0.5, 2, shape).round(decimals) * inside
    expected, enhancer = by_labelling(heights)[inside], Enhancer(inside)
    assert enhancer.scores(heights[inside]) == pytest.approx(expected, rel=1e-5)
    assert enhancer.largest(-heights[inside]) == pytest.approx(np.abs(expected).max(), rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*:UserWarning:nilearn")
def test_the_scores_are_nilearn_s_times_its_step():
    inside, age = np.ones((8, 9, 7), bool), np.random.default_rng(0).normal(size=24)
    data, model = noise(inside, 0), design(2, 24, age)
    masker = NiftiMasker(nib.Nifti1Image(inside.astype(np.uint8), np.eye(4))).fit()
    theirs = permuted_ols(model.tested[:, None], data, age[:, None], n_perm=0, tfce=True, masker=masker)
    expected = theirs["tfce"][0] * np.abs(theirs["t"]).max() / 100
    ours = tfce_tests([data], inside, model, 1, 0).tfce
    assert ours == pytest.approx(expected, abs=0.03 * np.abs(expected).max())


@pytest.mark.parametrize("groups", [2, 3])
def test_p_is_that_of_whole_refits_whatever_the_threads_and_blocks(groups):
    inside, age = np.ones((70, 70, 1), bool), np.random.default_rng(0).normal(size=24)
    data, model = noise(inside, 0), design(groups, 24, age)
    residuals = data - model.nuisance @ np.linalg.lstsq(model.nuisance, data)[0]

    def scores(values):
        statistic = permutation_tests([values], model, 1, 0).fit.statistic
        return np.abs(Enhancer(inside).scores(statistic if groups == 2 else np.sqrt(statistic)))

    orders = np.random.default_rng(3)
    largest = [scores(residuals[orders.permutation(24).argsort()]).max() for _ in range(69)]
    expected = (1 + np.greater_equal.outer(largest, scores(data)).sum(0)) / 70
    alone = tfce_tests([data], inside, model, 69, 3)
    with using_threads(3):
        shared = tfce_tests(np.split(data, 4, axis=1), inside, model, 69, 3)
    assert alone.p_fwe == pytest.approx(expected, abs=2.1 / 70)  # near ties count against a voxel
    assert np.array_equal(alone.p_fwe, shared.p_fwe)


@pytest.mark.parametrize("groups", [2, 3])
def test_the_family_wise_error_rate_is_five_percent(groups):
    inside, alarms = np.ones((8, 8, 1), bool), 0
    for seed in range(200):
        alarms += tfce_tests([noise(inside, seed)], inside, design(groups), 19, seed).p_fwe.min() <= 0.05
    assert stats.binomtest(alarms, 200, 0.05).pvalue > 0.01


def test_a_wide_weak_effect_is_found_where_the_voxel_test_finds_next_to_nothing():
    inside, model = np.ones((20, 20, 20), bool), design(2, 40)
    planted = np.indices(inside.shape)[0].ravel() < 8
    data = noise(inside, 0, 40, 0.7) + 0.4 * np.outer(model.tested, planted)
    assert (permutation_tests([data], model, 99, 0).p_fwe[planted] <= 0.05).mean() < 0.005
    found = tfce_tests([data], inside, model, 99, 0).p_fwe <= 0.05
    assert found[planted].mean() > 0.1
    assert found[~planted].mean() < 0.02


def test_three_against_three_can_never_be_significant_however_perfect_the_split():
    inside, model = np.ones((6, 6, 1), bool), design(2, 6)
    data = model.tested[:, None] + 1e-3 * noise(inside, 0, 6)
    assert tfce_tests([data], inside, model, 1000, 0).p_fwe == pytest.approx(0.1, abs=0.03)
