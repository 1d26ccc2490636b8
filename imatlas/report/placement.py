"""Where `project`'s new subjects lie in the population, the overview of several, and the methods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..options import Metric
from ..spelling import counted
from ..stats.model import Model, Placement
from ..stats.norms import too_few_members
from ..stats.yardstick import FWHM_VOXELS
from ..store.atlas_folder import AnyAtlas
from ..store.model_folder import mode_name
from . import figures, page
from .methods import methods_section
from .modes import plot_scores
from .origin import built_words, model_words, newcomer_words
from .pair import remarks
from .plots import literal, new_figure

NEW = "#7b2f9e"  # blue and red are the signed scale's, and orange is the template's edges
_MOST_NAMED = 20
_COLUMNS = {
    "percentile": "Percentile",
    "percentile_low": "95% interval, from",
    "percentile_high": "95% interval, to",
    "largest_z": "Largest |z|",
    "p_fwe": "Its family-wise p",
    "mahalanobis": "Mahalanobis distance",
}


@dataclass(frozen=True)
class ProjectionMethods:
    """`metric` is the one that was asked for, if any."""

    atlas: AnyAtlas
    metric: Metric | None
    model: Model | None

    def section(self, used: Sequence[str | None], *, masked: bool) -> str:
        record = self.atlas.record
        return methods_section(
            built_words(self.atlas),
            newcomer_words(record, self.metric, used, masked=masked),
            "The template's labels were carried back by the inverse transform."
            * (record.has_intensities and self.atlas.has_labels),
            *(self._statistics(self.model) if self.model else ()),
        )

    def _statistics(self, model: Model) -> list[str]:
        has_scans = self.atlas.record.has_intensities
        measure = (
            f"Local size (the log-Jacobian without its linear part, smoothed with a FWHM of {FWHM_VOXELS} voxels)"
            if has_scans
            else "The displacement of each point of the template"
        )
        return [
            model_words(model),
            "For statistics, a new scan was matched again through the rounds that the atlas's members went through."
            * has_scans,
            "A new subject's scores were the projections of its deformation onto the modes.",
            f"{measure} was expressed as a z score against the members'.",
            "The percentile of its RMS deviation from their mean, and family-wise p values from the largest |z|, were "
            "taken from the members' own, each compared with the others alone.",
        ]


def scores_section(model: Model, placement: Placement) -> str:
    scores = placement.scores
    figure, (scatter, bars) = new_figure(2, height=3.6)
    _plot_among_members(scatter, model, np.array([[*scores, 0][:2]]), "this subject")
    bars.bar(range(1, len(scores) + 1), scores, color=NEW)
    bars.axhline(0, color="black", linewidth=0.6)
    bars.set(xlabel="mode", ylabel="its score (SD)")
    bars.locator_params(axis="x", integer=True, min_n_ticks=1)
    facts = {
        "Mahalanobis distance": placement.mahalanobis,
        "Share that no mode explains": f"{placement.residual_fraction:.0%}",
    }
    plot = figures.plot(figure, "scores", "Left: this subject among the members. Right: its score on each mode.")
    return page.section("scores", "Place in the population", page.facts(facts), plot)


def write_overview(
    path: Path, rows: Sequence[Mapping[str, Any]], model: Model | None, sides: str, methods: str
) -> None:
    """Of several newcomers, from the rows of their `scores.tsv`. `sides` and `methods` are sections."""
    ordered = sorted(rows, key=lambda row: (row["verdict"] == "good", -row.get("deviation", 0)))
    doubts = [f"{row['subject']}: {row['doubts']}" for row in rows if row["verdict"] != "good"]
    caution = model and too_few_members(len(model.space.atlas.ids))
    words = (
        f"Good matches to the template: {len(rows) - len(doubts):,} of {len(rows):,}. The doubtful come first"
        f"{', then the most unusual' if model else ''}. Each subject has its own report in its folder."
    )
    table = page.table([_cells(row) for row in ordered])
    said = remarks(doubts, [caution] if caution else [])
    sections = [sides, _overview_plot(model, ordered) if model else ""]
    sections += [page.section("subjects", "Subjects", page.paragraph(words), said, table), methods]
    page.write_page(path, f"{counted(len(rows), 'new subject')} in the atlas", sections)


def _cells(row: Mapping[str, Any]) -> dict[str, object]:
    figures = {heading: row[column] for column, heading in _COLUMNS.items() if column in row}
    return {"Subject": row["subject"], "Verdict": page.Marked(row["verdict"], row["verdict"]), **figures}


def _overview_plot(model: Model, rows: Sequence[Mapping[str, Any]]) -> str:
    points = np.array([[row.get(mode_name(index), 0) for index in range(2)] for row in rows])
    figure, (axis,) = new_figure(width=7.5, height=4.8)
    _plot_among_members(axis, model, points, "new subjects")
    named = np.argsort(-np.hypot(*points.T), kind="stable")[:_MOST_NAMED]
    names = [literal(rows[index]["subject"]) + " (doubtful)" * (rows[index]["verdict"] != "good") for index in named]
    _name_points(axis, points[named], names)
    caption = "The new subjects among the atlas's members."
    caption += f" The {_MOST_NAMED} that lie furthest out are named." * (len(rows) > _MOST_NAMED)
    return page.section("scores", "Place in the population", figures.plot(figure, "scores", caption))


def _plot_among_members(axis: Any, model: Model, points: np.ndarray, label: str) -> None:
    plot_scores(axis, model)
    (members,) = axis.collections
    for name in list(axis.texts):
        name.remove()  # here the names are the new subjects'
    new = axis.scatter(*points.T, s=110 if len(points) <= _MOST_NAMED else 30, marker="*", color=NEW, zorder=3)
    axis.legend([members, new], ["members", label], loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)


def _name_points(axis: Any, points: np.ndarray, names: Sequence[str]) -> None:
    """In columns at the sides, each on a line of its own, so that no name hides another or a point."""
    low, high = axis.get_xlim()
    axis.set_xlim(low - 0.35 * (high - low), high + 0.35 * (high - low))
    bottom, top = axis.get_ylim()
    from_left = np.argsort(points[:, 0], kind="stable")
    is_left = points[from_left, 0] < (low + high) / 2
    for side, x, align in (from_left[is_left], 0.01, "left"), (from_left[~is_left], 0.99, "right"):
        upwards = side[np.argsort(points[side, 1], kind="stable")]
        heights = _spread((points[upwards, 1] - bottom) / (top - bottom), gap=0.9 / _MOST_NAMED)
        line = {"arrowstyle": "-", "color": NEW, "linewidth": 0.4, "shrinkB": 4, "relpos": (align == "left", 0.5)}
        style = {"ha": align, "va": "center", "fontsize": 8, "color": NEW, "arrowprops": line}
        for index, height in zip(upwards, heights, strict=True):
            axis.annotate(names[index], points[index], (x, height), textcoords="axes fraction", **style)


def _spread(heights: np.ndarray, gap: float) -> np.ndarray:
    """Rising shares of an axis, moved so that they are `gap` apart and still inside it."""
    steps = gap * np.arange(len(heights))
    return np.clip(np.maximum.accumulate(heights - steps), gap / 2, 1 - gap * (len(heights) - 0.5)) + steps
