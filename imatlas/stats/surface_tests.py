"""Group tests of a signal on surfaces: within nodal domains, and on its eigenfunction coefficients."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from ..options import SurfaceTest
from .design import Design
from .morphometry import SIGNIFICANCE
from .permutation import joint_test

_LEAST_SHARE = 0.5  # of the subjects must have a domain for it to be tested


def domain_means(values: np.ndarray, domains: np.ndarray, areas: np.ndarray, count: int) -> np.ndarray:
    """The area-weighted mean in domains 1 to `count`; NaN for one that this surface lacks."""
    sums, sizes = (np.bincount(domains, weights, count + 1)[1 : count + 1] for weights in (values * areas, areas))
    return sums / np.where(sizes > 0, sizes, np.nan)


def domain_tests(means: dict[tuple[int, int], np.ndarray], design: Design, test: SurfaceTest) -> list[dict[str, Any]]:
    """`means` holds the subjects' means by (eigenfunction, domain). The statistic is a z for ranks, otherwise a t."""
    rows = []
    for (function, domain), values in means.items():
        known = np.isfinite(values)
        part = replace(
            design, rows=np.flatnonzero(known).tolist(), tested=design.tested[known], nuisance=design.nuisance[known]
        )
        if known.mean() < _LEAST_SHARE or part.degrees_of_freedom < 2 or not np.ptp(part.tested):
            continue
        values = values[known]
        effect = float(effects(values[:, None], part)[0])
        if test == "ranksum":
            groups = values[part.tested == 1], values[part.tested == 0]
            statistic, p = (
                stats.ranksums(*groups).statistic,
                stats.mannwhitneyu(*groups).pvalue if np.ptp(values) else 1.0,
            )
        else:
            joint = joint_test(values[:, None], part)
            statistic, p = np.sign(effect) * np.sqrt(joint["t2"]), joint["p"]
        rows.append(
            {
                "eigenfunction": function,
                "domain": domain,
                "subjects": len(values),
                "difference": effect,
                "statistic": float(statistic),
                "p": float(p),
            }
        )
    return with_holm(rows)


def incremental_hotelling(coefficients: np.ndarray, design: Design) -> tuple[list[dict[str, Any]], np.ndarray]:
    """T² on the first k coefficients, for every k; and the difference in the coefficients that carry a significant one.

    Those are the ones, up to the largest k that is significant after correction, that differ on their own.
    """
    count = coefficients.shape[1]
    rows = with_holm([joint_test(coefficients[:, :k], design) for k in range(1, count + 1)])
    reach = max((row["k"] for row in rows if row["p_corrected"] <= SIGNIFICANCE), default=0)
    alone = np.array([joint_test(coefficients[:, [k]], design)["p"] for k in range(count)])
    carrying = (np.arange(count) < reach) & (alone <= max(SIGNIFICANCE, alone[:reach].min(initial=1)))
    return [row | {"rebuilt": bool(flag)} for row, flag in zip(rows, carrying, strict=True)], effects(
        coefficients, design
    ) * carrying


def effects(data: np.ndarray, design: Design) -> np.ndarray:
    """For each column, the second group less the first, or the change for one SD of a variable; covariates held."""
    return np.linalg.lstsq(np.column_stack([design.nuisance, design.tested]), data)[0][-1]


def with_holm(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Holm's family-wise correction, which holds however the tests depend on each other."""
    p = np.array([row["p"] for row in rows])
    order = p.argsort()
    p[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)
    return [row | {"p_corrected": float(corrected)} for row, corrected in zip(rows, p, strict=True)]
