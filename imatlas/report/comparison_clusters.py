"""A comparison's clusters: a table of them, and the strongest one by one."""

import numpy as np

from ..geometry import Grid
from ..spelling import counted
from ..stats.clusters import Cluster
from ..stats.comparison import Comparison
from ..stats.comparison_effects import Effects
from ..stats.comparison_tables import Row, cluster_rows
from . import figures, page
from .annotations import signed
from .comparison_maps import StatisticMaps
from .comparison_plots import values_plot
from .comparison_regions import region_name
from .comparison_words import CORRECTED_P, Words, joined, size_heading, unbroken, with_sign

_MOST_DRAWN = 6
_MOST_NAMED = 4  # regions of a cluster


def clusters_section(found: Comparison, grid: Grid, maps: StatisticMaps | None) -> str:
    """Without `maps` there is no anatomy to slice."""
    words, effects = Words(found), Effects.of(found.at_peaks, found.design, found.scale)
    rows = cluster_rows(found, grid)[: found.at_peaks.shape[1]]
    drawn = min(len(rows), _MOST_DRAWN)
    sentences = [
        "A cluster is a set of significant voxels that touch. Its effect is given at its peak, the voxel with the "
        f"strongest {words.letter}. The test chose that voxel, so the effect and the plot overstate what a new sample "
        "would show.",
        f"The {drawn} strongest of {len(found.clusters):,} are drawn below." * (drawn < len(found.clusters)),
        f"The table has the first {len(rows)}, and clusters.tsv has all." * (len(rows) < len(found.clusters)),
    ]
    table = page.table([_cells(words, grid, row, effects, place < drawn) for place, row in enumerate(rows)])
    articles = [_article(words, grid, row, effects, maps) for row in rows[:drawn]]
    return page.section("clusters", "Clusters", page.paragraph(" ".join(filter(None, sentences))), table, *articles)


def cluster_name(found: Comparison, cluster: Cluster) -> str:
    """Of the region at its peak, or else of the one that holds most of it. It is empty if there is neither."""
    if found.regional is None:
        return ""
    if label := int(found.regional.regions.template.values[cluster.peak]):
        return region_name(found.regional, label)
    nearby = next(iter(cluster.shares), 0)
    return f"near {region_name(found.regional, nearby)}" if nearby else ""


def _cells(words: Words, grid: Grid, row: Row, effects: Effects, is_drawn: bool) -> Row:
    found, number = words.found, row["cluster"]
    cells: Row = {"Cluster": page.Link(str(number), f"cluster-{number}") if is_drawn else str(number)}
    if found.regional:
        cells["Region at the peak"] = cluster_name(found, found.clusters[number - 1]) or "unlabelled"
    cells["Voxels"] = row["voxels"]
    cells[size_heading(grid, found.length_unit).capitalize()] = row["voxels"] * grid.voxel_volume
    cells |= {f"Peak {words.letter}": row[f"peak_{found.voxels.fit.name}"], CORRECTED_P: row["p_fwe"]}
    position = ", ".join(f"{round(row[axis], 3) + 0:.4g}" for axis in "xyz"[: grid.ndim])
    cells[f"Peak at {', '.join('xyz'[: grid.ndim])} ({found.length_unit})"] = unbroken(position)
    cells |= dict(zip(words.effect_headings, effects.estimates[:, number - 1].tolist(), strict=True))
    return cells | {words.standardised: float(effects.standardised[number - 1])}


def _article(words: Words, grid: Grid, row: Row, effects: Effects, maps: StatisticMaps | None) -> str:
    found, number = words.found, row["cluster"]
    place, statistic = number - 1, row[f"peak_{found.voxels.fit.name}"]
    cluster, name = found.clusters[place], cluster_name(found, found.clusters[place])
    facts: dict[str, object] = dict(
        zip(words.effect_headings, map(with_sign, effects.estimates[:, place]), strict=True)
    )
    facts[words.standardised] = signed(page.text(float(effects.standardised[place])))
    facts |= {f"Peak {words.statistic}": signed(page.text(statistic)), CORRECTED_P: cluster.p_fwe}
    sentence = f"Over {counted(cluster.voxels, 'voxel')}, {words.claim(statistic)}."
    if found.regional and cluster.shares:
        largest = list(cluster.shares.items())[:_MOST_NAMED]
        shares = [
            f"{region_name(found.regional, label)} ({page.text(round(100 * share, 1))}%)" for label, share in largest
        ]
        sentence += f" It overlaps {joined(shares)}{', among others' * (len(largest) < len(cluster.shares))}."

    adjusted = (
        f"adjusted to the average of {words.covariates}" if words.covariates else "not adjusted for any covariate"
    )
    caption = f"Each subject's value at the peak of cluster {number}, as it was tested, and {adjusted}."
    plot = values_plot(words, effects.values[:, place], effects.fitted[:, place])
    shown = [
        figures.drawing(
            plot, f"cluster-{number}-values", f"{caption} The test chose this voxel, so the effect is overstated."
        )
    ]
    if maps:
        peak = grid.to_world(np.array(cluster.peak))
        shown.insert(
            0, maps.through(peak, f"cluster-{number}", f"Through the peak of cluster {number}, which is ringed.")
        )
    heading = page.text(f"Cluster {number}" + f": {name}" * bool(name))
    body = page.paragraph(sentence) + page.facts(facts) + page.row(shown)
    return f'<article id="cluster-{number}"><h3>{heading}</h3>{body}</article>'
