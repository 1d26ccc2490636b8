"""The plots of a comparison: the subjects' values at one place, and the effect in each region.

Their margins are set by hand, because an automatic layout would double their cost.
"""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from ..stats.account import NumberColumn
from ..stats.comparison_effects import Effects
from ..stats.morphometry import SIGNIFICANCE
from .comparison_maps import BLUE, RED
from .comparison_words import Words, number_label
from .plots import literal

_INK, _FAINT = "#1c2430", "#7b8494"
_MARKERS = "osD^v<>ph*"
_LINE = 0.17  # inches, of text


def values_plot(words: Words, values: np.ndarray, fitted: np.ndarray) -> Figure:
    design, by = words.found.design, words.found.design.account.by
    names = [literal(group, 20) for group in design.groups]
    is_slanted = len(names) > 1 and len(names) * (_widest(names) + 0.1) > 2.9
    figure, axis = _figure(2.9, 2.3, left=1.1, below=0.6 + is_slanted * 0.75 * _widest(names), above=0.35)
    dots = {"marker": "o", "linestyle": "", "color": _FAINT, "alpha": 0.75, "markeredgewidth": 0, "label": "Subject"}
    dots["markersize"] = float(np.clip(40 / np.sqrt(len(values)), 2.5, 6))
    if isinstance(by, NumberColumn):
        numbers, order = by.mean + by.sd * design.tested, np.argsort(design.tested)
        axis.plot(numbers, values, **dots)
        axis.plot(numbers[order], fitted[order], color=_INK, label="Fitted model")
        axis.set_xlabel(literal(number_label(by), 40))
        axis.locator_params(axis="x", nbins=5)
    else:
        places = _group_places(words)
        axis.plot(places + _spread(places, values), values, **dots)
        middles = np.arange(len(names))
        means = [fitted[places == place][0] for place in middles]
        label = "Geometric mean" if words.found.scale == "log size" else "Mean"
        axis.hlines(means, middles - 0.33, middles + 0.33, color=_INK, linewidth=2, label=label, zorder=3)
        sizes = [
            f"{name}{' ' if is_slanted else chr(10)}n = {size}"
            for name, size in zip(names, by.sizes.values(), strict=True)
        ]
        axis.set_xticks(
            middles, names if is_slanted else sizes, **({"rotation": 45, "ha": "right"} if is_slanted else {})
        )
        axis.set(xlim=(-0.6, len(names) - 0.4), xlabel=literal(by.name, 40))
    if words.found.scale == "rate":
        axis.axhline(0, color=_FAINT, linewidth=0.6, linestyle=":")
    axis.set_ylabel(_value_label(words) + "\nadjusted for covariates" * bool(words.covariates))
    axis.locator_params(axis="y", nbins=5)
    axis.legend(
        loc="lower right",
        bbox_to_anchor=(1.03, 1),
        ncols=2,
        frameon=False,
        fontsize=9,
        handlelength=1.2,
        columnspacing=1,
        borderaxespad=0,
    )
    return figure


def regions_plot(words: Words, names: Sequence[str], effects: Effects, shown: np.ndarray, p_fwe: np.ndarray) -> Figure:
    """Of the columns that are `shown`, from the top down. `names` and `p_fwe` are for all columns."""
    labels, count = [literal(names[column], 48) for column in shown], len(effects.estimates)
    is_significant = p_fwe[shown] <= SIGNIFICANCE
    title = _wrapped(words.effect_headings[0] if count == 1 else f"Difference from {words.groups[0]} ({words.unit})")
    keys = _region_keys(words)
    figure, axis = _figure(
        4.6,
        max(len(shown) * (0.12 + 0.1 * count), 0.6),
        left=_widest(labels) + 0.3,
        below=0.55 + _LINE * title.count("\n"),
        above=0.15 + 0.2 * len(keys),
    )
    for row in range(count):
        heights = np.arange(len(shown)) + 0.7 * ((row + 0.5) / count - 0.5)
        estimates = effects.estimates[row, shown]
        strong = [_hex(RED if each > 0 else BLUE) if words.is_signed else _INK for each in estimates]
        inks = np.where(is_significant, strong, _FAINT)
        axis.hlines(heights, effects.low[row, shown], effects.high[row, shown], colors=inks, linewidth=1.2)
        faces, marker = np.where(is_significant, inks, "white"), _MARKERS[row % len(_MARKERS)]
        axis.scatter(estimates, heights, 28, faces, marker=marker, edgecolors=inks, zorder=3)
    axis.axvline(0, color=_INK, linewidth=0.7)
    axis.set_yticks(range(len(shown)), labels)
    axis.set(ylim=(len(shown) - 0.4, -0.6), xlabel=title)
    axis.locator_params(axis="x", nbins=6)
    figure.legend(handles=keys, loc="upper right", frameon=False, fontsize=9, labelspacing=0.4)
    return figure


def _region_keys(words: Words) -> list[Line2D]:
    def key(label: str, ink: str, face: str, marker: str = "o") -> Line2D:
        return Line2D([], [], color=ink, markerfacecolor=face, marker=marker, label=literal(label, 74))

    rest = key("Not significant after correction", _FAINT, "white")
    if words.is_signed:
        signs = (1, _hex(RED)), (-1, _hex(BLUE))
        return [*(key(f"Significant: {words.direction(sign)}", ink, ink) for sign, ink in signs), rest]
    groups = [key(group, _INK, _INK, _MARKERS[row % len(_MARKERS)]) for row, group in enumerate(words.groups[1:])]
    return [*groups, rest]


def _figure(width: float, height: float, *, left: float, below: float, above: float) -> tuple[Figure, Any]:
    """The size of the axes and their margins, in inches."""
    across, up = left + width + 0.25, below + height + above
    figure = Figure(figsize=(across, up))
    axis = figure.add_axes((left / across, below / up, width / across, height / up))
    axis.spines[["top", "right"]].set_visible(False)
    return figure, axis


def _value_label(words: Words) -> str:
    if words.found.scale == "log size":
        return "Local size (% of template)"
    return f"Rate ({words.unit})" if words.found.scale == "rate" else f"{literal(words.measure, 20)} ({words.unit})"


def _group_places(words: Words) -> np.ndarray:
    design = words.found.design
    indicators = design.tested.reshape(len(design.ids), -1)
    return np.rint(indicators @ np.arange(1, design.tested_columns + 1)).astype(int) - design.is_against_zero


def _spread(places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sideways, by steps of the golden ratio, so that neighbours in value lie apart."""
    ranks = np.lexsort((values, places)).argsort()
    return 0.5 * (ranks * 0.618034 % 1 - 0.5)


def _widest(labels: Sequence[str]) -> float:
    """In inches."""
    font = FontProperties()
    widths = (text_to_path.get_text_width_height_descent(label, font, ismath=False)[0] for label in labels)
    return max(widths, default=0) / 72


def _wrapped(label: str) -> str:
    return textwrap.fill(literal(label, 150), 56)


def _hex(colour: Sequence[int]) -> str:
    return f"#{bytes(colour).hex()}"
