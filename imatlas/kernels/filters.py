"""Separable smoothing and resizing: one banded matrix along each axis."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from .bands import Band, gaussian_matrix, linear_matrix
from .compile import Indices, Line, OutVolume, Table, Volume, kernel
from .simd import RUN, gather_pairs, load3, load_run, pointer, store, vector, zero_run
from .threads import split

__all__ = ["Band", "apply_bands", "gaussian_matrix", "linear_matrix", "sharpened", "smooth"]

_EXACT_IN_FLOAT32 = 2**24


def smooth(array: np.ndarray, sigma: float) -> np.ndarray:
    """Gaussian smoothing of the first three axes; `sigma` in voxels."""
    return apply_bands(array, [_gaussian_band(size, sigma) if size > 1 else None for size in array.shape[:3]])


def sharpened(array: np.ndarray, amount: float) -> np.ndarray:
    """With so much more of the detail that smoothing over one voxel would take away."""
    return array + np.float32(amount) * (array - smooth(array, 1.0))


@functools.lru_cache(maxsize=64)
def _gaussian_band(size: int, sigma: float) -> Band:
    return Band.of(gaussian_matrix(np.arange(size), size, sigma))


def apply_bands(array: np.ndarray, bands: Sequence[Band | None], result: np.ndarray | None = None) -> np.ndarray:
    """Filter the leading axes of `array`, into `result` if given; None leaves an axis as it is."""
    array = np.ascontiguousarray(array, np.float32)
    axes = [(axis, band) for axis, band in enumerate(bands) if band is not None]
    # The last axis is the slowest to filter, so it gets the array at its smallest.
    if math.prod(len(band.first) / array.shape[axis] for axis, band in axes) > 1:
        axes.reverse()
    for axis, band in axes:
        shape = (*array.shape[:axis], len(band.first), *array.shape[axis + 1 :])
        out = result if result is not None and axis == axes[-1][0] else np.empty(shape, np.float32)
        outer, inner = math.prod(array.shape[:axis]), math.prod(array.shape[axis + 1 :])
        views, work = (array.reshape(outer, -1, inner), out.reshape(outer, -1, inner)), max(array.size, out.size) // 4
        in_runs = len(band.first) >= RUN and band.weights.shape[1] > 1 and array.shape[axis] <= _EXACT_IN_FLOAT32
        if inner == 1 and in_runs:
            by_tap = band.first.astype(np.float32), np.ascontiguousarray(band.weights.T)
            split(_filter_rows, outer, *by_tap, *views, voxels=work)
        else:
            split(_filter, outer * len(band.first), *band, *views, voxels=work)
        array = out
    return array


@kernel
def _filter(start: int, stop: int, first: Indices, weights: Table, array: Volume, out: OutVolume) -> None:
    source, target, taps, offsets = pointer(array), pointer(out), pointer(weights), pointer(first)
    size, inner = array.shape[1:]
    count, width = weights.shape
    runs = inner - inner % RUN
    outer, m = divmod(start, count)
    for line in range(start, stop):
        base = (outer * size + offsets[m]) * inner
        if inner == 3:
            triple = vector(0, 0, 0)
            for t in range(width):
                triple = triple + load3(source, base + 3 * t) * taps[m * width + t]
            store(target, 3 * line, triple)
        else:
            for n in range(0, runs, RUN):
                run = zero_run()
                for t in range(width):
                    run = run + load_run(source, base + t * inner + n) * taps[m * width + t]
                store(target, line * inner + n, run)
            for n in range(runs, inner):
                value = np.float32(0)
                for t in range(width):
                    value += source[base + t * inner + n] * taps[m * width + t]
                target[line * inner + n] = value
        m += 1
        if m == count:
            outer, m = outer + 1, 0


@kernel
def _filter_rows(start: int, stop: int, first: Line, weights: Table, array: Volume, out: OutVolume) -> None:
    """Along the last axis, for a run of outputs and two taps at a time. `weights` has a row for each tap."""
    source, target, taps = pointer(array), pointer(out), pointer(weights)
    size, (width, count) = array.shape[1], weights.shape
    for row in range(start, stop):
        for run in range(0, count, RUN):
            m = min(run, count - RUN)
            places, sums = load_run(pointer(first), m), zero_run()
            for t in range(0, width - 1, 2):
                one, two = gather_pairs(source, row * size + t, (places,), (1,))
                sums = sums + one * load_run(taps, t * count + m) + two * load_run(taps, (t + 1) * count + m)
            if width % 2:
                last = gather_pairs(source, row * size + width - 2, (places,), (1,))[1]
                sums = sums + last * load_run(taps, (width - 1) * count + m)
            store(target, row * count + m, sums)
