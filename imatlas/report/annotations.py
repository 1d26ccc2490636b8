"""What is written on a picture of anatomy: its sides, its position, a scale bar, and the key to its colours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PIL import Image as Picture
from PIL import ImageDraw

from .fonts import font_for

Colour = tuple[int, int, int]

_ENDS = "LR", "PA", "IS"  # of each world axis, the negative first


@dataclass(frozen=True)
class Pen:
    """Writes on a picture, in letters `size` pixels high."""

    picture: Picture.Image
    size: int
    ink: Colour
    paper: Colour

    @property
    def draw(self) -> ImageDraw.ImageDraw:
        return ImageDraw.Draw(self.picture)

    def write(self, words: str, x: float, y: float, anchor: str) -> None:
        """`anchor` is as in Pillow. The letters have a rim, to be read over anything."""
        line, rim = " ".join(words.split()), self.size // 12
        font = font_for(line, self.size)
        self.draw.text((x, y), line, self.ink, font, anchor, stroke_width=rim, stroke_fill=self.paper)

    def width(self, words: str) -> float:
        return float(font_for(words, self.size).getlength(" ".join(words.split())))


def letter(direction: np.ndarray) -> str:
    """Of the side of the head that a world direction points to."""
    axis = int(np.abs(direction).argmax())
    return _ENDS[axis][int(direction[axis] > 0)]


def write_sides(pen: Pen, box: tuple[float, float, float, float], right: np.ndarray, up: np.ndarray) -> None:
    left, top, far, bottom = box
    across, down = (left + far) / 2, (top + bottom) / 2
    pen.write(letter(-right), left, down, "lm")
    pen.write(letter(right), far, down, "rm")
    pen.write(letter(up), across, top, "mt")
    pen.write(letter(-up), across, bottom, "mb")


@dataclass(frozen=True)
class Pin:
    """A named ring around a place of a panel, which is in the panel's own pixels."""

    across: float
    down: float
    name: str
    colour: Colour

    def paint(self, pen: Pen, left: float, top: float, scale: float) -> None:
        x, y, radius = left + scale * self.across, top + scale * self.down, 0.6 * pen.size
        pen.draw.ellipse(
            (x - radius, y - radius, x + radius, y + radius), outline=self.colour, width=max(pen.size // 8, 1)
        )
        replace(pen, ink=self.colour).write(self.name, x + radius, y - radius / 2, "lb")


def round_length(most: float) -> float:
    """The greatest of 1, 2 or 5 times a power of ten that is no more."""
    power = 10.0 ** math.floor(math.log10(most))
    return power * max(step for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))


def write_scale_bar(pen: Pen, right: float, middle: float, room: float, pixel: float, unit: str) -> None:
    """It ends at `right`, and is at most `room` pixels long. A pixel is `pixel` units wide."""
    length = round_length(room * pixel)
    start, half = right - length / pixel, max(pen.size // 10, 1)
    pen.draw.rectangle((round(start), middle - half, round(right) - 1, middle + half), pen.ink)
    pen.write(f"{length:g} {unit}", start - pen.size / 3, middle, "rm")


@dataclass(frozen=True)
class ColourBar:
    """`scale` is matplotlib's ScalarMappable. An end that is `cut` has values beyond it, and is drawn as a point."""

    scale: Any
    label: str
    cut: tuple[bool, bool] = False, False

    @classmethod
    def showing(cls, scale: Any, label: str, values: np.ndarray) -> "ColourBar":
        low, high = scale.get_clim()
        slack = 1e-6 * (high - low)
        return cls(scale, label, (bool((values < low - slack).any()), bool((values > high + slack).any())))

    def paint(self, pen: Pen, top: float) -> None:
        low, high = self.scale.get_clim()
        size, width = pen.size, int(min(0.7 * pen.picture.width, 24 * pen.size))
        left, top = (pen.picture.width - width) // 2, int(top + 1.4 * pen.size)
        colours = self.scale.to_rgba(np.linspace(low, high, width), bytes=True)[:, :3]
        pen.picture.paste(Picture.fromarray(np.repeat(colours[None], size, axis=0)), (left, top))
        for is_cut, end, way, colour in zip(self.cut, (left, left + width), (-1, 1), colours[[0, -1]], strict=True):
            if is_cut:
                corners = [(end, top), (end + way * size, top + size / 2), (end, top + size - 1)]
                pen.draw.polygon(corners, tuple(colour.tolist()), pen.ink)
        pen.draw.rectangle((left, top, left + width, top + size - 1), outline=pen.ink)
        pen.write(self.label, left + width / 2, top - size / 4, "md")
        for tick in round_ticks(low, high, most=max(width // (4 * size), 5)):
            x = left + width * ((tick - low) / (high - low) if high > low else 0.5)
            pen.draw.line((x, top + size, x, top + 1.25 * size), pen.ink)
            pen.write(signed(f"{tick:g}"), x, top + 1.35 * size, "mt")

    def height(self, pen: Pen, width: int) -> int:
        return int(4.2 * pen.size)

    def least_width(self, pen: Pen) -> int:
        return int(pen.width(self.label)) + pen.size


@dataclass(frozen=True)
class Legend:
    """What each colour means."""

    entries: Sequence[tuple[str, Colour]]

    def paint(self, pen: Pen, top: float) -> None:
        size = pen.size
        for (words, colour), (x, line) in zip(self.entries, self._places(pen, pen.picture.width), strict=True):
            y = top + (1.5 * line + 0.8) * size
            pen.draw.rectangle((x, y - size / 4, x + size, y + size / 4), colour)
            pen.write(words, x + 1.4 * size, y, "lm")

    def height(self, pen: Pen, width: int) -> int:
        return int((1.5 * self._places(pen, width)[-1][1] + 1.9) * pen.size) if self.entries else 0

    def least_width(self, pen: Pen) -> int:
        return int(max((pen.width(words) for words, _ in self.entries), default=0) + 2.6 * pen.size)

    def _places(self, pen: Pen, width: int) -> list[tuple[float, int]]:
        """Where each entry starts, and on which line."""
        places: list[tuple[float, int]] = []
        x, line = pen.size / 2, 0
        for words, _ in self.entries:
            needed = pen.width(words) + 2.6 * pen.size
            if places and x + needed - pen.size > width:
                x, line = pen.size / 2, line + 1
            places.append((x, line))
            x += needed
        return places


Key = ColourBar | Legend


def signed(number: str) -> str:
    return number.replace("-", "−")


def round_ticks(low: float, high: float, most: int) -> np.ndarray:
    if high <= low:
        return np.array([low])
    step = round_length(2.5 * (high - low) / most)
    return np.arange(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1) * step
