"""A comparison's tables, as its files and its report show them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..geometry import Grid
from .account import NumberColumn
from .clusters import Cluster
from .comparison import Comparison, RegionalComparison, peak_columns
from .design import TableDesign
from .regions import Regions

Row = dict[str, Any]
_LEAST_SHARE = 0.05  # of a cluster, for a label after the first to be listed


def percent_means(found: Comparison) -> str:
    design, by = found.design, found.design.account.by
    rate = f"the rate, in per cent per {found.time_unit}"
    if isinstance(by, NumberColumn):
        each = f"for each unit of {by.name}" + (f" ({by.unit})" if by.unit else "")
        return f"the difference in {rate}, {each}" if found.time_unit else f"the change {each}"
    first, others = design.groups[0], " and ".join(design.groups[1:])
    if design.is_against_zero:
        return f"{rate}: the mean of {first}"
    return f"{rate}: {others}, minus {first}" if found.time_unit else f"{others}, against {first}"


def positive_means(found: Comparison) -> str:
    if found.design.is_against_zero:
        return "growth"
    words = found.design.positive_means
    return words.replace("larger", "more growth or less loss", 1) if found.time_unit else words


def mean_percents(found: Comparison) -> dict[str, float]:
    """Of rates: each group's, over the tested voxels."""
    if found.voxels.mean_percent is None:
        return {}
    return dict(zip(found.design.groups or ["everyone"], found.voxels.mean_percent.mean(1).tolist(), strict=True))


def cluster_columns(found: Comparison) -> list[str]:
    named = ["label", "name", "overlap", "peak_label", "peak_name"] if found.regional else []
    percents = _for_each_effect("peak_percent", found.design)
    return ["cluster", "voxels", f"peak_{found.voxels.fit.name}", "p_fwe", "x", "y", "z", *percents, *named]


def cluster_rows(found: Comparison, grid: Grid) -> list[Row]:
    columns, statistic = cluster_columns(found), found.voxels.fit.statistic
    rows = []
    peaks = peak_columns(found.clusters, found.inside)
    for number, (cluster, peak) in enumerate(zip(found.clusters, peaks, strict=True), 1):
        cells: list[object] = [number, cluster.voxels, float(np.float32(statistic[peak])), cluster.p_fwe]
        cells += grid.to_world(np.array(cluster.peak)).tolist()
        cells += found.voxels.percent[:, peak].tolist()
        if found.regional:
            cells += _naming(cluster, found.regional.regions)
            at_peak = int(found.regional.regions.template.values[cluster.peak])
            cells += [at_peak, found.regional.regions.name(at_peak)]
        rows.append(dict(zip(columns, cells, strict=True)))
    return rows


def mode_columns(found: Comparison) -> list[str]:
    return ["mode", found.voxels.fit.name, "p", "p_fwe"]


def mode_rows(found: Comparison) -> list[Row]:
    if found.modes is None:
        return []
    results = zip(found.modes.fit.statistic, found.modes.fit.p, found.modes.p_fwe, strict=True)
    return [dict(zip(mode_columns(found), (mode, *cells), strict=True)) for mode, cells in enumerate(results, 1)]


def region_rows(found: Comparison, regional: RegionalComparison) -> list[Row]:
    """By label. The results of one that was not tested are NaN."""
    design, is_map = found.design, regional.means is not None and not found.time_unit
    effects = _for_each_effect("effect", design) if is_map else []
    means = _for_each_mean(design) if found.time_unit else []
    columns = [*means, *effects, *_for_each_effect("percent", design), found.voxels.fit.name, "p", "p_fwe"]
    results = {}
    if findings := regional.findings:
        fit = findings.fit
        leading = findings.effects if findings.mean_percent is None else findings.mean_percent
        table = np.vstack(
            [leading[: len(means) + len(effects)], findings.percent, fit.statistic, fit.p, findings.tests.p_fwe]
        )
        results = dict(zip(regional.tested, table.T.tolist(), strict=True))
    rows = []
    for k, label in enumerate(regional.labels):
        row = {"label": label, "name": regional.regions.name(label), "mean_volume_mm3": regional.volumes[:, k].mean()}
        if is_map and regional.means is not None:
            row["mean"] = regional.means[:, k].mean()
        rows.append(row | dict(zip(columns, results.get(label, [np.nan] * len(columns)), strict=True)))
    return rows


def volume_rows(found: Comparison, regional: RegionalComparison) -> Iterator[Row]:
    heading, factor = ("percent_per_time", 100) if found.time_unit else ("mean", 1)
    for n, id in enumerate(found.design.ids):
        for k, label in enumerate(regional.labels):
            row = {"subject": id, "label": label, "name": regional.regions.name(label)}
            row["volume_mm3"] = regional.volumes[n, k]
            yield row if regional.means is None else row | {heading: factor * regional.means[n, k]}


def _for_each_mean(design: TableDesign) -> list[str]:
    """Against zero, the effect is the mean."""
    if design.is_against_zero:
        return []
    return [f"mean_percent_{group}" for group in design.groups] or ["mean_percent"]


def _for_each_effect(heading: str, design: TableDesign) -> list[str]:
    return [heading] if design.tested_columns == 1 else [f"{heading}_{group}" for group in design.groups[1:]]


def _naming(cluster: Cluster, regions: Regions) -> list[object]:
    """The label that holds most of it, that label's name, and the shares in words."""
    if not cluster.shares:
        return [0, "n/a", "n/a"]
    main = next(iter(cluster.shares))
    shown = {label: share for label, share in cluster.shares.items() if share >= _LEAST_SHARE or label == main}
    overlap = "; ".join(f"{regions.names.get(label, f'label {label}')} {share:.0%}" for label, share in shown.items())
    return [main, regions.name(main), overlap]
