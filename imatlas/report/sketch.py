"""Shapes as line drawings in SVG, which is sharp at any size and needs no plotting library."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..geometry import Curves, Shape
from . import page

_VIEWS = {"sagittal": [1, 2], "axial": [1, 0], "coronal": [0, 2]}
_MOST_POINTS = 6000


@dataclass
class Sketch:
    """A projection onto two world axes, of the box around `frame`, at `scale` pixels a millimetre."""

    axes: list[int]
    frame: np.ndarray
    scale: float
    name: str = ""
    _parts: list[str] = field(default_factory=list)

    def blank(self) -> "Sketch":
        return Sketch(self.axes, self.frame, self.scale, self.name)

    def caption(self, words: str) -> str:
        return f"{words}, {self.name} view" if self.name else words

    def shape(self, shape: Shape, colour: str, width: float = 1.3, opacity: float = 1.0) -> "Sketch":
        """Curves as lines; points, and a mesh's vertices, as dots."""
        step = -(-len(shape.points) // _MOST_POINTS)
        if isinstance(shape, Curves) and not shape.is_points:
            return self.lines(
                [points for _, points in shape.pieces()][:: step if len(shape.labels) > 500 else 1],
                colour,
                width,
                opacity,
            )
        dots = np.repeat(shape.points[::step, None], 2, axis=1)
        return self.lines(list(dots), colour, width * (4 if len(dots) < 200 else 1.3), opacity)

    def lines(self, lines: Sequence[np.ndarray], colour: str, width: float = 1.3, opacity: float = 1.0) -> "Sketch":
        path = "".join("M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in self.pixels(line).tolist()) for line in lines)
        self._parts.append(f'<path d="{path}" stroke="{colour}" stroke-width="{width}" opacity="{opacity}"/>')
        return self

    def pixels(self, points: np.ndarray) -> np.ndarray:
        low, high = self.frame[:, self.axes].min(0), self.frame[:, self.axes].max(0)
        return (points[:, self.axes] - [low[0], high[1]]) * [self.scale, -self.scale] + 10

    def svg(self, alt: str) -> str:
        width, height = np.ptp(self.frame[:, self.axes], axis=0) * self.scale + 20
        return page.svg(width, height, "".join(self._parts), alt)


def sketches(shapes: Sequence[Shape], pixels: int) -> list[Sketch]:
    """Blank views that hold the shapes, the fullest first: one if they are flat, otherwise three."""
    points = np.concatenate([shape.points for shape in shapes])
    frame = np.array([points.min(0), points.max(0)])
    sides = np.ptp(frame, axis=0)
    scale = pixels / (sides.max() or 1)
    if sides[2] <= 1e-6 * sides.max():
        return [Sketch([0, 1], frame, scale)]
    views = sorted(_VIEWS.items(), key=lambda view: -sides[view[1]].prod())
    return [Sketch(axes, frame, scale, name) for name, axes in views[: 3 if sides.min() > 1e-6 * sides.max() else 1]]
