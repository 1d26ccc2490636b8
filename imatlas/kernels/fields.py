"""Derivatives, frames and layouts of vector fields, shape (X, Y, Z, 3), in voxels of their own grid."""

from typing import Any

import numpy as np

from .compile import AnyStack, Indices, OutAnyStack, OutLine, OutStack, OutVolume, Stack, Table, inline, kernel
from .interpolate import columns, cross, packed, turned
from .simd import RUN, lane, load3, pointer, smaller, store, total, vector, zero_run
from .stencils import advance, cross_runs, dot, minus, new_ring, strides, vectors
from .threads import split

_TILE = 32  # voxels


def bracket(v: np.ndarray, w: np.ndarray) -> np.ndarray:
    """The Lie bracket Dv·w − Dw·v."""
    return _by_rows(_bracket, np.empty_like(v), v, w)


def determinant(displacement: np.ndarray) -> np.ndarray:
    """det(I + Du) by central differences. It is the same in voxels and in world space."""
    return _by_rows(_determinant, np.empty(displacement.shape[:3], np.float32), displacement)


def least_determinant(displacement: np.ndarray) -> np.ndarray:
    """The least of the eight one-sided determinants at each voxel.

    These are the interpolated map's own Jacobians at the corners of its cells. Central differences
    give their mean, and can miss a fold.
    """
    nx, ny, nz, _ = displacement.shape
    out = np.empty((nx, ny, nz), np.float32)

    def planes(start: int, stop: int) -> None:
        scratch = new_ring(out.shape), np.empty(nz + RUN, np.float32)
        _least_determinant(start, stop, displacement, *scratch, out)

    split(planes, len(out), voxels=out.size, chunks_per_thread=4)
    return out


def least_determinant_at(displacement: np.ndarray, voxels: np.ndarray) -> np.ndarray:
    """`least_determinant` at the voxels with these flat indices."""
    out = np.empty(len(voxels), np.float32)
    _least_determinant_at(displacement, voxels.astype(np.int64), out)
    return out


def turn(vectors: np.ndarray, matrix: np.ndarray, out: np.ndarray | None = None, bits: int | None = None) -> np.ndarray:
    """Multiply every vector by the linear part of a 4×4 affine, then `snap` it if asked; `out` may be `vectors`."""
    vectors = np.ascontiguousarray(vectors, np.float32)
    offset = 0.0 if bits is None else _rounding_offset(bits)
    return _by_rows(_turn, np.empty_like(vectors) if out is None else out, vectors, packed(matrix), offset)


def snap(values: np.ndarray, bits: int) -> None:
    """Round in place to multiples of 2⁻ᵇⁱᵗˢ, which halves a compressed file. Values must be far below 2²²⁻ᵇⁱᵗˢ."""
    offset = np.float32(_rounding_offset(bits))

    def planes(start: int, stop: int) -> None:
        for plane in values[start:stop]:
            plane += offset
            plane -= offset

    split(planes, len(values), voxels=values.size)


