"""Many t tests with family-wise correction, by the permutation distribution of the largest |t|.

Covariates are handled by Freedman and Lane's scheme. nilearn's `permuted_ols` does the same job
but needs every subject's map in memory at once; the tests compare the two.
"""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..kernels.threads import together
from .design import Design

_PERMUTATIONS_AT_ONCE = 128
_COLUMNS_AT_ONCE = 2048
_TIE = 1e-5


@dataclass(frozen=True)
class Tests:
    """Two-sided, one for each column of the data."""

    t: np.ndarray
    p_fwe: np.ndarray
    degrees_of_freedom: int

    @property
    def p(self) -> np.ndarray:
        return 2 * stats.t.sf(np.abs(self.t), self.degrees_of_freedom)


def permutation_tests(blocks: Iterable[np.ndarray], design: Design, permutations: int, seed: int) -> Tests:
    """`blocks` are the data, (subjects, columns), a stretch of columns at a time."""
    basis = _basis(design)
    random = np.random.default_rng(seed)
    orders = np.array([random.permutation(len(basis)) for _ in range(permutations)])
    # Permuting the model instead of the residuals is the same, and far cheaper. The constant drops out.
    shuffled = np.ascontiguousarray(basis[:, 1:].T[:, orders], np.float32)
    correlations, largest = [], np.zeros(permutations)
    for block in blocks:
        residuals = _residuals(block, basis[:, :-1])
        correlations.append(basis[:, -1] @ residuals)
        starts = range(0, residuals.shape[1], _COLUMNS_AT_ONCE)
        parts = [residuals[:, start : start + _COLUMNS_AT_ONCE].astype(np.float32) for start in starts]
        largest = np.max([largest, *together([functools.partial(_largest, shuffled, part) for part in parts])], axis=0)
    r = np.concatenate(correlations)
    as_large = permutations - np.searchsorted(np.sort(largest), r**2 - _TIE)
    t = r * np.sqrt(design.degrees_of_freedom / np.maximum(1 - r**2, 1e-12))
    return Tests(t, (1 + as_large) / (1 + permutations), design.degrees_of_freedom)


def joint_test(data: np.ndarray, design: Design) -> dict[str, float]:
    """Hotelling's T² on all the columns of `data` together; with covariates or a continuous variable, its GLM form."""
    basis, k = _basis(design), data.shape[1]
    residuals = _residuals(data, basis[:, :-1])
    fitted = residuals @ np.linalg.lstsq(residuals, basis[:, -1])[0]
    explained, freedom = fitted @ fitted, design.degrees_of_freedom
    t2 = freedom * explained / max(1 - explained, 1e-12)
    return {"k": k, "t2": float(t2), "p": float(stats.f.sf(t2 * (freedom - k + 1) / (freedom * k), k, freedom - k + 1))}


def _basis(design: Design) -> np.ndarray:
    """Orthonormal: the constant, the covariates, and last what the tested variable adds to them."""
    basis, triangle = np.linalg.qr(np.column_stack([design.nuisance, design.tested]))
    return basis * np.sign(np.diag(triangle))


def _residuals(data: np.ndarray, nuisance: np.ndarray) -> np.ndarray:
    """Of unit length; zero for a column with nothing left to explain."""
    residuals = data - nuisance @ (nuisance.T @ data)
    lengths = np.linalg.norm(residuals, axis=0)
    return residuals / np.where(lengths > 1e-6 * np.linalg.norm(data, axis=0), lengths, np.inf)


def _largest(shuffled: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """For each permutation the largest squared partial correlation, which orders columns as |t| does."""
    found = []
    for start in range(0, shuffled.shape[1], _PERMUTATIONS_AT_ONCE):
        squares = shuffled[:, start : start + _PERMUTATIONS_AT_ONCE] @ residuals
        np.square(squares, out=squares)
        partial = squares[-1] / np.maximum(1 - squares[:-1].sum(0), 1e-6) if len(squares) > 1 else squares[0]
        found.append(partial.max(1))
    return np.concatenate(found)
