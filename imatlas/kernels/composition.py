"""Compose displacements, shape (X, Y, Z, 3), in voxels of their own grid.

A row takes three passes: its cells and fractions, a run of components at a time; each voxel's interpolation; and the
sum. Short loops keep the processor far busier than one long chain of dependent steps for each voxel.
"""

import functools
from typing import Any

import numpy as np

from ..errors import InputError
from .compile import OutOffsets, OutStack, OutTable, Stack, Table, inline, kernel
from .interpolate import lattice, lerp, located_run, readable_in_pairs
from .simd import RUN, halves, load6, load_run, pointer, prefetch, store, store_offsets
from .threads import split


def compose(outer: np.ndarray, inner: np.ndarray, out: np.ndarray | None = None, times: int = 1) -> np.ndarray:
    """The displacement of (id + outer)ᵗⁱᵐᵉˢ∘(id + inner). `out` may be `inner`, unless that is also `outer`."""
    return _followed(outer, inner, out, times, reach=1, kept=1, added=1)


def short_flow(velocity: np.ndarray, time: float, out: np.ndarray | None = None) -> np.ndarray:
    """The displacement after a short time, by the midpoint rule."""
    return _followed(velocity, velocity, out, 1, reach=time / 2, kept=0, added=time)


def _followed(
    outer: np.ndarray, inner: np.ndarray, out: np.ndarray | None, times: int, *, reach: float, kept: float, added: float
) -> np.ndarray:
    """u ← kept·u + added·outer(x + reach·u), so many times, starting from `inner`."""
    outer, target = readable_in_pairs(outer), np.empty_like(inner) if out is None else out
    patterns, strides = _patterns(outer.shape)

    def rows(start: int, stop: int) -> None:
        scratch = strides.copy(), np.zeros((4, patterns.shape[1]), np.float32)
        _follow(start, stop, outer, inner, times, reach, kept, added, patterns, *scratch, target)

    split(rows, inner.shape[0] * inner.shape[1], voxels=times * inner.size // 6)
    return target


@functools.lru_cache(maxsize=16)
def _patterns(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """For each component of a row: its place along z, whether it is x, whether it is y, the last place and the last
    cell on its axis. Then that axis's stride, with a second row to work in.
    """
    nx, ny, nz, _ = shape
    if 3 * nx * ny * nz > np.iinfo(np.int32).max:
        raise InputError(f"A deformation of {nx} × {ny} × {nz} voxels is too large. Crop or downsample the images.")
    length = -(-3 * nz // RUN) * RUN + RUN
    voxel, axis = np.divmod(np.arange(length), 3)
    last = np.array([nx, ny, nz])[axis] - 1
    patterns = np.array([voxel * (axis == 2), axis == 0, axis == 1, last, np.maximum(last - 1, 0)], np.float32)
    return patterns, np.array([np.array([3 * ny * nz, 3 * nz, 3])[axis]] * 2, np.int32)


@inline
def _in_cell(data: Any, a: int, sx: int, sy: int, x: float, y: float, z: float, load: Any) -> Any:
    near, far = lerp(load(data, a), load(data, a + sy), y), lerp(load(data, a + sx), load(data, a + sx + sy), y)
    low, high = halves(lerp(near, far, x))
    return lerp(low, high, z)


@kernel
def _follow(
    start: int, stop: int, outer: Stack, inner: Stack, times: int, reach: float, kept: float, added: float,
    patterns: Table, cells: OutOffsets, scratch: OutTable, out: OutStack,
) -> None:  # fmt: skip
    data, _, _, (sx, sy, _) = lattice(outer, 3)
    _, ny, nz, _ = out.shape
    length, count, known = patterns.shape[1], 3 * nz, pointer(patterns)
    strides, offsets = pointer(cells[0]), pointer(cells[1])
    steps, places, fractions, found = pointer(scratch[0]), pointer(scratch[1]), pointer(scratch[2]), pointer(scratch[3])
    # A run is quicker to load than six numbers, but in the very last cell it would pass the array's end.
    last_whole_run = outer.size - sx - sy - RUN
    for row in range(start, stop):
        i, j = divmod(row, ny)
        _copy(pointer(inner), row * count, steps, 0, count)
        for at in range(0, count, RUN):
            across = load_run(known, length + at) * i + load_run(known, 2 * length + at) * j
            store(places, at, load_run(known, at) + across)
        for _ in range(times):
            for at in range(0, count, RUN):
                position = load_run(places, at) + load_run(steps, at) * reach
                cell, fraction = located_run(
                    position, load_run(known, 3 * length + at), load_run(known, 4 * length + at)
                )
                store(fractions, at, fraction)
                store_offsets(offsets, at, cell, strides)
            for at in range(0, count, 3):
                a = offsets[at] + offsets[at + 1] + offsets[at + 2]
                x, y, z = fractions[at], fractions[at + 1], fractions[at + 2]
                prefetch(data, a + 2 * sy)
                prefetch(data, a + sx + 2 * sy)
                if a <= last_whole_run:
                    store(found, at, _in_cell(data, a, sx, sy, x, y, z, load_run))
                else:
                    store(found, at, _in_cell(data, a, sx, sy, x, y, z, load6))
            for at in range(0, count, RUN):
                store(steps, at, load_run(steps, at) * kept + load_run(found, at) * added)
        _copy(steps, 0, pointer(out), row * count, count)


@inline
def _copy(source: Any, first: int, target: Any, place: int, count: int) -> None:
    runs = count - count % RUN
    for at in range(0, runs, RUN):
        store(target, place + at, load_run(source, first + at))
    for at in range(runs, count):
        target[place + at] = source[first + at]