def copy_in_tiles(source: np.ndarray, target: np.ndarray) -> None:
    """A copy between two layouts of a float32 field that stays in the cache."""
    # The target's closest-packed axis goes last, and the source's ahead of it.
    along = int(np.abs(target.strides[:3]).argmin())
    order = [*(axis for axis in np.argsort(-np.abs(source.strides[:3])) if axis != along), along, 3]
    source, target = source.transpose(order), target.transpose(order)
    split(_copy_in_tiles, len(source), source, target, voxels=source.size // 3)


def _rounding_offset(bits: int) -> float:
    """A float32 so large that adding it leaves only these bits."""
    return 1.5 * 2.0 ** (23 - bits)


def _by_rows(loop: Any, out: np.ndarray, *arguments: Any) -> np.ndarray:
    nx, ny, nz = out.shape[:3]
    split(loop, nx * ny, *arguments, out, voxels=nx * ny * nz)
    return out


@kernel
def _copy_in_tiles(start: int, stop: int, source: AnyStack, target: OutAnyStack) -> None:
    _, rows, length, components = source.shape
    for i in range(start, stop):
        for first in range(0, length, _TILE):
            for j in range(rows):
                for component in range(components):
                    for k in range(np.uint64(first), np.uint64(min(first + _TILE, length))):
                        target[i, j, k, component] = source[i, j, k, component]


@kernel
def _turn(start: int, stop: int, vectors: Stack, matrix: Table, offset: float, out: OutStack) -> None:
    affine, nz = columns(matrix), out.shape[2]
    for at in range(3 * start * nz, 3 * stop * nz, 3):
        store(pointer(out), at, turned(affine, load3(pointer(vectors), at)) + offset - offset)


@inline
def _one_sided(data: Any, at: int, index: int, size: int, stride: int) -> Any:
    """Backward and forward differences along an axis; at an end, the one that exists stands for both."""
    here = load3(data, at)
    backward = here - load3(data, at - stride * (index > 0))
    forward = load3(data, at + stride * (index < size - 1)) - here
    return (backward if index > 0 else forward), (forward if index < size - 1 else backward)


@inline
def _differences(data: Any, shape: Any, i: int, j: int, k: int) -> Any:
    nx, ny, nz, _ = shape
    at = 3 * ((i * ny + j) * nz + k)
    return _one_sided(data, at, i, nx, 3 * ny * nz), _one_sided(data, at, j, ny, 3 * nz), _one_sided(data, at, k, nz, 3)


@inline
def _central(data: Any, shape: Any, i: int, j: int, k: int) -> Any:
    x, y, z = _differences(data, shape, i, j, k)
    return (x[0] + x[1]) * 0.5, (y[0] + y[1]) * 0.5, (z[0] + z[1]) * 0.5


@kernel
def _bracket(start: int, stop: int, v: Stack, w: Stack, out: OutStack) -> None:
    shape, first, second = out.shape, pointer(v), pointer(w)
    for row in range(start, stop):
        i, j = divmod(row, shape[1])
        for k in range(shape[2]):
            at = 3 * (row * shape[2] + k)
            along_w = turned(_central(first, shape, i, j, k), load3(second, at))
            store(pointer(out), at, along_w - turned(_central(second, shape, i, j, k), load3(first, at)))


@kernel
def _determinant(start: int, stop: int, displacement: Stack, out: OutVolume) -> None:
    shape, data, target = displacement.shape, pointer(displacement), pointer(out)
    for row in range(start, stop):
        i, j = divmod(row, shape[1])
        for k in range(shape[2]):
            x, y, z = _central(data, shape, i, j, k)
            normal = cross(x + vector(1, 0, 0), y + vector(0, 1, 0))
            target[row * shape[2] + k] = total(normal * (z + vector(0, 0, 1)))


@inline
def _least(here: Any, behind: Any, ahead: Any) -> Any:
    """From runs of a voxel's displacement and of its neighbours' along each axis."""
    least = zero_run() + np.float32(np.inf)
    down, up = minus(here, behind[2]), minus(ahead[2], here)
    down, up = (down[0], down[1], down[2] + 1), (up[0], up[1], up[2] + 1)
    for x in minus(here, behind[0]), minus(ahead[0], here):
        for y in minus(here, behind[1]), minus(ahead[1], here):
            normal = cross_runs((x[0] + 1, x[1], x[2]), (y[0], y[1] + 1, y[2]))
            least = smaller(least, smaller(dot(normal, down), dot(normal, up)))
    return least


@kernel
def _least_determinant(
    start: int, stop: int, displacement: Stack, ring: OutStack, line: OutLine, out: OutVolume
) -> None:
    data = pointer(ring)
    _, ny, nz = out.shape
    for i in range(start, stop):
        advance(ring, displacement, i, start, np.float32(1))
        first, back, forth, row, size = strides(ring, i)
        for j in range(ny):
            for k in range(0, nz, RUN):
                at = first + j * row + k
                behind = vectors(data, at + back, size), vectors(data, at - row, size), vectors(data, at - 1, size)
                ahead = vectors(data, at + forth, size), vectors(data, at + row, size), vectors(data, at + 1, size)
                store(pointer(line), k, _least(vectors(data, at, size), behind, ahead))
            target = out[i, j]
            for k in range(nz):
                target[k] = line[k]


@inline
def _as_runs(point: Any) -> Any:
    return zero_run() + lane(point, 0), zero_run() + lane(point, 1), zero_run() + lane(point, 2)


@kernel
def _least_determinant_at(displacement: Stack, voxels: Indices, out: OutLine) -> None:
    for n, voxel in enumerate(voxels):
        row, k = divmod(voxel, displacement.shape[2])
        i, j = divmod(row, displacement.shape[1])
        x, y, z = _differences(pointer(displacement), displacement.shape, i, j, k)
        behind = _as_runs(0 - x[0]), _as_runs(0 - y[0]), _as_runs(0 - z[0])
        ahead = _as_runs(x[1]), _as_runs(y[1]), _as_runs(z[1])
        out[n] = lane(_least(_as_runs(vector(0, 0, 0)), behind, ahead), 0)
