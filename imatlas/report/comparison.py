"""The report of `compare`."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..geometry import Image
from ..stats.comparison import Comparison, RegionalComparison, on_grid, shuffles
from ..stats.comparison_tables import (
    Row,
    cluster_rows,
    mean_percents,
    mode_rows,
    percent_means,
    positive_means,
    region_rows,
)
from ..stats.morphometry import SIGNIFICANCE
from ..store.atlas_folder import AnyAtlas
from . import page
from .design import design_section
from .overlays import magnitude_scale, overlay, signed_scale
from .pair import doubtful_subjects
from .planes import planes_through

_MOST_CLUSTERS = 50


def write_comparison_report(path: Path, atlas: AnyAtlas, found: Comparison, doubtful: list[str]) -> None:
    flags = [doubtful_subjects(doubtful), *(page.paragraph(caution, "warning") for caution in found.cautions)]
    sections = [design_section(found.design.account), _voxels(atlas, found, flags)]
    if found.regional:
        sections.append(_regions(found, found.regional))
    if found.modes:
        sections.append(_modes(found))
    page.write_page(path, _title(found), sections)


def _title(found: Comparison) -> str:
    design, measure = found.design, found.options.measure
    if design.is_against_zero:
        return f"Change in {design.column} {design.groups[0]}" if design.column else "Change"
    subject = "Change" if found.time_unit else "Anatomy" if measure == "size" else measure
    return f"{subject} by {design.column}"


def _voxels(atlas: AnyAtlas, found: Comparison, flags: Sequence[str]) -> str:
    options, is_t = found.options, found.voxels.fit.name == "t"
    count = found.significant_voxels
    verdict = {0: "No voxel differs", 1: "One voxel differs"}.get(count, f"{count:,} voxels differ")
    against = " from zero" if found.design.is_against_zero else ""
    words = (
        f"{verdict} significantly{against}, at a family-wise p ≤ {SIGNIFICANCE}; "
        f"the smallest is {found.smallest_p_fwe:.2g}. "
        f"The planes pass through the largest {'|t|' if is_t else 'F'}. "
        "Significant voxels are solid and the rest are faint."
    )
    if options.inference == "tfce":
        words += " TFCE finds that a voxel's cluster holds an effect, which may not reach the voxel itself."
    parts = [page.facts(_facts(found)), page.paragraph(words), _picture(atlas, found)]
    if found.clusters:
        parts.append(_table(cluster_rows(found, atlas.grid)[:_MOST_CLUSTERS]))
    title = "Local size" if options.measure == "size" else f"Maps of {options.measure}"
    return page.section("morphometry", "Rate of change" if found.time_unit else title, *flags, *parts)


def _facts(found: Comparison) -> dict[str, object]:
    design, options = found.design, found.options
    facts: dict[str, object] = {}
    if found.voxels.fit.name == "t":
        facts["Statistic"] = f"t({design.degrees_of_freedom})"
        facts["Positive t"] = positive_means(found)
    else:
        facts["Statistic"] = f"F({design.tested_columns}, {design.degrees_of_freedom})"
        facts["Large F"] = "some groups differ"
    facts["Per cent"] = percent_means(found)
    facts |= {
        f"Mean rate, {group}": f"{mean:.3g}% per {found.time_unit}" for group, mean in mean_percents(found).items()
    }
    if options.measure != "size" and not found.time_unit:
        facts["Modulated"] = options.modulate
    if options.measure == "size" or options.modulate:
        facts["Global size"] = "included" if options.global_size else "removed"
    return facts | {
        "Inference": "TFCE" if options.inference == "tfce" else "voxel by voxel",
        "Voxels": f"{np.count_nonzero(found.inside):,}",
        "Smoothing": f"{options.fwhm:.3g} mm FWHM",
        "Corrected by": shuffles(design, options),
    }


def _picture(atlas: AnyAtlas, found: Comparison) -> str:
    template, grid, fit = atlas.image(), atlas.grid, found.voxels.fit
    statistic = on_grid(fit.statistic, found.inside)
    strength = np.abs(statistic)
    peak = grid.to_world(np.array(np.unravel_index(strength.argmax(), strength.shape)))
    # With few subjects the largest value is far beyond the rest, and would wash out their colours.
    limit = float(np.percentile(strength[strength > 0], 99.9)) if strength.any() else 1.0
    significant = on_grid(found.voxels.tests.p_fwe <= SIGNIFICANCE, found.inside)
    opacity = Image(np.maximum(significant, 0.6 * np.minimum(strength / limit, 1)), grid)
    scale, label = (signed_scale(limit), "t") if fit.name == "t" else (magnitude_scale(limit, "YlOrRd"), "F")
    return overlay(template, planes_through(template, 340, peak), Image(statistic, grid), opacity, scale, label)


def _regions(found: Comparison, regional: RegionalComparison) -> str:
    source = (
        "each subject's own labels" if regional.regions.own else "the template's labels and each subject's Jacobian"
    )
    if found.time_unit:
        source = f"the {regional.source}"
        tested = f"each region's rate of change, in per cent per {found.time_unit}"
    elif regional.means is not None:
        tested = f"each region's mean {found.options.measure}, unsmoothed"
    elif found.options.global_size:
        tested = "their logarithms"
    else:
        tested = "their logarithms, with each subject's global size removed"
    words = f"Volumes are true sizes, from {source}. The test is of {tested}, and p_fwe is corrected for all regions."
    if untested := len(regional.labels) - len(regional.tested):
        words += f" Regions that lack a value in some subject are not tested: {untested} here."
    rows = sorted(region_rows(found, regional), key=lambda row: np.nan_to_num(row["p"], nan=2))
    return page.section("regions", "Regions", page.paragraph(words), _table(rows))


def _modes(found: Comparison) -> str:
    joint = found.joint
    statistic = f"T² = {joint['t2']:.3g}" if "t2" in joint else f"Wilks's Λ = {joint['wilks']:.3g}"
    words = f"On the first {joint['k']} modes together, {statistic}, p = {joint['p']:.2g}."
    return page.section("scores", "Modes of variation", page.paragraph(words), _table(mode_rows(found)))


def _table(rows: Sequence[Row]) -> str:
    def shown(cell: object) -> object:
        return "n/a" if isinstance(cell, float) and math.isnan(cell) else cell

    return page.table([{heading: shown(cell) for heading, cell in row.items()} for row in rows])
