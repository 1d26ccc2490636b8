"""Curves, landmarks and meshes, drawn from their named views at one scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from PIL import Image as Picture
from PIL import ImageColor, ImageDraw

from ..geometry import Curves, Mesh, Shape
from ..spelling import abridged
from ..store.atlas_record import AtlasRecord, ShapeAtlasRecord
from . import page
from .annotations import Colour, Key, Pin
from .figures import PRINT_PIXELS
from .montage import BLACK, WHITE, Panel, montage
from .shape_views import View, views_of
from .surface import OVERSAMPLING, SurfaceView, Window


def colour_of(code: str) -> Colour:
    red, green, blue = ImageColor.getrgb(code)[:3]
    return red, green, blue


BLUE, ORANGE, GREY = map(colour_of, (page.BLUE, page.ORANGE, page.GREY))
_LEAST_PIXELS, _PIXELS_A_POINT = 240, 15
_LONGEST_NAME = 24
_LINES_ACROSS = 220  # of the usual width, in a panel


def shortened(name: str) -> str:
    """A user's text, to be written on a picture."""
    return abridged(name, _LONGEST_NAME)


def unit_named(in_pixels: bool | None) -> str:
    return "pixels" if in_pixels else "mm"


def unit_of(record: AtlasRecord) -> str:
    return unit_named(isinstance(record, ShapeAtlasRecord) and record.in_pixels)


@dataclass(frozen=True)
class Layer:
    """`width`, as a multiple of the usual, and `opacity` are for curves. A view hides none that are `everywhere`."""

    shape: Shape
    colour: Colour
    width: float = 1.0
    opacity: float = 1.0
    everywhere: bool = False


class Scene:
    """The views of `shape`, wide enough for the points of `others` too. Each drawing gives a panel for each view.

    `size` is a share of what so many points are worth; with None it is a main panel's. `structure` is as in `views_of`.
    """

    def __init__(
        self,
        shape: Shape,
        unit: str,
        others: Sequence[np.ndarray] = (),
        *,
        size: float | None = 1.0,
        structure: str = "",
    ) -> None:
        self.shape, self.unit, self.views = shape, unit, views_of(shape, structure)
        worth = np.clip(_PIXELS_A_POINT * np.sqrt(len(shape.points)), _LEAST_PIXELS, PRINT_PIXELS)
        self.pixels = PRINT_PIXELS if size is None else round(size * worth)
        ends = np.array([end for points in (shape.points, *others) for end in (points.min(0), points.max(0))])
        self._frame = np.array([ends.min(0), ends.max(0)])

    @property
    def note(self) -> str:
        """For a caption."""
        parted = " Each curve is drawn only in the view that it faces." * any(view.shows for view in self.views)
        return parted + " The sides hold only if the coordinates are RAS." * self.views[0].name.startswith("From")

    def layered(self, layers: Sequence[Layer], title: str = "", *, only: View | None = None) -> list[Panel]:
        """Later curves lie on top. Meshes cut through each other, so that the outer one is seen."""
        meshes = [layer.shape for layer in layers if isinstance(layer.shape, Mesh)]
        if len(meshes) == len(layers):
            colours = np.repeat([layer.colour for layer in layers], [len(mesh.points) for mesh in meshes], axis=0)
            return self.mapped(0.2 + 0.8 * colours / 255, title, shape=_joined(meshes))
        panels = []
        for view in [only] if only else self.views:
            sheet = self._sheet(view)
            for layer in layers:
                for _, places in sheet.pieces(layer.shape, every=layer.everywhere):
                    sheet.stroke(places, (*layer.colour, round(255 * layer.opacity)), layer.width)
            panels.append(_panel(view, sheet.window, sheet.rgb(), title))
        return panels

    def mapped(
        self, colours: np.ndarray, title: str = "", *, marked: np.ndarray | None = None, shape: Shape | None = None
    ) -> list[Panel]:
        """`colours` is RGB from 0 to 1, for each point of the scene's shape or another. The `marked` are outlined."""
        drawn = self.shape if shape is None else shape
        if isinstance(drawn, Curves):
            return [self._mapped_curves(view, drawn, colours, marked, title) for view in self.views]
        panels = []
        for view, surface in zip(self.views, self._own if shape is None else self._surfaces(drawn), strict=True):
            outlines = [] if marked is None else [(surface.seen(marked), BLACK)]
            panels.append(_panel(view, surface.window, surface.painted(colours), title, outlines))
        return panels

    def pinned(self, panels: Sequence[Panel], points: np.ndarray, colour: Colour) -> list[Panel]:
        """A drawing with the points numbered from 1, each in the views of its own side of the shape."""
        pinned = []
        for view, panel in zip(self.views, panels, strict=True):
            places = (self.window(view).places(points) / OVERSAMPLING).tolist()
            shown = [index for index, point in enumerate(points) if view.has_in_front(point, self.shape)]
            pinned.append(
                replace(
                    panel, pins=[Pin(places[index][0], places[index][1], str(index + 1), colour) for index in shown]
                )
            )
        return pinned

    def window(self, view: View) -> Window:
        return Window(view.basis, self._frame, self._pixels_of(view))

    def montage(self, rows: Sequence[Sequence[Panel]], *keys: Key, titles: Sequence[str] = ()) -> Picture.Image:
        pixels = max(max(panel.rgb.shape[:2]) for row in rows for panel in row)
        letters = int(np.clip(pixels / 14, min(pixels / 9, 17), 24))
        return montage(rows, pixels, titles=titles, keys=keys, letters=letters, paper=WHITE, unit=self.unit)

    @cached_property
    def _own(self) -> list[SurfaceView]:
        assert isinstance(self.shape, Mesh)
        return self._surfaces(self.shape)

    def _surfaces(self, mesh: Mesh) -> list[SurfaceView]:
        return [SurfaceView(mesh, view.basis, self._pixels_of(view), self._frame) for view in self.views]

    def _pixels_of(self, view: View) -> float:
        spans = {each: np.ptp(self._frame @ each.basis[:, :2], axis=0).max() or 1 for each in self.views}
        return float(self.pixels * spans[view] / max(spans.values()))

    def _sheet(self, view: View) -> "_Sheet":
        return _Sheet(view, self.window(view), self.pixels)

    def _mapped_curves(
        self, view: View, curves: Curves, colours: np.ndarray, marked: np.ndarray | None, title: str
    ) -> Panel:
        """Each point colours its curve halfway to its neighbours."""
        sheet, inks = self._sheet(view), (255 * colours).astype(int).tolist()
        strokes: list[tuple[int, np.ndarray]] = []
        for start, places in sheet.pieces(curves):
            halfway = np.vstack([places[:1], (places[1:] + places[:-1]) / 2, places[-1:]])
            parts = np.stack([halfway[:-1], places, halfway[1:]], axis=1) if len(places) > 1 else places[None]
            strokes += enumerate(parts, start)
        chosen = [] if marked is None else [(point, places) for point, places in strokes if marked[point]]
        for point, places in strokes:
            sheet.stroke(places, tuple(inks[point]), 1.8)
        for _, places in chosen:
            sheet.stroke(places, BLACK, 3.6, rounded=True)
        for point, places in chosen:
            sheet.stroke(places, tuple(inks[point]), 2.4, rounded=True)
        return _panel(view, sheet.window, sheet.rgb(), title)


