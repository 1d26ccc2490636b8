import numpy as np
import pytest

from imatlas.stats.norms import Norms, Spread, too_few_members


def norms_of(members):
    return Norms.of(lambda: members, np.exp)


@pytest.mark.parametrize("components", [1, 3])
def test_each_member_is_measured_as_a_newcomer_to_the_others(components):
    members = np.random.default_rng(0).normal(size=(6, 30, components))
    norms = norms_of(members)
    for index, member in enumerate(members):
        others = np.delete(members, index, 0)
        variance = others.var(0, ddof=1).sum(1)
        z = np.linalg.norm(member - others.mean(0), axis=1) / np.sqrt(variance + variance.mean() / 20)
        assert np.abs(Spread.of(others).z(member)) == pytest.approx(z)
        assert norms.largest_z[index] == pytest.approx(z.max())
        gaps = np.exp(member) - np.exp(others.mean(0))
        assert norms.deviations[index] == pytest.approx(np.linalg.norm(gaps) / np.sqrt(30))


def test_ordinary_newcomers_have_uniform_percentiles_and_one_false_alarm_in_twenty():
    cohorts = np.random.default_rng(1).normal(size=(400, 20, 60, 1)) * np.linspace(0.05, 0.3, 60)[:, None]
    standings = [norms_of(cohort[1:]).standing(cohort[0]) for cohort in cohorts]
    assert np.percentile([each.percentile for each in standings], [25, 50, 75]) == pytest.approx([25, 50, 75], abs=8)
    assert np.mean([each.p_fwe.min() <= 0.05 for each in standings]) == pytest.approx(0.05, abs=0.025)
    for each in standings:
        assert np.array_equal(each.p_fwe <= 0.05, np.abs(each.z) > each.threshold)
        assert each.interval[0] < each.percentile < each.interval[1]


@pytest.mark.parametrize("count", [18, 19])
def test_it_says_when_nothing_can_be_significant(count):
    standing = norms_of(np.random.default_rng(2).normal(size=(count, 5, 1))).standing(np.full((5, 1), 50.0))
    assert (standing.p_fwe.min() > 0.05) == (standing.threshold is None) == bool(too_few_members(count)) == (count < 19)
    assert standing.interval == pytest.approx((100 * 0.025 ** (1 / count), 100))
