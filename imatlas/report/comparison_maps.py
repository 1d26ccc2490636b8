"""A comparison's significant voxels, over the template. No other voxel has any colour."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from ..geometry import Image
from ..stats.comparison import Comparison, on_grid
from ..stats.morphometry import SIGNIFICANCE
from . import figures
from .allowance import sampled
from .annotations import Colour, ColourBar, Key, Legend
from .comparison_words import CORRECTED, Words
from .montage import WHITE, Panel, montage
from .planes import Plane, display_range, grey, parallel_planes, planes_through, suited, tinted

RED, BLUE = (215, 30, 25), (35, 90, 225)
_YELLOW, _CYAN, _UNUSED, _PEAK = (255, 235, 60), (110, 240, 255), (90, 90, 90), (40, 230, 90)
_ROWS, _COLUMNS = 2, 5
_PIXELS, _SLICE_PIXELS, _LONE_PIXELS = 400, 500, 900  # a panel among others, one beside a plot, and one alone
_TESTED, _UNTESTED = 0.8, 0.4  # of the template's brightness, so that a white outline stands out
_RING = 0.045  # of a panel's longer side


@dataclass(frozen=True, eq=False)
class Layers:
    """`statistic` is 0 wherever `significant` is."""

    template: Image
    tested: Image
    significant: Image
    statistic: Image

    def through(self, axis: int) -> "Layers":
        """The same in every plane across that axis: the mean anatomy, and the strongest statistic."""
        values = self.statistic.values
        strongest = np.take_along_axis(values, np.abs(values).argmax(axis, keepdims=True), axis)
        flat = (
            self.template.values.mean(axis, keepdims=True),
            self.tested.values.max(axis, keepdims=True),
            self.significant.values.max(axis, keepdims=True),
            strongest,
        )
        return Layers(*(Image(np.repeat(each, values.shape[axis], axis), self.template.grid) for each in flat))

    @cached_property
    def greys(self) -> tuple[float, float]:
        return display_range(self.template.values)


class StatisticMaps:
    def __init__(self, template: Image, found: Comparison) -> None:
        self._words, self._grid = Words(found), template.grid
        statistic, significant = found.voxels.fit.statistic, found.voxels.tests.p_fwe <= SIGNIFICANCE
        maps = np.ones(len(statistic)), significant, statistic * significant
        images = (Image(on_grid(values, found.inside), template.grid).standard() for values in maps)
        self._layers = Layers(template.standard(), *images)
        self._shown = statistic[significant]

    def overview(self) -> str:
        """Slices at even steps, and views through the whole, which miss no cluster."""
        is_slice = self._grid.is_slice
        pixels = suited(_LONE_PIXELS if is_slice else _PIXELS, self._grid)
        planes = parallel_planes(self._layers.template, sampled(pixels, self._grid), _ROWS * _COLUMNS)
        panels = [self._panel(plane, self._layers) for plane in planes]
        rows = [panels[start : start + _COLUMNS] for start in range(0, len(panels), _COLUMNS)]
        drawn = montage(rows, pixels, keys=self._keys(), letters=_letters(pixels, 24))
        caption = "The template" if is_slice else f"{planes[0].name.capitalize()} slices of the template"
        if self._shown.size:
            caption += f". Only significant voxels ({CORRECTED}) are coloured, and they are outlined in white."
        else:
            caption += ". Nothing is coloured, because no voxel is significant."
        slices = figures.picture(drawn, "overview", f"{caption} Anatomy that was not tested is darker.")
        return slices if is_slice or not self._shown.size else self._projections() + slices

    def through(self, peak: np.ndarray, name: str, caption: str) -> str:
        """`peak` is a point in the world."""
        pixels = suited(_SLICE_PIXELS if self._grid.is_slice else _PIXELS, self._grid)
        planes = planes_through(self._layers.template, sampled(pixels, self._grid), peak)
        radius = _RING * max(float(np.ptp(plane.points, axis=(0, 1)).max()) for plane in planes)
        panels = [self._panel(plane, self._layers, _ring(plane, peak, radius)) for plane in planes]
        drawn = montage([panels], pixels, keys=self._keys(("Peak", _PEAK)), letters=_letters(pixels, 22))
        return figures.picture(drawn, name, caption)

    def _projections(self) -> str:
        pixels = suited(figures.PRINT_PIXELS, self._grid)
        planes = planes_through(self._layers.template, sampled(pixels, self._grid))
        panels = [
            self._panel(replace(plane, place=f"all {plane.name} slices"), self._layers.through(axis))
            for axis, plane in enumerate(planes)
        ]
        drawn = montage([panels], pixels, keys=self._keys(), letters=_letters(pixels, 24))
        caption = "Every significant voxel, seen through the whole template. Where they overlap, the strongest shows."
        return figures.picture(drawn, "projections", caption)

    def _panel(self, plane: Plane, layers: Layers, ring: np.ndarray | None = None) -> Panel:
        brightness = _UNTESTED + (_TESTED - _UNTESTED) * plane.of(layers.tested)
        rgb = grey(plane.of(layers.template), layers.greys) * brightness[..., None]
        shares = plane.of(layers.significant)
        if shares.any():
            # Of the significant neighbours alone, so that a cluster's rim keeps its colour.
            values = plane.of(layers.statistic) / np.maximum(shares, 1e-6)
            rgb = tinted(rgb, np.clip(4 * shares - 1.2, 0, 1), _colours(values, *self._range))
        if ring is not None:
            rgb = tinted(rgb, ring, np.array(_PEAK))
        return plane.panel(rgb, outlines=[(shares, WHITE)] if shares.any() else [])

    @cached_property
    def _range(self) -> tuple[float, float]:
        """With few subjects the largest value is far beyond the rest, and would leave them all one colour."""
        least = float(np.abs(self._shown).min())
        return least, max(float(np.percentile(np.abs(self._shown), 99)), 1.2 * least)

    def _keys(self, *more: tuple[str, Colour]) -> list[Key]:
        if not self._shown.size:
            return []
        words, (least, most) = self._words, self._range
        steps = np.linspace(-most if words.is_signed else 0, most, 512)
        colours = np.where(np.abs(steps)[:, None] < least, _UNUSED, _colours(steps, least, most))
        scale = ScalarMappable(Normalize(steps[0], most), ListedColormap(colours / 255))
        bar = ColourBar.showing(scale, words.scale_label, self._shown)
        return [bar, Legend([(f"Corrected p ≤ {SIGNIFICANCE}", WHITE), *more])]


def _colours(values: np.ndarray, least: float, most: float) -> np.ndarray:
    strength = np.clip((np.abs(values) - least) / (most - least), 0, 1)
    warm, cold = (
        tinted(np.array(weak), strength, np.array(strong)) for weak, strong in ((RED, _YELLOW), (BLUE, _CYAN))
    )
    return np.where(values[..., None] > 0, warm, cold)


def _ring(plane: Plane, centre: np.ndarray, radius: float) -> np.ndarray:
    """As an opacity."""
    pixel = np.linalg.norm(plane.points[0, 1] - plane.points[0, 0])
    off = np.abs(np.linalg.norm(plane.points - centre, axis=-1) - radius)
    return np.clip(0.7 + (radius / 8 - off) / pixel, 0, 1)


def _letters(pixels: int, most: int) -> int:
    return int(np.clip(pixels // 17, 11, most))
