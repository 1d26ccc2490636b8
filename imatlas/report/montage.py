"""Views of anatomy, side by side at one scale, each with its sides and position."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image as Picture
from PIL import ImageFilter

from .annotations import Colour, Key, Pen, Pin, write_scale_bar, write_sides

BLACK, WHITE = (0, 0, 0), (255, 255, 255)
_LEAST_LETTER = 9  # pixels


@dataclass(frozen=True, eq=False)
class Panel:
    """`rgb` runs from 0 to 255, and each of its pixels is `pixel` wide in the world.

    `axes` are the world directions of its right and its up, unless it shows no anatomy. `place` names the view.
    Each of `outlines` is drawn where its map, of the shape of `rgb`, crosses one half.
    """

    rgb: np.ndarray
    pixel: float
    axes: tuple[np.ndarray, np.ndarray] | None
    place: str = ""
    title: str = ""
    outlines: Sequence[tuple[np.ndarray, Colour]] = ()
    pins: Sequence[Pin] = ()


def montage(
    rows: Sequence[Sequence[Panel]],
    pixels: int,
    *,
    titles: Sequence[str] = (),
    keys: Sequence[Key] = (),
    letters: int | None = None,
    paper: Colour = BLACK,
    unit: str = "mm",
) -> Picture.Image:
    """The longest side of any panel gets `pixels`. `titles` are the rows', and `letters` is the height of all text."""
    pixel = max(max(panel.rgb.shape[:2]) * panel.pixel for row in rows for panel in row) / pixels
    size = letters or max(round(pixels / 21), _LEAST_LETTER)
    style = Pen(Picture.new("RGB", (1, 1)), size, WHITE if sum(paper) < 384 else BLACK, paper)
    headed = zip(rows, titles or [""] * len(rows), strict=True)
    bands = [_band(row, title, pixel, style, unit, has_bar=row is rows[-1]) for row, title in headed]

    width = max(*(band.width for band in bands), *(int(style.width(title)) + size for title in titles), 12 * size)
    width = max([width, *(key.least_width(style) for key in keys)])
    height = sum(band.height for band in bands) + sum(key.height(style, width) for key in keys)
    pen, top = _blank(style, width, height), 0
    for band, title in zip(bands, titles or [""] * len(rows), strict=True):
        pen.picture.paste(band, ((width - band.width) // 2, top))
        pen.write(title, size / 2, top + 0.9 * size, "lm")
        top += band.height
    for key in keys:
        key.paint(pen, top)
        top += key.height(style, width)
    return pen.picture


def _blank(style: Pen, width: int, height: int) -> Pen:
    return Pen(Picture.new("RGB", (width, height), style.paper), style.size, style.ink, style.paper)


def _band(row: Sequence[Panel], title: str, pixel: float, style: Pen, unit: str, *, has_bar: bool) -> Picture.Image:
    """One row, with room above for its title. The letters lie in a margin, so that they hide nothing."""
    views, size = [_enlarged(panel, pixel, style.size) for panel in row], style.size
    margin = round(1.1 * size)
    top = round(1.6 * size * (bool(title) + any(panel.title for panel in row))) + size // 4
    bottom = top + max(view.height for view in views) + 2 * margin
    needs = [max(style.width(panel.place), style.width(panel.title)) + size for panel in row]
    widths = [int(max(view.width + 2 * margin, need)) + size // 2 for view, need in zip(views, needs, strict=True)]
    room = max(view.width for view in views) / 4
    is_crowded = has_bar and needs[-1] + room + 4.5 * size > widths[-1]

    pen, left = _blank(style, sum(widths), bottom + round((1.5 + 1.3 * is_crowded) * size)), 0
    for panel, view, width in zip(row, views, widths, strict=True):
        x, y = left + (width - view.width) // 2, (top + bottom - view.height) // 2
        pen.picture.paste(view, (x, y))
        for pin in panel.pins:
            pin.paint(pen, x, y, panel.pixel / pixel)
        if panel.axes:
            box = x - size, y - size, x + view.width + size, y + view.height + size
            write_sides(pen, box, *panel.axes)
        pen.write(panel.title, left + width / 2, top - 0.8 * size, "mm")
        pen.write(panel.place, left + size / 2, bottom + 0.6 * size, "lm")
        left += width
    if has_bar:
        write_scale_bar(pen, left - size / 2, bottom + (0.6 + 1.3 * is_crowded) * size, room, pixel, unit)
    return pen.picture


def _enlarged(panel: Panel, pixel: float, letters: int) -> Picture.Image:
    height, width = (max(round(side * panel.pixel / pixel), 1) for side in panel.rgb.shape[:2])
    view = Picture.fromarray(panel.rgb.clip(0, 255).astype(np.uint8)).resize(
        (width, height), Picture.Resampling.BICUBIC
    )
    for shares, colour in panel.outlines:
        smooth = Picture.fromarray(shares.astype(np.float32)).resize(view.size, Picture.Resampling.BILINEAR)
        inside = np.asarray(smooth) >= 0.5
        grown = Picture.fromarray(inside.astype(np.uint8) * 255)
        for _ in range(max(letters // 12, 1)):
            grown = grown.filter(ImageFilter.MaxFilter(3))
        view.paste(colour, mask=Picture.fromarray(np.asarray(grown) * ~inside))
    return view
