"""Smooth a vector field by solving a tridiagonal system along each axis in turn, in two sweeps."""

import functools
import math
from typing import Any

import numpy as np

from .compile import OutStack, OutTable, Table, inline, kernel
from .simd import RUN, load_run, pointer, store
from .threads import split


class RecursiveFilter:
    """Filters `data`, shape (3, X, Y, Z), in place by (1 − width²∂²)⁻¹ along each axis. Nothing flows over the ends."""

    def __init__(self, shape: tuple[int, ...], width: float) -> None:
        self.data = np.zeros((3, *shape), np.float32)
        self._factors = [_factors(size, width) for size in shape]

    def apply(self) -> None:
        _, nx, ny, nz = self.data.shape

        def planes(start: int, stop: int) -> None:
            _within_planes(start, stop, *self._factors[1:], np.empty((nz, ny), np.float32), self.data)

        split(planes, 3 * nx, voxels=nx * ny * nz, chunks_per_thread=4)
        if nx > 1:
            split(_across_planes, 3 * ny, self._factors[0], self.data, voxels=nx * ny * nz, chunks_per_thread=4)


@functools.lru_cache(maxsize=64)
def _factors(size: int, width: float) -> np.ndarray:
    """For each step of the forward sweep, then of the backward one: the shares of its own value and of the last."""
    neighbours = (np.arange(size) > 0) * 1.0 + (np.arange(size) < size - 1)
    # Cholesky's factor of the tridiagonal matrix has two diagonals.
    diagonal, below = 1 + width**2 * neighbours, np.zeros(size + 1)
    for n in range(size):
        diagonal[n] = math.sqrt(diagonal[n] - below[n] ** 2)
        below[n + 1] = -(width**2) / diagonal[n] if n < size - 1 else 0
    both_ways = (diagonal, below[:-1]), (diagonal[::-1], below[:0:-1])
    sweeps = [np.column_stack([1 / own, -last / own]) for own, last in both_ways]
    return np.concatenate(sweeps).astype(np.float32)


@inline
def _solve(data: Any, first: int, stride: int, count: int, factors: Any) -> None:
    """`count` lines that start side by side at `first`, and whose elements are `stride` apart."""
    size, runs = len(factors) // 2, count - count % RUN
    for sweep in range(2):
        start, step = (first + (size - 1) * stride, -stride) if sweep else (first, stride)
        for n in range(size):
            own, last = factors[sweep * size + n, 0], factors[sweep * size + n, 1]
            here, back = start + n * step, min(n, 1) * step
            for at in range(here, here + runs, RUN):
                store(data, at, load_run(data, at) * own + load_run(data, at - back) * last)
            for at in range(here + runs, here + count):
                data[at] = data[at] * own + data[at - back] * last


@kernel
def _within_planes(start: int, stop: int, rows: Table, along: Table, turned: OutTable, field: OutStack) -> None:
    _, _, ny, nz = field.shape
    data, scratch = pointer(field), pointer(turned)
    for first in range(start * ny * nz, stop * ny * nz, ny * nz):
        for j in range(ny):
            for k in range(nz):
                scratch[k * ny + j] = data[first + j * nz + k]
        _solve(scratch, 0, ny, ny, along)
        for j in range(ny):
            for k in range(nz):
                data[first + j * nz + k] = scratch[k * ny + j]
        _solve(data, first, nz, nz, rows)


@kernel
def _across_planes(start: int, stop: int, factors: Table, field: OutStack) -> None:
    _, nx, ny, nz = field.shape
    for line in range(start, stop):
        component, j = divmod(line, ny)
        _solve(pointer(field), (component * nx * ny + j) * nz, ny * nz, nz, factors)
