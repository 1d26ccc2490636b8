"""A comparison's regions: the effect in each, as a plot and a table."""

import numpy as np

from ..spelling import counted
from ..stats.comparison import Comparison, Findings, RegionalComparison
from ..stats.comparison_effects import Effects
from . import figures, page
from .annotations import signed
from .comparison_plots import regions_plot
from .comparison_words import CORRECTED_P, Words, marked_p, size_heading, unbroken

_MOST_INTERVALS, _LEAST_DRAWN = 24, 6


def regions_section(found: Comparison, regional: RegionalComparison) -> str:
    words = Words(found)
    about = f"The test is of {regional_measure(found, regional)}."
    if len(regional.tested) > 1:
        about += f" Its p is corrected for all {len(regional.tested):,} regions, separately from the voxels."
    about += " The table's mean sizes are the subjects' true ones."
    lacking = [region_name(regional, label) for label in regional.labels if label not in regional.tested]
    untested = page.paragraph(f"Not tested, because some subject lacks a value: {', '.join(lacking)}.") * bool(lacking)
    parts = _results(words, regional, regional.findings) if regional.findings else []
    return page.section("regions", "Regions", page.paragraph(about), *parts, untested)


def region_name(regional: RegionalComparison, label: int) -> str:
    return regional.regions.names.get(label, f"label {label}")


def by_strength(findings: Findings) -> np.ndarray:
    """The places of the tested regions, the smallest p first."""
    return np.argsort(-findings.fit.explained, kind="stable")


def regional_measure(found: Comparison, regional: RegionalComparison) -> str:
    if found.scale == "plain":
        return (
            f"the mean of {Words(found).measure}, unsmoothed, over the tested voxels of each of the template's labels"
        )
    source = {
        "own labels": "each subject's own labels",
        "template labels": "the template's labels and each subject's deformation",
    }.get(regional.source, "some subjects' own labels, and the template's for the rest")
    if found.scale == "rate":
        return f"the rate of change in each region's log {Words(found).size}, from {source}"
    relative = "" if found.options.global_size else " relative to the subject's global size"
    return f"the logarithm of each region's volume{relative}, from {source}"


def _results(words: Words, regional: RegionalComparison, findings: Findings) -> list[str]:
    found, order = words.found, by_strength(findings)
    effects = Effects.of(regional.values, found.design, found.scale)
    names = [region_name(regional, label) for label in regional.tested]
    shown = order[: max(_MOST_INTERVALS // len(effects.estimates), _LEAST_DRAWN)]
    which = (
        "each region"
        if len(shown) == len(order)
        else f"the {len(shown)} of {counted(len(order), 'region')} with the smallest p"
    )
    caption = f"The effect in {which}" + f", adjusted for {words.covariates}" * bool(words.covariates)
    caption += ". Lines are 95% confidence intervals. They are not corrected, so one can miss zero by chance."
    if not words.is_signed:
        caption += " Filled marks are of regions where the groups differ; no single pair was tested."
    plot = figures.drawing(regions_plot(words, names, effects, shown, findings.tests.p_fwe), "regions", caption)

    volumes = dict(zip(regional.labels, regional.volumes.mean(0).tolist(), strict=True))
    size = f"Mean {size_heading(regional.regions.template.grid, words.found.length_unit)}"
    statistics, uncorrected, rows = findings.fit.statistic, findings.fit.p, []
    for k in order:
        label = regional.tested[k]
        row: dict[str, object] = {"Region": names[k], "Label": label, size: volumes[label]}
        row |= _means(words, regional, findings, k)
        row |= dict(zip(words.effect_headings, effects.estimates[:, k].tolist(), strict=True))
        if words.is_signed:
            ends = (page.text(float(end[0, k])) for end in (effects.low, effects.high))
            row["95% interval"] = unbroken(signed(" to ".join(ends)))
        row |= {words.standardised: float(effects.standardised[k]), words.statistic: float(statistics[k])}
        rows.append(
            row | {"Uncorrected p": float(uncorrected[k]), CORRECTED_P: marked_p(float(findings.tests.p_fwe[k]))}
        )
    return [plot, page.table(rows)]


def _means(words: Words, regional: RegionalComparison, findings: Findings, column: int) -> dict[str, float]:
    """What the effect is set against. Against zero, the effect is the mean."""
    if words.found.scale == "plain":
        return {f"Mean of {words.measure}": float(regional.values[:, column].mean())}
    if findings.mean_percent is None or words.found.design.is_against_zero:
        return {}
    means = zip(words.groups or ["everyone"], findings.mean_percent[:, column].tolist(), strict=True)
    return {f"Mean rate, {group} ({words.unit})": mean for group, mean in means}
