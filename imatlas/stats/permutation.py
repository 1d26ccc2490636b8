"""Many t or F tests with family-wise correction, by the permutation distribution of the largest.

nilearn's `permuted_ols` does the same for t, but needs every map in memory at once; the tests compare the two.
"""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..kernels.threads import together
from .design import Design
from .linear_model import Fit, LinearModel

_PERMUTATIONS_AT_ONCE = 128
_COLUMNS_AT_ONCE = 2048
_TIE = 1e-5


@dataclass(frozen=True, eq=False)
class Tests:
    """Two-sided, one for each column of the data. `tfce` is the score that `p_fwe` is of, if not the statistic."""

    fit: Fit
    p_fwe: np.ndarray
    tfce: np.ndarray | None = None


def permutation_tests(blocks: Iterable[np.ndarray], design: Design, permutations: int, seed: int) -> Tests:
    """`blocks` are the data, (subjects, columns), a stretch of columns at a time."""
    model = LinearModel(design)
    shuffled = model.shuffled(permutations, seed)
    fits, largest = [], np.zeros(shuffled.shape[1])
    for block in blocks:
        fit, residuals = model.fit(block)
        fits.append(fit)
        starts = range(0, residuals.shape[1], _COLUMNS_AT_ONCE)
        parts = [residuals[:, start : start + _COLUMNS_AT_ONCE].astype(np.float32) for start in starts]
        found = together([functools.partial(_largest, model, shuffled, part) for part in parts])
        largest = np.max([largest, *found], axis=0)
    fit = Fit.joined(fits)
    return Tests(fit, family_wise_p(fit.explained - _TIE, largest))


def family_wise_p(observed: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """`largest` has a value for each permutation. The subjects' own order counts as one more."""
    as_large = len(largest) - np.searchsorted(np.sort(largest), observed)
    return (1 + as_large) / (1 + len(largest))


def joint_test(data: np.ndarray, design: Design) -> dict[str, float]:
    """All the columns of `data` together: Hotelling's T² in its GLM form, or for three or more groups Wilks's Λ."""
    model, k, freedom = LinearModel(design), data.shape[1], design.degrees_of_freedom
    residuals, tested = model.fit(data)[1], model.basis[:, -model.tested :]
    unexplained = tested - residuals @ np.linalg.lstsq(residuals, tested)[0]
    wilks = max(float(np.linalg.det(unexplained.T @ unexplained)), 1e-12)
    p = _rao_p(wilks, k, model.tested, freedom)
    return (
        {"k": k, "t2": freedom * max(1 / wilks - 1, 0), "p": p}
        if model.tested == 1
        else {"k": k, "wilks": wilks, "p": p}
    )


def _rao_p(wilks: float, k: int, tested: int, freedom: int) -> float:
    """By Rao's F, which is exact for up to three groups."""
    root = np.sqrt((k**2 * tested**2 - 4) / (k**2 + tested**2 - 5)) if k * tested > 2 else 1
    above, below = k * tested, root * (freedom - (k - tested + 1) / 2) - k * tested / 2 + 1
    return float(stats.f.sf((wilks ** (-1 / root) - 1) * below / above, above, below))


def _largest(model: LinearModel, shuffled: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """For each permutation the largest explained share, which orders columns as |t| and F do."""
    starts = range(0, shuffled.shape[1], _PERMUTATIONS_AT_ONCE)
    batches = (shuffled[:, start : start + _PERMUTATIONS_AT_ONCE] for start in starts)
    return np.concatenate([model.explained(batch @ residuals).max(1) for batch in batches])
