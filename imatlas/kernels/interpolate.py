"""Trilinear interpolation, inlined into kernels. Beyond its edge an array repeats the edge's values."""

from typing import Any

import numpy as np

from .compile import inline
from .simd import gather_pairs, halves, lane, larger, load3, load6, pointer, prefetch, smaller, truncate, vector, whole


@inline
def lattice(array: np.ndarray, components: int) -> Any:
    """What `scalar_at` and `vector_at` need to know of an array, worked out once for a whole loop."""
    nx, ny, nz = array.shape[0], array.shape[1], array.shape[2]
    last = vector(nx - 1, ny - 1, nz - 1)
    # An axis of length 1 gets stride 0, so that its upper neighbour is itself.
    strides = (ny * nz * components * (nx > 1), nz * components * (ny > 1), components * (nz > 1))
    return pointer(array), last, larger(last - 1, 0), strides


@inline
def located(grid: Any, point: Any) -> Any:
    """The offset of the cell's first corner, and the point's three fractions of the way across it."""
    _, last, last_cell, (sx, sy, sz) = grid
    point = smaller(larger(point, 0), last)
    i, j, k, corner = truncate(smaller(point, last_cell))
    fraction = point - corner
    return i * sx + j * sy + k * sz, lane(fraction, 0), lane(fraction, 1), lane(fraction, 2)


@inline
def lerp(low: Any, high: Any, fraction: Any) -> Any:
    return low + (high - low) * fraction


@inline
def scalar_at(grid: Any, point: Any) -> Any:
    data, _, _, (sx, sy, sz) = grid
    a, x, y, z = located(grid, point)
    b = a + sx
    low = lerp(lerp(data[a], data[a + sz], z), lerp(data[a + sy], data[a + sy + sz], z), y)
    high = lerp(lerp(data[b], data[b + sz], z), lerp(data[b + sy], data[b + sy + sz], z), y)
    return lerp(low, high, x)


@inline
def vector_at(grid: Any, point: Any) -> Any:
    """The last axis must be longer than 1, because both of a cell's vectors along it are read at once."""
    data, _, _, (sx, sy, _) = grid
    a, x, y, z = located(grid, point)
    b = a + sx
    low, high = halves(
        lerp(lerp(load6(data, a), load6(data, a + sy), y), lerp(load6(data, b), load6(data, b + sy), y), x)
    )
    return lerp(low, high, z)


@inline
def located_run(positions: Any, last: Any, last_cell: Any) -> Any:
    """Along one axis: each position's cell, and its fraction of the way across."""
    positions = smaller(larger(positions, 0), last)
    cells = whole(smaller(positions, last_cell))
    return cells, positions - cells


@inline
def scalar_run_at(grid: Any, xs: Any, ys: Any, zs: Any) -> Any:
    """`scalar_at` for a run of points. The last axis must be longer than 1."""
    data, last, last_cell, (sx, sy, _) = grid
    i, x = located_run(xs, lane(last, 0), lane(last_cell, 0))
    j, y = located_run(ys, lane(last, 1), lane(last_cell, 1))
    k, z = located_run(zs, lane(last, 2), lane(last_cell, 2))
    cells, strides = (i, j, k), (sx, sy, 1)
    # The rows that will be read next are too scattered for the processor to foresee.
    soon = int(lane(i, 0)) * sx + (int(lane(j, 0)) + 3) * sy + int(lane(k, 0))
    prefetch(data, soon)
    prefetch(data, soon + sx)
    a, b = gather_pairs(data, 0, cells, strides), gather_pairs(data, sy, cells, strides)
    c, d = gather_pairs(data, sx, cells, strides), gather_pairs(data, sx + sy, cells, strides)
    return lerp(lerp(lerp(a[0], a[1], z), lerp(b[0], b[1], z), y), lerp(lerp(c[0], c[1], z), lerp(d[0], d[1], z), y), x)


@inline
def cubic_weights(t: Any) -> Any:
    """The cubic B-spline's weights of the four nodes around a point that is `t` past the second."""
    s = 1 - t
    return s * s * s * (1 / 6), t * t * (t * 0.5 - 1) + 2 / 3, s * s * (s * 0.5 - 1) + 2 / 3, t * t * t * (1 / 6)


def readable_in_pairs(array: np.ndarray) -> np.ndarray:
    """An array that interpolates to the same values, and whose last axis is longer than 1."""
    return array if array.shape[2] > 1 else np.repeat(array, 2, axis=2)


@inline
def covers(grid: Any, point: Any) -> Any:
    """Whether a point lies in a voxel of the array: ITK's rule, half a voxel beyond the outer centres."""
    beyond = point - grid[1]
    low = min(lane(point, 0), lane(point, 1), lane(point, 2))
    return low >= -0.5 and max(lane(beyond, 0), lane(beyond, 1), lane(beyond, 2)) < 0.5


@inline
def columns(matrix: np.ndarray) -> Any:
    """An affine from `packed`, held in registers."""
    data = pointer(matrix)
    return load3(data, 0), load3(data, 3), load3(data, 6), load3(data, 9)


@inline
def turned(affine: Any, direction: Any) -> Any:
    return affine[0] * lane(direction, 0) + affine[1] * lane(direction, 1) + affine[2] * lane(direction, 2)


@inline
def _rolled(a: Any) -> Any:
    return vector(lane(a, 1), lane(a, 2), lane(a, 0))


@inline
def cross(a: Any, b: Any) -> Any:
    return _rolled(a * _rolled(b) - _rolled(a) * b)


@inline
def mapped(affine: Any, point: Any) -> Any:
    return turned(affine, point) + affine[3]


def packed(matrix: np.ndarray) -> np.ndarray:
    """A 4×4 affine as kernels take it: its four columns, in float32."""
    return np.ascontiguousarray(matrix[:3].T, dtype=np.float32)
