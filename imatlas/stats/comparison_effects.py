"""A comparison's effects as a reader takes them: in per cent or a map's own unit, with their uncertainty."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .account import NumberColumn
from .design import TableDesign
from .morphometry import Scale


@dataclass(frozen=True, eq=False)
class Effects:
    """The last axis is the data's columns: voxels, or regions.

    `values` are the subjects', and `fitted` the model's for them, both at the average covariates. A size is in per
    cent of 1. `estimates` have a row for each group after the first, or one for each unit of a number; `low` and
    `high` bound their 95% confidence intervals, uncorrected and for normal errors. `standardised` is Cohen's d for
    one or two groups, r for a number, and η² for more groups, each after the covariates.
    """

    values: np.ndarray
    fitted: np.ndarray
    estimates: np.ndarray
    low: np.ndarray
    high: np.ndarray
    standardised: np.ndarray

    @classmethod
    def of(cls, data: np.ndarray, design: TableDesign, scale: Scale) -> "Effects":
        """`data` is (subjects, columns), as it was tested."""
        tested, by, freedom = design.tested_columns, design.account.by, design.degrees_of_freedom
        columns = np.column_stack([design.nuisance, design.tested])
        solver = np.linalg.pinv(columns)
        weights = solver @ data
        residuals = data - columns @ weights
        adjusted = data - (design.nuisance - design.nuisance.mean(0)) @ weights[:-tested]

        unexplained = np.square(residuals).sum(0)
        explained = np.square(np.linalg.qr(columns)[0][:, -tested:].T @ data).sum(0)
        varies = explained + unexplained > 1e-12 * np.square(data).sum(0)
        noise = np.sqrt(unexplained / freedom)
        if design.groups and tested == 1:
            standardised = weights[-1] / np.where(varies & (noise > 0), noise, np.nan)
        else:
            share = explained / np.where(varies, explained + unexplained, np.nan)
            standardised = share if design.groups else np.sign(weights[-1]) * np.sqrt(share)

        step = by.sd if isinstance(by, NumberColumn) else 1
        estimates = weights[-tested:] * varies / step
        margins = (
            stats.t.ppf(0.975, freedom) * np.outer(np.linalg.norm(solver[-tested:], axis=1), noise * varies) / step
        )
        return cls(
            _level(adjusted, scale),
            _level(adjusted - residuals, scale),
            _difference(estimates, scale),
            _difference(estimates - margins, scale),
            _difference(estimates + margins, scale),
            standardised,
        )


def _level(values: np.ndarray, scale: Scale) -> np.ndarray:
    return 100 * np.exp(values) if scale == "log size" else _difference(values, scale)


def _difference(effects: np.ndarray, scale: Scale) -> np.ndarray:
    return 100 * np.expm1(effects) if scale == "log size" else 100 * effects if scale == "rate" else effects
