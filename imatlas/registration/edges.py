"""A scan's edges, by their direction alone. Those are the same in any contrast, and under any shading."""

from dataclasses import dataclass

import numpy as np

from ..geometry import Grid, Image
from ..kernels.edges import parallelism
from ..kernels.fields import turn
from ..kernels.filters import smooth
from .scan import Scan

_POINTS = 2000
_FAINT = 0.008  # a slope, for each voxel, that is never more than noise
_RIM_SHARE = 0.3  # outlines look alike however they are turned, so the inside has more say


@dataclass(frozen=True, eq=False)
class Edges:
    """`normals`, (X, Y, Z, 3) along the world's axes, are near length 1 at an edge and near 0 elsewhere.

    `points` is a sample of the edges in random order, so that its first few are one too, with unit `directions`.
    """

    normals: np.ndarray
    grid: Grid
    points: np.ndarray
    directions: np.ndarray

    @classmethod
    def of(cls, scan: Scan, blur: float) -> "Edges":
        """`blur` is a Gaussian's SD in mm."""
        coarse = scan.coarsened(blur / 0.4)
        known = 1 if coarse.weight is None else np.square(coarse.weight)
        normals = edge_normals(coarse.image(), coarse.tissue()) * np.asarray(known, np.float32)[..., None]
        strength = np.einsum("...k,...k", normals, normals)
        interest = np.square(strength) * np.where(depth(coarse.tissue(), 2.0) > 0.9, 1, _RIM_SHARE) + 1e-20
        running = np.cumsum(interest, dtype=float)
        shares = np.random.default_rng(0).permutation(np.arange(0.5, _POINTS)) / _POINTS
        chosen = np.unravel_index(np.searchsorted(running, shares * running[-1]), strength.shape)
        directions = normals[chosen] / np.sqrt(strength[chosen] + 1e-20)[:, None]
        return cls(normals, coarse.grid, coarse.grid.to_world(np.stack(chosen, axis=1)), directions)

    def found_in(self, other: "Edges", poses: np.ndarray, count: int = _POINTS) -> np.ndarray:
        """For each pose, (P, 4, 4) from our space to the other's: 1 if all our edges lie along theirs, 0 by chance.

        The poses must be near to similarities.
        """
        linear = poses[:, :3, :3]
        turns = linear / np.linalg.norm(linear, axis=1, keepdims=True)
        # About their own centre, float32 holds the points exactly enough wherever the origin is.
        centre = self.grid.centre
        to_voxels = other.grid.world_to_voxel[:3] @ poses
        to_voxels[:, :, 3] += to_voxels[:, :, :3] @ centre
        to_voxels *= other.grid.extended[:, None]
        chance = 1 / np.count_nonzero(self.grid.extended)
        points, directions = self.points[:count] - centre, self.directions[:count]
        return parallelism(points, directions, other.normals, to_voxels, turns, chance) / (count * (1 - chance))


def edge_normals(image: Image, anatomy: np.ndarray) -> np.ndarray:
    """The gradient along the world's axes, scaled to near 1 where it is steeper than is usual in the anatomy."""
    grid = image.grid
    slopes = np.zeros((*grid.shape, 3), np.float32)
    for axis in np.flatnonzero(grid.extended):
        slopes[..., axis] = np.gradient(image.values, axis=axis)
    slopes = turn(slopes, grid.world_to_voxel.T * grid.voxel_size, out=slopes)
    squares = np.einsum("...k,...k", slopes, slopes)
    usual = np.median(squares[anatomy][::5]) if anatomy.any() else 0
    slopes /= np.sqrt(squares + np.float32(0.3 * usual + _FAINT**2))[..., None]
    return slopes


def depth(tissue: np.ndarray, width: float) -> np.ndarray:
    """1 well inside the anatomy's outline, 0.5 on it and 0 well outside; `width` is in voxels."""
    return smooth(solid(tissue), width)


def solid(tissue: np.ndarray) -> np.ndarray:
    """The tissue with the dark spaces within it: those that have tissue on both sides along two axes."""
    enclosed = np.zeros(tissue.shape, np.uint8)
    for axis, size in enumerate(tissue.shape):
        if size > 1:
            position = np.arange(1, size + 1, dtype=np.int16).reshape(-1, *(1,) * (2 - axis))
            last = (tissue * position).max(axis, keepdims=True)
            first = size + 1 - (tissue * position[::-1]).max(axis, keepdims=True)
            enclosed += (position >= first) & (position <= last)
    return enclosed >= 2
