"""Read arrays at given voxel coordinates, shape (..., 3)."""

from typing import Any

import numpy as np

from .compile import Line, OutIndices, OutLine, OutStack, OutTable, Stack, Table, Volume, inline, kernel
from .interpolate import (
    columns,
    covers,
    cubic_weights,
    lattice,
    mapped,
    packed,
    readable_in_pairs,
    scalar_at,
    vector_at,
)
from .simd import lane, larger, load3, pointer, smaller, store, truncate, vector
from .threads import split

_STEPS_PER_UNIT = 256
NO_DISPLACEMENT = np.zeros((1, 1, 2, 3), np.float32)


def trace(
    shape: tuple[int, ...],
    before: np.ndarray,
    displacement: np.ndarray = NO_DISPLACEMENT,
    after: np.ndarray | None = None,
) -> np.ndarray:
    """Where each voxel of a grid lands: an affine, a displacement that is zero outside its array, an affine."""
    points = np.empty((*shape, 3), np.float32)
    last = packed(np.eye(4) if after is None else after)
    split(
        _trace,
        shape[0] * shape[1],
        packed(before),
        readable_in_pairs(displacement),
        last,
        points,
        voxels=points.size // 3,
    )
    return points


def sample_linear(values: np.ndarray, points: np.ndarray, *, extend: bool = False) -> np.ndarray:
    """Outside the array the result is 0, or with `extend` the nearest edge value."""
    return _sampled(_linear, values, points, np.empty(points.shape[:-1], np.float32), extend)


def sample_cubic(values: np.ndarray, points: np.ndarray, *, extend: bool = False) -> np.ndarray:
    """Interpolating cubic B-spline, with mirrored edges as in ITK."""
    from scipy.ndimage import spline_filter

    coefficients = spline_filter(values, 3, output=np.float32, mode="mirror")
    return _sampled(_cubic, coefficients, points, np.empty(points.shape[:-1], np.float32), extend)


def sample_nearest(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Keeps any dtype exactly; 0 outside the array."""
    return np.append(values, values.dtype.type(0))[_nearest_index(values.shape, points)]


def outside(shape: tuple[int, ...], points: np.ndarray) -> np.ndarray:
    """Which points an array of this shape does not cover."""
    return _nearest_index(shape, points) < 0


def _nearest_index(shape: tuple[int, ...], points: np.ndarray) -> np.ndarray:
    return _sampled(_nearest, np.array([shape], np.float32), points, np.empty(points.shape[:-1], np.int64))


def sample_vectors(vectors: np.ndarray, points: np.ndarray, *, extend: bool = False) -> np.ndarray:
    flat = np.ascontiguousarray(points, np.float32).reshape(-1, 3)
    out = np.empty_like(flat)
    split(_vectors, len(flat), readable_in_pairs(vectors), flat, out, extend, voxels=len(flat))
    return out.reshape(points.shape)


def remapped(values: np.ndarray, knots: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """`numpy.interp` of values from 0 to 4, through a fine table."""
    table = np.interp(np.linspace(0, 4, 4 * _STEPS_PER_UNIT + 1), knots, levels).astype(np.float32)
    flat = np.ascontiguousarray(values, np.float32).reshape(-1)
    out = np.empty_like(flat)
    split(_remapped, len(flat), flat, table, out, voxels=len(flat) // 4)
    return out.reshape(values.shape)


def _sampled(loop: Any, values: np.ndarray, points: np.ndarray, out: np.ndarray, *flags: bool) -> np.ndarray:
    flat = np.ascontiguousarray(points, np.float32).reshape(-1, 3)
    split(loop, len(flat), np.ascontiguousarray(values, np.float32), flat, out.reshape(-1), *flags, voxels=len(flat))
    return out


@kernel
def _trace(start: int, stop: int, before: Table, displacement: Stack, after: Table, points: OutStack) -> None:
    first, last, field, out = columns(before), columns(after), lattice(displacement, 3), pointer(points)
    _, ny, nz, _ = points.shape
    for row in range(start, stop):
        origin = mapped(first, vector(row // ny, row % ny, 0))
        for k in range(nz):
            point = origin + first[2] * k
            if covers(field, point):
                point = point + vector_at(field, point)
            store(out, 3 * (row * nz + k), mapped(last, point))


@kernel
def _linear(start: int, stop: int, values: Volume, points: Table, out: OutLine, extend: bool) -> None:
    grid, where = lattice(values, 1), pointer(points)
    for n in range(start, stop):
        point = load3(where, 3 * n)
        out[n] = scalar_at(grid, point) if extend or covers(grid, point) else np.float32(0)


@kernel
def _remapped(start: int, stop: int, values: Line, table: Line, out: OutLine) -> None:
    for n in range(start, stop):
        position = min(max(np.float32(0), values[n] * np.float32(_STEPS_PER_UNIT)), np.float32(len(table) - 2))
        index = int(position)
        out[n] = table[index] + (table[index + 1] - table[index]) * (position - np.float32(index))


@kernel
def _vectors(start: int, stop: int, vectors: Stack, points: Table, out: OutTable, extend: bool) -> None:
    grid, where = lattice(vectors, 3), pointer(points)
    for n in range(start, stop):
        point = load3(where, 3 * n)
        store(pointer(out), 3 * n, vector_at(grid, point) if extend or covers(grid, point) else vector(0, 0, 0))


@kernel
def _nearest(start: int, stop: int, shape: Table, points: Table, out: OutIndices) -> None:
    last = load3(pointer(shape), 0) - 1
    ny, nz = int(shape[0, 1]), int(shape[0, 2])
    for n in range(start, stop):
        point = load3(pointer(points), 3 * n)
        i, j, k, _ = truncate(smaller(larger(point + 0.5, 0), last))
        out[n] = (i * ny + j) * nz + k if covers((0, last), point) else -1


@inline
def _mirrored(index: int, size: int) -> int:
    index = abs(index)
    return index if index < size else max(2 * size - 2 - index, 0)


@kernel
def _cubic(start: int, stop: int, coefficients: Volume, points: Table, out: OutLine, extend: bool) -> None:
    grid, data = lattice(coefficients, 1), pointer(coefficients)
    nx, ny, nz = coefficients.shape
    for n in range(start, stop):
        point = load3(pointer(points), 3 * n)
        value = np.float32(0)
        if extend or covers(grid, point):
            if not extend:
                point = larger(smaller(point, grid[1] * 2 - point), 0 - point)
            point = smaller(larger(point, 0), grid[1])
            i, j, k, corner = truncate(point)
            weights = cubic_weights(point - corner)
            k0, k2, k3 = _mirrored(k - 1, nz), _mirrored(k + 1, nz), _mirrored(k + 2, nz)
            w0, w1, w2, w3 = lane(weights[0], 2), lane(weights[1], 2), lane(weights[2], 2), lane(weights[3], 2)
            for a in range(4):
                plane = _mirrored(i + a - 1, nx) * ny
                for b in range(4):
                    row = (plane + _mirrored(j + b - 1, ny)) * nz
                    along = w0 * data[row + k0] + w1 * data[row + k] + w2 * data[row + k2] + w3 * data[row + k3]
                    value += lane(weights[a], 0) * lane(weights[b], 1) * along
        out[n] = value
