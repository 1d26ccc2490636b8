"""An affine and a deformation together, ready to move points and images."""

from dataclasses import dataclass

import numpy as np

from ..geometry import Field, Grid, Image, move_points
from ..kernels.fields import snap
from ..kernels.sampling import NO_DISPLACEMENT, sample_linear, trace
from ..options import Interpolation
from .group import jacobian


@dataclass(frozen=True, eq=False)
class Mapping:
    """One direction of a transform: the affine `before`, the warp, then the affine `after`.

    As in ITK, the warp is interpolated linearly and is zero outside its grid.
    """

    before: np.ndarray
    warp: Field
    after: np.ndarray

    @classmethod
    def forward(cls, affine: np.ndarray, warp: Field) -> "Mapping":
        return cls(np.eye(4), warp, affine)

    @classmethod
    def backward(cls, affine: np.ndarray, inverse_warp: Field) -> "Mapping":
        return cls(np.linalg.inv(affine), inverse_warp, np.eye(4))

    @classmethod
    def linear(cls, affine: np.ndarray) -> "Mapping":
        return cls.forward(affine, Field(NO_DISPLACEMENT, Grid(NO_DISPLACEMENT.shape[:3], np.eye(4))))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = move_points(self.before, points)
        return move_points(self.after, points + self.warp.at(points))

    def voxels(self, start: Grid, end: Grid) -> np.ndarray:
        """Where each voxel of `start` lands, in the voxel coordinates of `end`."""
        nodes = self.warp.grid
        before, after = start.moved(self.before).voxels_to(nodes), nodes.moved(self.after).voxels_to(end)
        return trace(start.shape, before, self.warp.steps, after)

    def pull(self, image: Image, grid: Grid, interpolation: Interpolation = "linear", fill: float = 0) -> Image:
        """Bring an image from where the mapping ends to a grid where it starts."""
        return Chain.of(self).pull(image, grid, interpolation, fill)


@dataclass(frozen=True, eq=False)
class Chain:
    """Mappings, the first applied first. However many there are, an image is interpolated once."""

    mappings: tuple[Mapping, ...]

    @classmethod
    def of(cls, *mappings: Mapping) -> "Chain":
        return cls(mappings)

    def then(self, other: "Chain") -> "Chain":
        return Chain(self.mappings + other.mappings)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        for mapping in self.mappings:
            points = mapping(points)
        return points

    def voxels(self, start: Grid, end: Grid) -> np.ndarray:
        """As `Mapping.voxels`."""
        first, *others = self.mappings
        if not others:
            return first.voxels(start, end)
        between, rest = others[0].warp.grid, Chain.of(*others)
        voxels = first.voxels(start, between)
        for plane in voxels:
            plane[:] = end.to_voxels(rest(between.to_world(plane)))
        return voxels

    def pull(self, image: Image, grid: Grid, interpolation: Interpolation = "linear", fill: float = 0) -> Image:
        """As `Mapping.pull`."""
        return Image(image.at(self.voxels(grid, image.grid), interpolation, fill), grid)

    def reach(self) -> np.ndarray:
        """The corners of every warp's grid, brought by the affines alone to where the chain starts."""
        corners, so_far = [], np.eye(4)
        for mapping in self.mappings:
            so_far = mapping.before @ so_far
            corners.append(move_points(np.linalg.inv(so_far), mapping.warp.grid.corners))
            so_far = mapping.after @ so_far
        return np.concatenate(corners)

    def displacement(self, start: Grid, end: Grid) -> np.ndarray:
        """Where each voxel of `start` lands in `end`, less its own indices."""
        return less_identity(self.voxels(start, end), np.eye(4))


def less_identity(points: np.ndarray, scaling: np.ndarray) -> np.ndarray:
    """Subtract from each voxel's point that voxel's own position under a diagonal affine, in place."""
    for axis, size in enumerate(points.shape[:3]):
        positions = np.arange(size) * scaling[axis, axis] + scaling[axis, 3]
        points[..., axis] -= positions.reshape(-1, *(1,) * (2 - axis))
    return points


@dataclass(frozen=True, eq=False)
class Diffeomorphism:
    """Takes a fixed point x to the moving point `affine(x + warp(x))`."""

    affine: np.ndarray
    warp: Field
    inverse_warp: Field
    velocity: Field | None
    fixed: Grid
    moving: Grid

    @property
    def forward(self) -> Mapping:
        return Mapping.forward(self.affine, self.warp)

    @property
    def backward(self) -> Mapping:
        return Mapping.backward(self.affine, self.inverse_warp)

    @property
    def log_scale(self) -> float:
        """The affine's share of the log-Jacobian: of volume, or of area for a slice."""
        return float(np.log(self.fixed.moved(self.affine).voxel_volume / self.fixed.voxel_volume))

    def log_jacobian(self) -> Image:
        """On the fixed grid, affine included: positive where the moving anatomy is larger."""
        local = jacobian(self.warp)
        np.log(local, out=local)
        values = sample_linear(local, trace(self.fixed.shape, self.fixed.voxels_to(self.warp.grid)))
        values += np.float32(self.log_scale)
        snap(values, 8)
        return Image(values, self.fixed)
