"""Between scattered points and a grid. Points are in voxel coordinates."""

from typing import Any

import numpy as np

from .compile import OutStack, OutTable, Stack, Table, inline, kernel
from .interpolate import cubic_weights, lattice, located
from .simd import lane, load3, pointer, truncate
from .threads import split


def splat_linear(points: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    """Add (N, 3) vectors to `out`, (3, X, Y, Z): the transpose of trilinear interpolation."""
    _splat_linear(np.ascontiguousarray(points, np.float32), np.ascontiguousarray(vectors, np.float32), out)


def splat_cubic(points: np.ndarray, features: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Spread (N, F) features by cubic B-splines onto a periodic grid, (F, X, Y, Z). Coordinates are not negative."""
    out = np.zeros((features.shape[1], *shape), np.float32)
    split(_splat_cubic, len(out), points, features, out, voxels=features.size * 8)
    return out


def gather_cubic(points: np.ndarray, features: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The transpose of `splat_cubic`, and at each point the gradient of its dot product with the features."""
    values, gradients = np.zeros_like(features), np.zeros_like(points)
    split(_gather_cubic, len(points), points, features, grid, values, gradients, voxels=features.size * 8)
    return values, gradients


@kernel
def _splat_linear(points: Table, vectors: Table, out: OutStack) -> None:
    grid = lattice(out[0], 1)
    sx, sy, sz = grid[3]
    for n in range(len(points)):
        first, x, y, z = located(grid, load3(pointer(points), 3 * n))
        for corner in range(8):
            a, b, c = corner >> 2, corner >> 1 & 1, corner & 1
            share = (x if a else 1 - x) * (y if b else 1 - y) * (z if c else 1 - z)
            for axis in range(3):
                pointer(out)[axis * (out.size // 3) + first + a * sx + b * sy + c * sz] += share * vectors[n, axis]


@inline
def _support(point: Any, shape: Any) -> Any:
    """The four nodes along each axis, wrapped, and the point's offset from the second."""
    i, j, k, corner = truncate(point)
    return _wrapped(i, shape[1]), _wrapped(j, shape[2]), _wrapped(k, shape[3]), point - corner


@inline
def _wrapped(index: int, size: int) -> Any:
    return (index - 1) % size, index % size, (index + 1) % size, (index + 2) % size


@kernel
def _splat_cubic(start: int, stop: int, points: Table, features: Table, out: OutStack) -> None:
    for n in range(len(points)):
        xs, ys, zs, t = _support(load3(pointer(points), 3 * n), out.shape)
        weights = cubic_weights(t)
        for f in range(start, stop):
            for a in range(4):
                for b in range(4):
                    share = features[n, f] * lane(weights[a], 0) * lane(weights[b], 1)
                    for c in range(4):
                        out[f, xs[a], ys[b], zs[c]] += share * lane(weights[c], 2)


@kernel
def _gather_cubic(
    start: int, stop: int, points: Table, features: Table, grid: Stack, values: OutTable, gradients: OutTable
) -> None:
    for n in range(start, stop):
        xs, ys, zs, t = _support(load3(pointer(points), 3 * n), grid.shape)
        s = 1 - t
        weights, slopes = cubic_weights(t), (s * s * -0.5, t * (t * 1.5 - 2), s * (2 - s * 1.5), t * t * 0.5)
        for f in range(features.shape[1]):
            for a in range(4):
                for b in range(4):
                    along = slope = np.float32(0)
                    for c in range(4):
                        node = grid[f, xs[a], ys[b], zs[c]]
                        along, slope = along + node * lane(weights[c], 2), slope + node * lane(slopes[c], 2)
                    x, y = lane(weights[a], 0), lane(weights[b], 1)
                    values[n, f] += x * y * along
                    gradients[n, 0] += features[n, f] * lane(slopes[a], 0) * y * along
                    gradients[n, 1] += features[n, f] * x * lane(slopes[b], 1) * along
                    gradients[n, 2] += features[n, f] * x * y * slope
