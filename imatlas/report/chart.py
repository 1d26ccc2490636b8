"""A plain pair of axes, as SVG: for many small plots or a quick command, where matplotlib would take most time."""

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image as Picture

from .annotations import Pen, round_ticks, signed

INK, FAINT = "#1c2430", "#7b8494"
_LETTER, _LINE, _TICK, _EDGE = 13, 17, 5, 14  # pixels
_CORNERS = 4, 3, 5, 6
_MOST_TICKS = 7
# A little larger than the letters, whose widths it rounds.
_RULER = Pen(Picture.new("RGB", (1, 1)), _LETTER + 1, (0, 0, 0), (0, 0, 0))


@dataclass(frozen=True)
class Axis:
    """`low` is at the left, or at the bottom. `ticks` are by position. Labels may have several lines."""

    low: float
    high: float
    ticks: dict[float, str]
    label: str = ""

    @classmethod
    def holding(cls, values: np.ndarray, label: str) -> "Axis":
        margin = 0.07 * (np.ptp(values) or abs(values.max()) or 1)
        return cls.between(values.min() - margin, values.max() + margin, label)

    @classmethod
    def between(cls, low: float, high: float, label: str) -> "Axis":
        ticks = round_ticks(low, high, _MOST_TICKS).tolist()
        return cls(low, high, {tick: signed(f"{tick + 0:.8g}") for tick in ticks}, label)

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Mark:
    """Shape 0 is a circle, and the others are polygons."""

    ink: str
    fill: str
    radius: float = 4
    shape: int = 0

    def at(self, x: float, y: float) -> str:
        paint = f'stroke="{self.ink}" fill="{self.fill}"'
        if not self.shape:
            return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{self.radius:.1f}" {paint}/>'
        turns, kind = divmod(self.shape - 1, len(_CORNERS))
        angles = 2 * np.pi * (np.arange(_CORNERS[kind]) + turns / 2) / _CORNERS[kind]
        corners = zip(x + 1.3 * self.radius * np.sin(angles), y - 1.3 * self.radius * np.cos(angles), strict=True)
        return f'<polygon points="{_listed(list(corners))}" {paint}/>'


class Chart:
    """`size` is that of the plotting area, in pixels. The margins follow from the words in them."""

    def __init__(self, x: Axis, y: Axis, size: tuple[float, float]) -> None:
        self._x, self._y, (self._width, self._height) = x, y, size
        self._parts: list[str] = []

    def mark(self, x: float, y: float, mark: Mark) -> None:
        self._parts.append(mark.at(*self._place(x, y)))

    def line(self, xs: Sequence[float], ys: Sequence[float], ink: str, weight: float = 1.5) -> None:
        self._parts.append(_line([self._place(x, y) for x, y in zip(xs, ys, strict=True)], ink, weight))

    def svg(self, legend: Sequence[tuple[str, Mark | str]]) -> str:
        """A key of the `legend` is a mark, or the ink of a line."""
        frame = _line([(0, 0), (0, self._height), (self._width, self._height)], INK, 1)
        (upright, left), (level, below) = self._upright_axis(), self._level_axis()
        keys = "".join(_key(words, key, _LINE * (row - len(legend))) for row, (words, key) in enumerate(legend))
        above = _LINE * len(legend) + _EDGE
        right = max([self._width + _EDGE, *(2 * _LINE + _width_of(words) for words, _ in legend)])
        width, height = left + right + _EDGE, above + self._height + below
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
            f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="DejaVu Sans, Arial, sans-serif" '
            f'font-size="{_LETTER}" fill="{INK}"><g transform="translate({left:.0f} {above})">'
            f"{frame}{upright}{level}{''.join(self._parts)}{keys}</g></svg>"
        )

    def _place(self, x: float, y: float) -> tuple[float, float]:
        return self._width * self._x.share(x), self._height * (1 - self._y.share(y))

    def _upright_axis(self) -> tuple[str, float]:
        """Also the margin that it needs."""
        parts, reach = [], 2 * _TICK + max(map(_width_of, self._y.ticks.values()))
        for tick, words in self._y.ticks.items():
            y = self._place(0, tick)[1]
            parts += [_line([(-_TICK, y), (0, y)], INK, 1), _text(words, -1.6 * _TICK, y, "end")]
        reach += _LINE * len(self._y.label.splitlines())
        parts.append(_text(self._y.label, _LETTER / 2 - reach, self._height / 2, "middle", turn=-90))
        return "".join(parts), reach + _TICK

    def _level_axis(self) -> tuple[str, float]:
        ticks, bottom = self._x.ticks, self._height
        widest = max(map(_width_of, ticks.values()))
        is_crowded = len(ticks) * (widest + _TICK) > self._width
        parts = []
        for tick, words in ticks.items():
            x = self._place(tick, 0)[0]
            parts.append(_line([(x, bottom), (x, bottom + _TICK)], INK, 1))
            if is_crowded:
                parts.append(_text(words.replace("\n", ", "), x, bottom + 2 * _TICK, "end", turn=-90))
            else:
                parts.append(_text(words, x, bottom + _LINE, "middle"))
        if is_crowded:
            reach = 2 * _TICK + max(_width_of(words.replace("\n", ", ")) for words in ticks.values())
        else:
            reach = _TICK + _LINE * max(len(words.splitlines()) for words in ticks.values())
        label = textwrap.fill(self._x.label, int(self._width / (0.6 * _LETTER)))
        parts.append(_text(label, self._width / 2, bottom + reach + _LETTER, "middle"))
        return "".join(parts), reach + _LINE * len(label.splitlines()) + 2 * _TICK


def _width_of(words: str) -> float:
    return max(map(_RULER.width, words.split("\n")))


def _key(words: str, key: Mark | str, y: float) -> str:
    symbol = key.at(_LINE, y) if isinstance(key, Mark) else _line([(_LINE - 7, y), (_LINE + 7, y)], key, 2)
    return symbol + _text(words, 1.7 * _LINE, y, "start")


def _text(words: str, x: float, y: float, anchor: str, turn: float = 0) -> str:
    """`y` is the middle of its first line."""
    lines = ("".join(filter(str.isprintable, line)) for line in words.splitlines())
    texts = (f'<text y="{_LINE * n + 0.35 * _LETTER:.1f}">{html.escape(line)}</text>' for n, line in enumerate(lines))
    return f'<g transform="translate({x:.1f} {y:.1f}) rotate({turn})" text-anchor="{anchor}">{"".join(texts)}</g>'


def _line(points: Sequence[tuple[float, float]], ink: str, weight: float) -> str:
    return f'<polyline points="{_listed(points)}" fill="none" stroke="{ink}" stroke-width="{weight}"/>'


def _listed(points: Sequence[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
