"""A voxel lattice in world space."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

_SLACK = 1e-3  # voxels; headers hold float32


def move_points(affine: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.asarray(points) @ affine[:3, :3].T + affine[:3, 3]


def affine_of(linear: np.ndarray, offset: np.ndarray | float = 0.0) -> np.ndarray:
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = linear, offset
    return affine


def nearest_orthogonal(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def turn_degrees(affine: np.ndarray) -> float:
    """The angle of an affine's rotation."""
    cosine = (np.trace(nearest_orthogonal(affine[:3, :3])) - 1) / 2
    return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))


@dataclass(frozen=True, eq=False)
class Grid:
    """Always three axes. A slice has one of length 1; `ndim` is 2 if its file had only two."""

    shape: tuple[int, ...]
    voxel_to_world: np.ndarray
    ndim: int = 3

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", tuple(int(size) for size in self.shape))
        object.__setattr__(self, "voxel_to_world", np.array(self.voxel_to_world, dtype=float))
        self.voxel_to_world.flags.writeable = False

    @cached_property
    def world_to_voxel(self) -> np.ndarray:
        return np.linalg.inv(self.voxel_to_world)

    @cached_property
    def spacing(self) -> np.ndarray:
        return np.linalg.norm(self.voxel_to_world[:3, :3], axis=0)

    @property
    def directions(self) -> np.ndarray:
        return self.voxel_to_world[:3, :3] / self.spacing

    @cached_property
    def extended(self) -> np.ndarray:
        """For each axis, whether it has more than one voxel."""
        return np.array(self.shape) > 1

    @property
    def is_slice(self) -> bool:
        return not self.extended.all()

    @property
    def is_orthogonal(self) -> bool:
        return bool(np.allclose(self.directions.T @ self.directions, np.eye(3), atol=1e-4))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def voxel_size(self) -> float:
        """The edge of a cubic voxel that holds about as much detail, in mm."""
        spacing = self.spacing[self.extended]
        return float(min(np.exp(np.log(spacing).mean()), 2 * spacing.min()))

    @property
    def voxel_volume(self) -> float:
        """In mm³, or mm² for a slice."""
        edges = self.voxel_to_world[:3, :3][:, self.extended]
        return float(np.sqrt(np.linalg.det(edges.T @ edges)))

    @property
    def centre(self) -> np.ndarray:
        return self.to_world((np.array(self.shape) - 1) / 2)

    @property
    def corners(self) -> np.ndarray:
        """The centres of the eight outermost voxels."""
        return self.to_world(np.array(list(itertools.product(*((0, size - 1) for size in self.shape)))))

    @property
    def extent(self) -> float:
        """The longest side, in mm."""
        return float((self.spacing * self.shape)[self.extended].max())

    def to_world(self, voxels: np.ndarray) -> np.ndarray:
        return move_points(self.voxel_to_world, voxels)

    def to_voxels(self, points: np.ndarray) -> np.ndarray:
        return move_points(self.world_to_voxel, points)

    def voxels_to(self, other: "Grid") -> np.ndarray:
        """The affine from this grid's voxel coordinates to another's."""
        return other.world_to_voxel @ self.voxel_to_world

    def matches(self, other: "Grid") -> bool:
        gap = np.abs(self.to_voxels(other.corners) - self.to_voxels(self.corners)).max()
        return self.shape == other.shape and bool(gap < _SLACK)

    def window(self, start: Sequence[float] | np.ndarray, shape: Sequence[int] | np.ndarray) -> "Grid":
        """Another stretch of the same lattice; it may reach beyond this one."""
        return Grid(tuple(shape), self.voxel_to_world @ affine_of(np.eye(3), np.asarray(start)), self.ndim)

    def padded(self, voxels: int) -> "Grid":
        return self.window(-voxels * self.extended, self.shape + 2 * voxels * self.extended)

    def around(self, points: np.ndarray) -> "Grid":
        """The least stretch of this lattice that holds the points. A slice stays a slice."""
        voxels = self.to_voxels(points) * self.extended
        low = np.floor(voxels.min(0) + _SLACK)
        return self.window(low, np.maximum(np.ceil(voxels.max(0) - _SLACK) - low + 1, 1 + self.extended))

    def scaled(self, factor: float | np.ndarray) -> "Grid":
        """A grid over the same box, from the same first voxel, with voxels `factor` times as wide."""
        factors = np.where(self.extended, factor, 1.0)
        shape = np.ceil((np.array(self.shape) - 1) / factors - _SLACK) + 1
        return Grid(tuple(shape), self.voxel_to_world @ affine_of(np.diag(factors)), self.ndim)

    def moved(self, affine: np.ndarray) -> "Grid":
        return replace(self, voxel_to_world=affine @ self.voxel_to_world)

    def standard_axes(self) -> tuple[list[int], list[bool]]:
        """The axis order, then the flips, that bring the axes nearest to R, A, S, with a slice's flat axis first."""
        directions = self.directions
        order = list(max(itertools.permutations(range(3)), key=lambda axes: np.abs(directions[range(3), axes]).sum()))
        flipped = {axis: bool(directions[world, axis] < 0) for world, axis in enumerate(order)}
        order.sort(key=lambda axis: self.shape[axis] > 1)
        return order, [flipped[axis] for axis in order]

    def standard(self) -> "Grid":
        """The same voxels in the order of `standard_axes`, whichever way the file stored them."""
        return self.reordered(*self.standard_axes())

    def stored(self) -> "Grid":
        """A standard grid as files hold it: with a slice's flat axis last."""
        return self.reordered([1, 2, 0], [False] * 3) if self.is_slice else self

    def reordered(self, order: list[int], flips: list[bool]) -> "Grid":
        start = np.zeros(3)
        start[order] = np.multiply(flips, np.array(self.shape)[order] - 1)
        change = affine_of(np.eye(3)[:, order] * np.where(flips, -1, 1), start)
        return Grid(tuple(self.shape[axis] for axis in order), self.voxel_to_world @ change, self.ndim)

    def isotropic(self, spacing: float | None = None) -> "Grid":
        """A standard orthogonal grid of cubic voxels over this one: this one itself, where it is such a grid."""
        grid = self.standard()
        directions = grid.directions.copy()
        if grid.is_slice:
            normal = np.cross(directions[:, 1], directions[:, 2])
            directions[:, 0] = normal / np.linalg.norm(normal) * np.sign(normal @ directions[:, 0])
        axes = nearest_orthogonal(directions) * (spacing or grid.voxel_size)
        return Grid(grid.shape, affine_of(axes, grid.voxel_to_world[:3, 3]), self.ndim).around(grid.corners)


def log_stretches(affine: np.ndarray, grid: Grid) -> np.ndarray:
    """The logs of an affine's principal stretches over an orthogonal grid: three, or two for a slice."""
    return np.log(np.linalg.svd(affine[:3, :3] @ grid.directions[:, grid.extended], compute_uv=False))
