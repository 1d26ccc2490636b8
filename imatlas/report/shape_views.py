"""From where a shape is seen, and what each view may truthfully be called."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy

from ..geometry import Curves, Mesh, Shape

LEFT, RIGHT = -1, 1
SIDES = {LEFT: "left", RIGHT: "right"}
_SIDE_WORDS = {LEFT: "left|lh", RIGHT: "right|rh"}
_FROM = ("the left", "the right"), ("behind", "the front"), ("below", "above")
_LEAST_TO_PART = 8  # curves; fewer can be told apart in one view
_MOST_HULL_POINTS = 3000

Chooser = Callable[[str, np.ndarray], bool]


@dataclass(frozen=True, eq=False)
class View:
    """The columns of `basis` are the picture's right, its up, and the direction towards the viewer.

    One without a name shows no anatomy. `shows` chooses among curves, by a piece's label and points.
    """

    name: str
    basis: np.ndarray
    shows: Chooser | None = None

    @classmethod
    def along(cls, axis: int, way: int, side: int = 0) -> "View":
        """From that end of a world axis, of a shape on that `side` of the head."""
        towards, up = way * np.eye(3)[axis], np.eye(3)[1 if axis == 2 else 2]
        name = f"From {_FROM[axis][way > 0]}"
        if side and axis == 0:
            name = f"{SIDES[side].capitalize()} {'lateral' if way == side else 'medial'}"
        return cls(name, np.column_stack([np.cross(up, towards), up, towards]))

    def has_in_front(self, point: np.ndarray, shape: Shape) -> bool:
        """Whether a point belongs to the part of a shape that is seen from here."""
        offsets = (shape.points - point) @ self.basis
        if isinstance(shape, Curves):
            nearest = np.linalg.norm(offsets, axis=1).argmin()
            piece = list(shape.pieces())[np.searchsorted(shape.starts, nearest, "right") - 1]
            return self.shows is None or self.shows(*piece)
        edge = np.linalg.norm(np.subtract(*shape.points[shape.cells.T[:2]]), axis=1).mean()
        aside = np.linalg.norm(offsets[:, :2], axis=1)
        depths = offsets[aside <= aside.min() + edge, 2]  # of the mesh along this line of sight
        return bool(depths.max() + depths.min() <= 2 * edge)


def views_of(shape: Shape, structure: str = "") -> list[View]:
    """`structure` is what the shape's file says that it is, such as "CortexLeft"."""
    sides = np.ptp(shape.points, axis=0)
    flat = np.flatnonzero(sides <= 1e-6 * sides.max())
    if len(flat):
        view = View.along(flat[-1], 1 if flat[-1] == 2 else -1)
        is_drawing = shape.ndim == 2 or not shape.points[:, 2].any()
        return [replace(view, name="") if is_drawing else view]

    side = side_of(shape, structure)
    if isinstance(shape, Mesh):
        areas = np.abs(shape.normals()).sum(0)  # as seen along each axis
        axis = 0 if areas[0] > 0.6 * areas.max() else int(areas.argmax())
        first = (side or LEFT) if axis == 0 else 1
        return [View.along(axis, way, side) for way in (first, -first)]
    if shape.is_points or len(shape.labels) < _LEAST_TO_PART:
        return [View.along(axis, 1 if axis else side or LEFT, side) for axis in np.argsort(sides, kind="stable")[:2]]
    if side:
        return _parted(shape, side)
    if halves := _hemispheres(shape):
        views = [(side, view) for side, half in halves.items() for view in _parted(half, side)]
        return [replace(view, shows=partial(_on_side, side, view.shows)) for side, view in views]
    return _parted(shape, 0)


def side_of(shape: Shape, structure: str) -> int:
    """0 if it is unknown, or if the names and the coordinates disagree."""
    low, high = np.percentile(shape.points, [1, 99], axis=0)
    width, length, _ = high - low
    # Coordinates tell only if their origin is in the head: on the shape's inner face, between its front and back.
    is_half = width < 0.65 * length and low[1] < 0 < high[1] and min(abs(low[0]), abs(high[0])) < 0.15 * width
    found = {int(np.sign(low[0] + high[0]))} if is_half else set()
    for side, words in _SIDE_WORDS.items():
        named = re.compile(rf"(?<![a-z])({words})(?![a-z])", re.IGNORECASE)
        if structure.lower().endswith(SIDES[side]) or all(map(named.search, shape.names)):
            found.add(side)
    return found.pop() if len(found) == 1 else 0


def _hemispheres(curves: Curves) -> dict[int, Curves]:
    """Empty unless the curves make two hemispheres, one on each side of x = 0."""
    halves = {
        side: Curves.of(piece for piece in curves.pieces() if _on_side(side, None, *piece)) for side in (LEFT, RIGHT)
    }
    are_two = all(len(half.labels) >= _LEAST_TO_PART and side_of(half, "") == side for side, half in halves.items())
    return halves if are_two else {}


def _on_side(side: int, also: Chooser | None, label: str, points: np.ndarray) -> bool:
    return (RIGHT if points[:, 0].mean() > 0 else LEFT) == side and (also is None or also(label, points))


def _parted(curves: Curves, side: int) -> list[View]:
    """From left and right. A curve is seen from the side that it lies towards, and that the hull near it faces."""
    some = curves.points[:: -(-len(curves.points) // _MOST_HULL_POINTS)]
    faces = scipy.spatial.ConvexHull(some, qhull_options="QJ").equations
    middle, half = (some[:, 0].min() + some[:, 0].max()) / 2, np.ptp(some[:, 0]) / 2

    def way_of(points: np.ndarray) -> int:
        nearest = (points[:: -(-len(points) // 50)] @ faces[:, :3].T + faces[:, 3]).argmax(1)
        return RIGHT if faces[nearest, 0].mean() + (points[:, 0].mean() - middle) / half > 0 else LEFT

    # So that a named curve is in the same view in every subject.
    names = curves.names if len(curves.names) >= _LEAST_TO_PART else []
    ways = {name: way_of(curves.points[curves.point_labels == name]) for name in names if name}

    def shows(way: int, label: str, points: np.ndarray) -> bool:
        return (ways.get(label) or way_of(points)) == way

    first = side or LEFT
    return [replace(View.along(0, way, side), shows=partial(shows, way)) for way in (first, -first)]
