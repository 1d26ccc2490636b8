"""The plot of an atlas's subjects along its first two modes."""

from itertools import cycle, product
from typing import Any

import numpy as np

from ..stats.account import NumberColumn
from ..stats.design import AtlasColumn
from ..stats.model import Model
from .page import GREY
from .plots import literal

_ALL_NAMED, _OUTLYING = 30, 10  # subjects
_MOST_GROUPS = 10  # in a legend
# Neither blue nor red, which are the signed scale's, nor the orange of the template's edges.
_COLOURS, _MARKERS = ("#1b9e77", "#7b3294", "#c9a400", "#222222", "#e78ac3"), "osD^vP"
_LETTER, _LINE = 0.016, 0.04  # about, as shares of the axes
_MARGINS = np.array([0.2, 0.08])
_SIDES = list(product((1, -1), (0, 1, -1)))  # of its point, where a name may lie


def plot_scores(axis: Any, model: Model, colouring: AtlasColumn | None = None) -> None:
    scores = np.pad(model.stored.scores(), [(0, 0), (0, 1)])[:, :2]
    axis.set(xlabel="mode 1 (SD)", ylabel="mode 2 (SD)" if model.modes > 1 else "there is no second mode")
    if model.modes == 1:
        axis.set_yticks([])
    axis.margins(*_MARGINS)
    _plot_points(axis, scores, model, colouring)
    _write_names(axis, scores, [member.name for member in model.space.atlas.record.subjects])


def named_in_words(model: Model) -> str:
    return f"The {_OUTLYING} furthest from the middle are named." * (len(model.space.atlas.ids) > _ALL_NAMED)


def _plot_points(axis: Any, scores: np.ndarray, model: Model, colouring: AtlasColumn | None) -> None:
    size = 24 if len(scores) < 200 else 8
    if not colouring:
        axis.scatter(*scores.T, s=size, color=GREY, label="the atlas's subjects")
        return
    column = colouring.account.by
    values = np.array([colouring.values.get(id, np.nan) for id in model.space.atlas.ids])
    known, title = np.isfinite(values), literal(column.name)
    if not known.all():
        axis.scatter(*scores[~known].T, s=size, color=GREY, marker="x", label="no value")
    if isinstance(column, NumberColumn):
        axis.figure.colorbar(axis.scatter(*scores[known].T, s=size, c=values[known]), label=title)
        if not known.all():
            axis.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
        return
    for place, (group, colour, marker) in enumerate(zip(column.sizes, cycle(_COLOURS), cycle(_MARKERS))):
        label = literal(group) if place < _MOST_GROUPS else None
        axis.scatter(*scores[values == place].T, s=size, color=colour, marker=marker, label=label)
    title += f"\n(the first {_MOST_GROUPS} of {len(column.sizes)})" * (len(column.sizes) > _MOST_GROUPS)
    axis.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _write_names(axis: Any, scores: np.ndarray, names: list[str]) -> None:
    """Each on the side of its point where it covers least of the points and the other names."""
    furthest = np.argsort(-np.linalg.norm(scores, axis=1), kind="stable")
    is_flat = not scores[:, 1].any()
    places = scores / np.maximum(np.ptp(scores, axis=0), 1e-9) / (1 + 2 * _MARGINS)
    middle = (places[:, 0].min() + places[:, 0].max()) / 2
    centres, halves = places, np.full(places.shape, _LINE / 4)
    for row in furthest if len(names) <= _ALL_NAMED else furthest[:_OUTLYING]:
        name = literal(names[row], 18)
        half = np.array([_LETTER * len(name), _LINE]) / 2
        options = places[row] + np.array(_SIDES) * (half + np.array([_LINE / 3, 0]))
        covered = np.maximum(halves + half - np.abs(centres - options[:, None]), 0).prod(axis=2).sum(axis=1)
        covered += _LINE * np.maximum(np.abs(options[:, 0] - middle) + half[0] - 0.5, 0)  # beyond the frame
        best = int(covered.argmin())
        centres, halves = np.vstack([centres, options[best]]), np.vstack([halves, half])
        across, up = _SIDES[best]
        style: dict[str, object] = {
            "xytext": (4 * across, 5 * up),
            "ha": "left" if across > 0 else "right",
            "va": "center",
        }
        if is_flat:
            style = {"xytext": (0, 6), "ha": "center", "va": "bottom", "rotation": 90}
        axis.annotate(name, scores[row], textcoords="offset points", fontsize=7, in_layout=False, **style)
