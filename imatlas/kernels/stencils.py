"""Let a kernel read a vector field, (X, Y, Z, 3), with its neighbours, a run of voxels at a time.

The latest three planes are kept in a ring, component by component, with a rim of one voxel. The rim goes on from
the edge with `slope` times the edge's own slope: 0 repeats it, and 1 continues it.
"""

from typing import Any

import numpy as np

from .compile import inline
from .simd import RUN, load_run


def new_ring(shape: tuple[int, ...]) -> np.ndarray:
    """Shape (plane, component, row, voxel). A row's last run may read beyond its rim."""
    return np.zeros((3, 3, shape[1] + 2, shape[2] + 2 + RUN), np.float32)


@inline
def advance(ring: Any, field: Any, i: int, start: int, slope: Any) -> None:
    """Have the ring hold the planes around `i`. They must be asked for in order, from `start`."""
    for plane in range(i - 1 if i == start else i + 1, i + 2):
        _spread(ring[(plane + 3) % 3], field, plane, slope)


@inline
def _spread(out: Any, field: Any, plane: int, slope: Any) -> None:
    nx, ny, nz, _ = field.shape
    edge = min(max(plane, 0), nx - 1)
    inner = min(max(2 * edge - plane, 0), nx - 1)
    for j in range(ny):
        row, x, y, z = field[edge, j], out[0, j + 1, 1:], out[1, j + 1, 1:], out[2, j + 1, 1:]
        for k in range(nz):
            x[k], y[k], z[k] = row[k, 0], row[k, 1], row[k, 2]
        for axis in range(3):
            line = out[axis, j + 1]
            for k in range(nz if inner != edge else 0):
                line[k + 1] += slope * (line[k + 1] - field[inner, j, k, axis])
            line[0] = line[1] + slope * (line[1] - line[min(2, nz)])
            line[nz + 1] = line[nz] + slope * (line[nz] - line[max(nz - 1, 1)])
    for axis in range(3):
        rows = out[axis]
        for k in range(nz + 2):
            rows[0, k] = rows[1, k] + slope * (rows[1, k] - rows[min(2, ny), k])
            rows[ny + 1, k] = rows[ny, k] + slope * (rows[ny, k] - rows[max(ny - 1, 1), k])


@inline
def strides(ring: Any, i: int) -> Any:
    """The offset of plane `i`'s first voxel, those from it to the planes behind and ahead, and a row's and a
    component's length.
    """
    row = ring.shape[3]
    component = ring.shape[2] * row
    behind, here, ahead = (i + 2) % 3 * 3 * component, i % 3 * 3 * component, (i + 1) % 3 * 3 * component
    return here + row + 1, behind - here, ahead - here, row, component


@inline
def vectors(data: Any, at: int, component: int) -> Any:
    """A run of each component."""
    return load_run(data, at), load_run(data, at + component), load_run(data, at + 2 * component)


@inline
def minus(a: Any, b: Any) -> Any:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross_runs(a: Any, b: Any) -> Any:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
