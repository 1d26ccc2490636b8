"""The plots of a comparison, as SVG: the subjects' values at one place, and the effect in each region."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..spelling import abridged
from ..stats.account import GroupColumn, NumberColumn
from ..stats.comparison_effects import Effects
from ..stats.morphometry import SIGNIFICANCE
from .annotations import signed
from .chart import FAINT, INK, Axis, Chart, Mark
from .comparison_maps import BLUE, RED
from .comparison_words import Words, number_label

_VALUES_SIZE, _REGIONS_WIDTH = (290, 230), 460
_GROUP_WIDTH, _LETTER_WIDTH, _WIDEST_VALUES = 20, 9, 560  # pixels
_RATIOS = 0.01, 0.1, 0.25, 0.5, 1, 2, 4, 10, 100
_WIDE = 6  # the ratio of the ends of an axis of sizes, from which it is logarithmic


def values_plot(words: Words, values: np.ndarray, fitted: np.ndarray) -> str:
    found, by = words.found, words.found.design.account.by
    label = _value_label(words) + "\nadjusted for covariates" * bool(words.covariates)
    y = Axis.holding(np.concatenate([values, fitted, [0] * (found.scale == "rate")]), label)
    dot = Mark("white", FAINT, float(np.clip(30 / np.sqrt(len(values)), 2.2, 4.5)))
    if isinstance(by, NumberColumn):
        return _against_number(words, by, y, values, fitted, dot)
    return _by_group(words, by, y, values, fitted, dot)


def _against_number(words: Words, by: NumberColumn, y: Axis, values: np.ndarray, fitted: np.ndarray, dot: Mark) -> str:
    numbers = by.mean + by.sd * words.found.design.tested
    chart = _scatter(words, Axis.holding(numbers, _short(number_label(by), 70)), y, _VALUES_SIZE)
    for number, value in zip(numbers, values, strict=True):
        chart.mark(number, value, dot)
    # The model is a straight line in the logarithm of a size.
    between = np.geomspace if words.found.scale == "log size" else np.linspace
    curve = between(fitted[numbers.argmin()], fitted[numbers.argmax()], 30)
    chart.line(np.linspace(numbers.min(), numbers.max(), len(curve)).tolist(), curve.tolist(), INK, 2)
    return chart.svg([("Subject", dot), ("Fitted model", INK)])


def _by_group(words: Words, by: GroupColumn, y: Axis, values: np.ndarray, fitted: np.ndarray, dot: Mark) -> str:
    design, count = words.found.design, len(by.sizes)
    indicators = design.tested.reshape(len(values), -1)
    places = np.rint(indicators @ np.arange(1, design.tested_columns + 1)) - design.is_against_zero
    ticks = {float(place): f"{_short(group, 24)}\nn = {size}" for place, (group, size) in enumerate(by.sizes.items())}
    x = Axis(-0.6, count - 0.4, ticks, _short(by.name, 70))
    side_by_side = count * _LETTER_WIDTH * (max(map(len, by.sizes)) + 1)
    width = max(_VALUES_SIZE[0], _GROUP_WIDTH * count, side_by_side * (side_by_side <= _WIDEST_VALUES))
    chart = _scatter(words, x, y, (width, _VALUES_SIZE[1]))
    # Sideways by steps of the golden ratio, so that neighbours in value lie apart.
    offsets = 0.5 * (np.lexsort((values, places)).argsort() * 0.618034 % 1 - 0.5)
    for place, value in zip(places + offsets, values, strict=True):
        chart.mark(place, value, dot)
    for place in ticks:
        chart.line([place - 0.33, place + 0.33], [fitted[places == place][0]] * 2, INK, 2)
    return chart.svg([("Subject", dot), ("Geometric mean" if words.found.scale == "log size" else "Mean", INK)])


def _scatter(words: Words, x: Axis, y: Axis, size: tuple[float, float]) -> Chart:
    chart = Chart(x, y, size)
    if words.found.scale == "rate":
        chart.line([x.low, x.high], [0, 0], FAINT, 0.6)
    return chart


def regions_plot(words: Words, names: Sequence[str], effects: Effects, shown: np.ndarray, p_fwe: np.ndarray) -> str:
    """Of the columns that are `shown`, from the top down. `names` and `p_fwe` are for all columns."""
    x, (lows, middles, highs) = _effect_axis(
        words, np.array([effects.low, effects.estimates, effects.high])[..., shown]
    )
    count = len(middles)
    y = Axis(len(shown) - 0.4, -0.6, {float(line): _short(names[k], 56) for line, k in enumerate(shown)})
    chart = Chart(x, y, (_REGIONS_WIDTH, (len(shown) + 0.2) * (11 + 10 * count)))
    chart.line([0, 0], [y.low, y.high], INK, 0.8)
    legend: dict[str, Mark] = {}
    for line, row in np.ndindex(len(shown), count):
        meaning, mark = _verdict(words, middles[row, line], is_significant=p_fwe[shown[line]] <= SIGNIFICANCE)
        legend[meaning] = mark
        height = line + 0.7 * ((row + 0.5) / count - 0.5)
        chart.line([lows[row, line], highs[row, line]], [height, height], mark.ink)
        chart.mark(middles[row, line], height, replace(mark, shape=row + 1 if count > 1 else 0))
    groups = [
        (_short(group, 56), Mark(INK, FAINT, shape=n)) for n, group in enumerate(words.groups[1:], 1) if count > 1
    ]
    return chart.svg([*groups, *legend.items()])


def _effect_axis(words: Words, effects: np.ndarray) -> tuple[Axis, np.ndarray]:
    """Also the effects' places on it. One region that may have tripled must not squeeze the others onto zero."""
    label = words.effect_headings[0] if words.is_signed else f"Difference from {words.groups[0]} ({words.unit})"
    ratios = np.append(1 + effects / 100, 1)
    if words.found.scale != "log size" or ratios.max() < _WIDE * ratios.min():
        return Axis.holding(np.append(effects, 0), label), effects
    logs = np.log(np.maximum(ratios, np.finfo(float).eps))
    axis = Axis.holding(logs, f"{label}, on a logarithmic scale")
    ticks = {float(np.log(ratio)): signed(f"{100 * (ratio - 1):g}") for ratio in _RATIOS}
    inside = {tick: text for tick, text in ticks.items() if axis.low <= tick <= axis.high}
    return replace(axis, ticks=inside), logs[:-1].reshape(effects.shape)


def _verdict(words: Words, effect: float, *, is_significant: bool) -> tuple[str, Mark]:
    if not is_significant:
        return "Not significant after correction", Mark(FAINT, "white")
    if not words.is_signed:
        return "Significant: the groups differ", Mark(INK, INK)
    ink = f"#{bytes(RED if effect > 0 else BLUE).hex()}"
    return _short(f"Significant: {words.direction(effect)}", 110), Mark(ink, ink)


def _value_label(words: Words) -> str:
    if words.found.scale == "log size":
        return "Local size (% of template)"
    return f"Rate ({words.unit})" if words.found.scale == "rate" else f"{_short(words.measure, 20)} ({words.unit})"


def _short(name: str, longest: int) -> str:
    return abridged(" ".join(name.split()), longest)
