"""Effect sizes, intervals and adjusted values, against scipy and closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from imatlas.io.tables import read_table
from imatlas.stats.comparison_effects import Effects
from imatlas.stats.design import design_from

RANDOM = np.random.default_rng(0)
AGE, DATA = RANDOM.uniform(20, 80, 18), RANDOM.normal(0, 0.1, 18)
TABLE = pd.DataFrame({"subject": range(18), "two": list("aab") * 6, "three": list("abc") * 6, "age": AGE})
IS_B = (TABLE.two == "b").to_numpy()


def effects(data, by, scale="plain", covariates=()):
    return Effects.of(data[:, None], design_from(read_table(TABLE, ["subject"]), by, covariates), scale)


def test_two_groups_have_student_s_interval_and_cohen_s_d():
    found, test = effects(DATA, "two", "log size"), stats.ttest_ind(DATA[IS_B], DATA[~IS_B])
    assert (found.low.item(), found.high.item()) == pytest.approx(100 * np.expm1(test.confidence_interval()))
    assert found.standardised.item() == pytest.approx(test.statistic * np.sqrt(1 / 6 + 1 / 12))
    assert found.values[:, 0] == pytest.approx(100 * np.exp(DATA))


def test_a_number_has_its_slope_and_correlation():
    found, line = effects(DATA, "age", "rate"), stats.linregress(AGE, DATA)
    assert found.high.item() == pytest.approx(100 * (line.slope + stats.t.ppf(0.975, 16) * line.stderr))
    assert found.standardised.item() == pytest.approx(line.rvalue)


def test_three_groups_have_their_share_of_the_variance():
    f = stats.f_oneway(DATA[::3], DATA[1::3], DATA[2::3]).statistic
    assert effects(DATA, "three").standardised.item() == pytest.approx(2 * f / (2 * f + 15))


def test_adjusting_takes_out_the_covariate_and_leaves_the_effect():
    found = effects(3 * IS_B + 0.5 * AGE, "two", covariates=["age"])
    assert found.values[:, 0] == pytest.approx(3 * IS_B + 0.5 * AGE.mean())


def test_what_does_not_vary_has_no_effect_size():
    found = effects(np.full(18, 0.3), "two")
    assert (found.low.item(), found.high.item()) == (0, 0)
    assert np.isnan(found.standardised.item())
