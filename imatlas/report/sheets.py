"""Several images, each seen on the same planes, as one figure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from PIL import Image as Picture

from ..geometry import Image
from . import figures
from .annotations import Key
from .montage import Panel, montage
from .planes import Plane, grey

_ACROSS = 6
_LONGEST_TITLE = 24


class Views(NamedTuple):
    """One image: a panel for each plane."""

    title: str
    panels: Sequence[Panel]


def grey_panels(planes: Sequence[Plane], image: Image, limits: tuple[float, float]) -> list[Panel]:
    """Beyond the image they are black."""
    views = (image.at(image.grid.to_voxels(plane.points), fill=limits[0]) for plane in planes)
    return [plane.panel(grey(view, limits)) for plane, view in zip(planes, views, strict=True)]


def stacked(
    images: Sequence[Views], pixels: int, keys: Sequence[Key] = (), letters: int | None = None
) -> Picture.Image:
    """A row for each image. Slices, which have one plane, stand side by side."""
    if len(images[0].panels) == 1:
        return montage(_as_columns(images), pixels, keys=keys, letters=letters)
    titles = [image.title for image in images]
    return montage([image.panels for image in images], pixels, titles=titles, keys=keys, letters=letters)


def series(images: Sequence[Views], pixels: int, name: str, caption: str) -> list[str]:
    """A column for each image, in as many figures as they need. Slices fill the rows of one."""
    parts = -(-len(images) // _ACROSS)
    across = -(-len(images) // parts)
    short = [Views(_shortened(title), panels) for title, panels in images]
    sheets = [_as_columns(short[start : start + across]) for start in range(0, len(short), across)]
    if len(images[0].panels) == 1:
        sheets = [[row for sheet in sheets for row in sheet]]
    drawn = [montage(rows, pixels, letters=max(pixels // 16, 10)) for rows in sheets]
    if len(drawn) == 1:
        return [figures.picture(drawn[0], name, caption, scale=0.75)]
    return [
        figures.picture(sheet, f"{name}-{number}", f"{caption} Part {number} of {len(drawn)}.", scale=0.75)
        for number, sheet in enumerate(drawn, 1)
    ]


def _as_columns(images: Sequence[Views]) -> list[Sequence[Panel]]:
    width = max(panel.rgb.shape[1] * panel.pixel for image in images for panel in image.panels)
    columns = [[replace(first, title=title), *rest] for title, (first, *rest) in images]
    return [[_widened(panel, width) for panel in row] for row in zip(*columns, strict=True)]


def _widened(panel: Panel, width: float) -> Panel:
    """So that the panels of a column lie under each other. It must have no outlines."""
    more = round(width / panel.pixel) - panel.rgb.shape[1]
    return replace(panel, rgb=np.pad(panel.rgb, [(0, 0), (more // 2, more - more // 2), (0, 0)])) if more else panel


def _shortened(title: str) -> str:
    half = _LONGEST_TITLE // 2
    return title if len(title) <= _LONGEST_TITLE else f"{title[:half]}…{title[-half:]}"