class _Sheet:
    """Paper for one view's lines and dots."""

    def __init__(self, view: View, window: Window, pixels: int) -> None:
        self.window, self._view = window, view
        self._paper = Picture.new("RGB", window.oversampled, WHITE)
        self._pen, self._line = ImageDraw.Draw(self._paper, "RGBA"), OVERSAMPLING * max(pixels / _LINES_ACROSS, 1.6)

    def pieces(self, shape: Shape, *, every: bool = False) -> Iterator[tuple[int, np.ndarray]]:
        """Those in view: the index of each one's first point, and its places. A mesh among landmarks is its points."""
        curves = shape if isinstance(shape, Curves) else Curves.of(("", point[None]) for point in shape.points)
        for start, (label, points) in zip(curves.starts.tolist(), curves.pieces(), strict=False):
            if every or self._view.shows is None or self._view.shows(label, points):
                yield start, self.window.places(points)

    def stroke(self, places: np.ndarray, ink: tuple[int, ...], width: float, *, rounded: bool = False) -> None:
        thickness = width * self._line
        if len(places) > 1:
            self._pen.line(places.ravel().tolist(), ink, max(round(thickness), 1))
        if rounded or len(places) == 1:
            radius = thickness / 2 + self._line * (len(places) == 1)
            for x, y in places.tolist():
                self._pen.ellipse((x - radius, y - radius, x + radius, y + radius), ink)

    def rgb(self) -> np.ndarray:
        return np.asarray(self._paper.reduce(OVERSAMPLING))


def _panel(
    view: View, window: Window, rgb: np.ndarray, title: str, outlines: Sequence[tuple[np.ndarray, Colour]] = ()
) -> Panel:
    axes = (view.basis[:, 0], view.basis[:, 1]) if view.name else None
    return Panel(rgb, window.pixel, axes, view.name, title, outlines)


def _joined(meshes: Sequence[Mesh]) -> Mesh:
    firsts = np.cumsum([0, *(len(mesh.points) for mesh in meshes[:-1])])
    cells = [mesh.cells + first for mesh, first in zip(meshes, firsts, strict=True)]
    return Mesh(np.concatenate([mesh.points for mesh in meshes]), np.concatenate(cells))


def in_columns(drawings: Sequence[Sequence[Panel]]) -> list[list[Panel]]:
    """A row for each view, and a column for each drawing. Only the top row has titles, and the left column places."""
    return [
        [
            replace(panel, place=panel.place * (not column), title=panel.title * (not row))
            for column, panel in enumerate(panels)
        ]
        for row, panels in enumerate(zip(*drawings, strict=True))
    ]


def in_rows(drawings: Sequence[Sequence[Panel]], across: int) -> list[list[Panel]]:
    """One drawing after another, with about so many panels in a row."""
    count = max(across // len(drawings[0]), 1)
    groups = (drawings[first : first + count] for first in range(0, len(drawings), count))
    return [[panel for drawing in group for panel in drawing] for group in groups]
