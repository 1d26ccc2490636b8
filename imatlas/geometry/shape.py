"""Curves, meshes and landmarks."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Curves:
    """Labelled polylines. Piece k is `points[starts[k] : starts[k + 1]]`; a closed one repeats its first point.

    A piece of one point is a landmark. An empty label means none. `ndim` is 2 if the file had no z.
    """

    points: np.ndarray
    starts: np.ndarray
    labels: tuple[str, ...]
    ndim: int = 3

    @classmethod
    def of(cls, pieces: Iterable[tuple[str, np.ndarray]], ndim: int = 3) -> "Curves":
        pieces = [(label, points) for label, points in pieces if len(points)]
        points = np.concatenate([np.empty((0, 3)), *(points for _, points in pieces)])
        return cls(
            points, np.cumsum([0, *(len(points) for _, points in pieces)]), tuple(label for label, _ in pieces), ndim
        )

    def pieces(self) -> Iterator[tuple[str, np.ndarray]]:
        return zip(self.labels, np.split(self.points, self.starts[1:-1]), strict=False)

    @property
    def names(self) -> list[str]:
        return sorted(set(self.labels))

    @property
    def is_points(self) -> bool:
        return len(self.points) == len(self.labels)

    @cached_property
    def cells(self) -> np.ndarray:
        """The two ends of each segment, as indices."""
        first = np.delete(np.arange(len(self.points)), self.starts[1:] - 1)
        return np.column_stack([first, first + 1])

    @cached_property
    def point_labels(self) -> np.ndarray:
        return np.repeat(np.array(self.labels, str), np.diff(self.starts))

    def at(self, points: np.ndarray) -> Self:
        """The same curves through other points."""
        return replace(self, points=points)

    def only(self, names: Iterable[str]) -> "Curves":
        wanted = set(names)
        return Curves.of((piece for piece in self.pieces() if piece[0] in wanted), self.ndim)

    def unlabelled(self) -> "Curves":
        return replace(self, labels=("",) * len(self.labels))

    def resampled(self, spacing: float) -> "Curves":
        """Evenly along each piece, at most `spacing` apart, from the same ends."""
        return Curves.of(((label, _evenly(points, spacing)) for label, points in self.pieces()), self.ndim)


@dataclass(frozen=True, eq=False)
class Mesh:
    """`cells` holds three point indices for each triangle."""

    points: np.ndarray
    cells: np.ndarray
    ndim: int = 3

    @property
    def names(self) -> list[str]:
        return [""]

    @property
    def point_labels(self) -> np.ndarray:
        return np.full(len(self.points), "")

    def at(self, points: np.ndarray) -> Self:
        return replace(self, points=points)

    def normals(self) -> np.ndarray:
        """Each triangle's normal, as long as its area."""
        a, b, c = self.points[self.cells.T]
        return np.cross(b - a, c - a) / 2

    def to_vertices(self, values: np.ndarray) -> np.ndarray:
        """A third of each triangle's value, summed at its corners."""
        sums = np.zeros((len(self.points), *values.shape[1:]))
        np.add.at(sums, self.cells, values[:, None] / 3)
        return sums

    def vertex_areas(self) -> np.ndarray:
        return self.to_vertices(np.linalg.norm(self.normals(), axis=1))

    def part(self, triangles: np.ndarray) -> tuple["Mesh", np.ndarray]:
        """The mesh of some of the triangles, and the index here of each of its vertices."""
        vertices, cells = np.unique(self.cells[triangles], return_inverse=True)
        return Mesh(self.points[vertices], cells.reshape(-1, 3)), vertices

    def resampled(self, spacing: float) -> "Mesh":
        """Coarser, by merging the vertices in each cube of that size. Fit for sums over it, not for display."""
        groups, centres = merged_by_cube(self.points, spacing)
        cells = groups[self.cells]
        return Mesh(centres, cells[(cells != np.roll(cells, 1, axis=1)).all(1)])


Shape = Curves | Mesh


def merged_by_cube(points: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """The group of each point, and each group's mean."""
    cubes = np.rint((points - points.mean(0)) / size).astype(np.int64)
    cubes -= cubes.min(0)
    groups = np.unique(np.ravel_multi_index(tuple(cubes.T), cubes.max(0) + 1), return_inverse=True)[1]
    return groups, np.column_stack([np.bincount(groups, axis) for axis in points.T]) / np.bincount(groups)[:, None]


def centre_and_radius(shapes: Sequence[Shape]) -> tuple[np.ndarray, float]:
    """The centroid and RMS radius, by length or area, so that the sampling does not matter."""
    points, masses = np.concatenate([shape.points for shape in shapes]), []
    for shape in shapes:
        if isinstance(shape, Mesh):
            masses.append(shape.vertex_areas())
        elif shape.is_points:
            masses.append(np.ones(len(shape.points)))
        else:
            lengths = np.linalg.norm(np.subtract(*shape.points[shape.cells.T]), axis=1)
            masses.append(np.bincount(shape.cells.ravel(), lengths.repeat(2), len(shape.points)))
    weights = np.concatenate(masses)
    centre = np.average(points, 0, weights)
    return centre, float(np.sqrt(np.average(np.square(points - centre).sum(1), weights=weights)))


def _evenly(points: np.ndarray, spacing: float) -> np.ndarray:
    along = np.concatenate([[0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])
    if not along[-1]:
        return points[:1]
    closed = np.array_equal(points[0], points[-1])
    stops = np.linspace(0, along[-1], max(int(np.ceil(along[-1] / spacing - 1e-6)), 6 if closed else 1) + 1)
    return np.column_stack([np.interp(stops, along, axis) for axis in points.T])
