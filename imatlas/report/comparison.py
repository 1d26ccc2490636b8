"""The report of `compare`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..spelling import counted
from ..stats.comparison import Comparison, RegionalComparison, peak_columns, shuffles
from ..stats.comparison_tables import mean_percents, mode_rows
from ..stats.morphometry import SIGNIFICANCE
from ..store.atlas_folder import LABELS, AnyAtlas
from . import page
from .annotations import signed
from .comparison_clusters import cluster_name, clusters_section
from .comparison_maps import StatisticMaps
from .comparison_methods import comparison_methods
from .comparison_regions import by_strength, region_name, regions_section
from .comparison_words import CORRECTED, CORRECTED_P, Words, joined, marked_p
from .design import design_section
from .pair import doubtful_subjects
from .shape_comparison import shape_findings
from .shape_scene import unit_of
from .sides import assumed_sides

_MOST_NAMED = 4  # regions, in the headline


def write_comparison_report(
    path: Path, atlas: AnyAtlas, found: Comparison, doubtful: list[str], unoriented: list[str], *, has_mask: bool
) -> None:
    found = replace(found, length_unit=unit_of(atlas.record))
    maps = StatisticMaps(atlas.image(), found) if atlas.record.has_intensities else None
    cautions = [caution.replace(str(atlas.folder / LABELS), LABELS) for caution in found.cautions]
    flags = [doubtful_subjects(doubtful), *(page.paragraph(caution, "note") for caution in cautions)]
    sections = [
        page.section("finding", "Finding", *_headline(found), *flags),
        assumed_sides(unoriented, atlas),
        design_section(found.design.account),
        _voxels(found, maps.overview() if maps else shape_findings(atlas, found)),
        clusters_section(found, atlas.grid, maps) if found.clusters else "",
        regions_section(found, found.regional) if found.regional else "",
        _modes(found) if found.modes else "",
        comparison_methods(atlas, found, has_mask=has_mask),
    ]
    page.write_page(path, _title(found), sections)


def _title(found: Comparison) -> str:
    design, measure = found.design, found.options.measure
    if design.is_against_zero:
        return f"Change in {design.column} {design.groups[0]}" if design.column else "Change"
    subject = "Change" if found.time_unit else "Anatomy" if measure == "size" else measure
    return f"{subject} by {design.column}"


def _headline(found: Comparison) -> Iterator[str]:
    words = Words(found)
    null = f"No voxel shows a significant {words.sought}."
    if not found.voxels.fit.statistic.any():
        null = "No voxel could be tested."
    yield page.paragraph(" ".join(_claims(words)) or null, "headline")

    adjusted = f", after allowing for {words.covariates}" * bool(words.covariates)
    sentences = [f"Significant means {CORRECTED}{adjusted}."]
    if not found.clusters:
        sentences.append(
            f"The smallest here is {found.smallest_p_fwe:.3g}. That does not show that there is no effect."
        )
    elif name := cluster_name(found, found.clusters[0]):
        sentences.append(f"Site of the strongest peak: {name}.")
    yield page.paragraph(" ".join(sentences))
    if found.regional:
        yield _regional_finding(words, found.regional)
    least = max(found.design.account.least_p or 0, 1 / (1 + found.options.permutations))
    if least > SIGNIFICANCE:
        few = "subjects" if least == found.design.account.least_p else "permutations"
        yield page.paragraph(f"With so few {few}, this test could not have found any effect, however large.", "flag")


def _claims(words: Words) -> Iterator[str]:
    found = words.found
    signs = np.sign(found.voxels.fit.statistic[peak_columns(found.clusters, found.inside)]).tolist()
    for sign in dict.fromkeys(signs):
        sizes = [cluster.voxels for cluster, own in zip(found.clusters, signs, strict=True) if own == sign]
        yield f"In {counted(len(sizes), 'cluster')} ({counted(sum(sizes), 'voxel')}), {words.claim(sign)}."


def _regional_finding(words: Words, regional: RegionalComparison) -> str:
    if (findings := regional.findings) is None:
        return ""
    significant = [k for k in by_strength(findings) if findings.tests.p_fwe[k] <= SIGNIFICANCE]
    verdict = counted(len(significant), "is", "are") if significant else "none is"
    sentences = [f"Of {len(regional.tested):,} regions, each taken whole, {verdict} significant."]
    if len(regional.tested) == 1:
        sentences = [f"The one region, taken whole, is {'not ' * (not significant)}significant."]
    signs = np.sign(findings.fit.statistic)
    for sign in dict.fromkeys(signs[significant].tolist()):
        names = [region_name(regional, regional.tested[k]) for k in significant if signs[k] == sign]
        if len(names) > _MOST_NAMED:
            names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED:,} more"]
        sentences.append(f"In {joined(names)}, {words.claim(sign)}.")
    return page.paragraph(" ".join(sentences))


def _voxels(found: Comparison, picture: str) -> str:
    words = Words(found)
    about = f"The whole map, with the voxels that are not significant, is {found.voxels.fit.name}.nii.gz."
    if found.options.inference == "tfce" and found.clusters:
        about += " TFCE finds that a voxel's cluster holds an effect, which may not reach the voxel itself."
    return page.section("morphometry", words.heading, page.facts(_facts(words)), picture, page.paragraph(about))


def _facts(words: Words) -> dict[str, object]:
    found, options = words.found, words.found.options
    facts: dict[str, object] = {
        "Statistic": words.statistic,
        "Significant voxels": f"{found.significant_voxels:,} of {np.count_nonzero(found.inside):,}",
        "Smallest corrected p": found.smallest_p_fwe,
        "Inference": "TFCE" if options.inference == "tfce" else "voxel by voxel",
        "Corrected by": shuffles(found.design, options),
        "Smoothing": f"{options.fwhm:.3g} {found.length_unit} FWHM, within the mask" if options.fwhm else "none",
    }
    if found.scale == "log size" or options.modulate:
        facts["Global size"] = "included" if options.global_size else "removed"
    means = mean_percents(found)
    return facts | {f"Mean rate, {group}": signed(f"{mean:.3g}") + words.unit for group, mean in means.items()}


def _modes(found: Comparison) -> str:
    joint, words = found.joint, Words(found)
    statistic = f"T² = {joint['t2']:.3g}" if "t2" in joint else f"Wilks's Λ = {joint['wilks']:.3g}"
    modes = "the first mode" if joint["k"] == 1 else f"the first {joint['k']} modes together"
    about = (
        "The modes are the main ways in which the atlas's subjects vary, and each subject has a score on each. "
        f"On {modes}, {statistic}, p = {joint['p']:.3g}. That is one test, and is not corrected for any other."
    )
    rows = [
        {
            "Mode": row["mode"],
            words.statistic: row[found.voxels.fit.name],
            "Uncorrected p": row["p"],
            CORRECTED_P: marked_p(row["p_fwe"]),
        }
        for row in mode_rows(found)
    ]
    return page.section("scores", "Modes of variation", page.paragraph(about), page.table(rows))
