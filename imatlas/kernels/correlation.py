"""Local correlation of two images, and its derivatives, over the spans that `matching` describes.

The energy is −Σ weight·c|c| / ((a + floor)(b + floor)), where a, b and c are the variances and the
covariance in a separable window five voxels wide. Keeping the sign stops opposite edges from attracting;
between unlike contrasts they must, and c² takes the place of c|c|. To that it adds pull·Σ weight·(I − J)².
Sums pass through rings of five rows and five planes, so that they stay in the cache.
"""

from typing import Any

import numpy as np

from .compile import Line, OutStack, OutSums, OutTable, OutVolume, Spans, Stack, Volume, inline, kernel
from .simd import RUN, larger, load_run, pointer, store, total, zero_run
from .threads import split

_MOMENTS = 5
_TAPS = 5


def local_correlation(
    images: np.ndarray, weight: np.ndarray, spans: np.ndarray, window: np.ndarray, floor: float, slopes: np.ndarray,
    *, signed: bool = True, pull: float = 0,
) -> float:  # fmt: skip
    """`window` is the centre tap and the two to one side."""
    nx, ny, nz = weight.shape
    sums, flip = np.zeros(nx), -1.0 if signed else 1.0

    def planes(start: int, stop: int) -> None:
        shapes = (min(_TAPS, nx), ny, _MOMENTS * nz), (_TAPS, _MOMENTS * nz), (_MOMENTS, nz + 2 * RUN)
        buffers = (np.empty(shape, np.float32) for shape in shapes)
        _correlate(start, stop, images, weight, spans, window, floor, flip, pull, *buffers, slopes, sums)

    # Each chunk repeats the work of two planes on either side, so there are as few as there are threads.
    split(planes, nx, voxels=weight.size, chunks_per_thread=1)
    return float(sums.sum())


@inline
def _neighbours(index: int, size: int, ring: int, stride: int) -> Any:
    """The offsets of the five rows or planes around one, in a buffer that holds the latest `ring` of them."""
    last = size - 1
    return (
        max(index - 2, 0) % ring * stride, max(index - 1, 0) % ring * stride, index % ring * stride,
        min(index + 1, last) % ring * stride, min(index + 2, last) % ring * stride,
    )  # fmt: skip


@inline
def _windowed(data: Any, at: int, offsets: Any, taps: Any) -> Any:
    outer = load_run(data, at + offsets[0]) + load_run(data, at + offsets[4])
    inner = load_run(data, at + offsets[1]) + load_run(data, at + offsets[3])
    return load_run(data, at + offsets[2]) * taps[0] + inner * taps[1] + outer * taps[2]


@inline
def _clear(data: Any, row: int, nz: int, low: int, high: int) -> None:
    """Zero each moment's row outside its span. It may zero some of the span too, so it comes before filling that."""
    for base in range(row, row + _MOMENTS * nz, nz):
        for k in range(0, low, RUN):
            store(data, base + min(k, nz - RUN), zero_run())
        for k in range(high, nz, RUN):
            store(data, base + min(k, nz - RUN), zero_run())


@inline
def _across_rows(rows: Any, line: Any, j: int, ny: int, nz: int, low: int, high: int, taps: Any) -> None:
    near = _neighbours(j, ny, _TAPS, _MOMENTS * nz)
    for moment in range(_MOMENTS):
        base = moment * (nz + 2 * RUN) + RUN
        store(line, base + low - RUN, zero_run())
        store(line, base + high, zero_run())
        for k in range(low, high, RUN):
            store(line, base + k, _windowed(rows, moment * nz + k, near, taps))


@inline
def _along_row(line: Any, k: int, nz: int, taps: Any) -> Any:
    at, stride, near = k + RUN, nz + 2 * RUN, (-2, -1, 0, 1, 2)
    return (
        _windowed(line, at, near, taps),
        _windowed(line, at + stride, near, taps),
        _windowed(line, at + 2 * stride, near, taps),
        _windowed(line, at + 3 * stride, near, taps),
        _windowed(line, at + 4 * stride, near, taps),
    )


@inline
def _store_moments(data: Any, at: int, nz: int, moments: Any) -> None:
    store(data, at, moments[0])
    store(data, at + nz, moments[1])
    store(data, at + 2 * nz, moments[2])
    store(data, at + 3 * nz, moments[3])
    store(data, at + 4 * nz, moments[4])


@inline
def _with_sample(moments: Any, values: Any, at: int, size: int, share: Any) -> Any:
    f, m, ff, mm, fm = moments
    fixed, moving = load_run(values, at), load_run(values, size + at)
    return (
        f + fixed * share,
        m + moving * share,
        ff + fixed * fixed * share,
        mm + moving * moving * share,
        fm + fixed * moving * share,
    )


@inline
def _coefficient_plane(
    i: int, shape: Any, values: Any, weight: Any, spans: Any, taps: Any, floor: float, flip: float, buffers: Any
) -> float:
    """The energy of a plane's windows. What each adds to its voxels' derivatives goes to the ring of planes."""
    (nx, ny, nz), (ring, rows, line) = shape, buffers
    near, size, energy = _neighbours(i, nx, nx, ny * nz), nx * ny * nz, zero_run()
    for j in range(-2, ny):
        if j + 2 < ny:
            low, high, row = (
                spans[2 * (i * ny + j + 2)],
                spans[2 * (i * ny + j + 2) + 1],
                (j + 2) % _TAPS * _MOMENTS * nz,
            )
            _clear(rows, row, nz, low, high)
            for k in range(low, high, RUN):
                at, sums = (j + 2) * nz + k, (zero_run(), zero_run(), zero_run(), zero_run(), zero_run())
                sums = _with_sample(
                    _with_sample(sums, values, at + near[0], size, taps[2]), values, at + near[4], size, taps[2]
                )
                sums = _with_sample(
                    _with_sample(sums, values, at + near[1], size, taps[1]), values, at + near[3], size, taps[1]
                )
                _store_moments(rows, row + k, nz, _with_sample(sums, values, at + near[2], size, taps[0]))
        if j >= 0:
            low, high, row = spans[2 * (i * ny + j)], spans[2 * (i * ny + j) + 1], (i % _TAPS * ny + j) * _MOMENTS * nz
            _clear(ring, row, nz, low, high)
            _across_rows(rows, line, j, ny, nz, low, high, taps)
            for k in range(low, high, RUN):
                f, m, ff, mm, fm = _along_row(line, k, nz, taps)
                over_fixed, over_moving, covariance = 1 / (ff - f * f + floor), 1 / (mm - m * m + floor), fm - f * m
                cross = (
                    larger(covariance, covariance * flip)
                    * (over_fixed * over_moving)
                    * load_run(weight, (i * ny + j) * nz + k)
                )
                score = cross * covariance
                energy = energy - score
                a, b = score * over_fixed, score * over_moving
                _store_moments(ring, row + k, nz, (cross, a, b, cross * m - a * f, cross * f - b * m))
    return total(energy)


@inline
def _slope_plane(
    i: int, shape: Any, values: Any, weight: Any, spans: Any, taps: Any, pull: float, buffers: Any, out: Any
) -> float:
    """Returns the energy of the plane's squared differences."""
    (nx, ny, nz), (ring, rows, line) = shape, buffers
    near, size, energy = _neighbours(i, nx, _TAPS, ny * _MOMENTS * nz), nx * ny * nz, zero_run()
    for j in range(-2, ny):
        if j + 2 < ny:
            low, high, row = (
                spans[2 * (i * ny + j + 2)],
                spans[2 * (i * ny + j + 2) + 1],
                (j + 2) % _TAPS * _MOMENTS * nz,
            )
            _clear(rows, row, nz, low, high)
            for base in range(0, _MOMENTS * nz, nz):
                for at in range(base + low, base + high, RUN):
                    store(rows, row + at, _windowed(ring, (j + 2) * _MOMENTS * nz + at, near, taps))
        if j >= 0:
            low, high = spans[2 * (i * ny + j)], spans[2 * (i * ny + j) + 1]
            _across_rows(rows, line, j, ny, nz, low, high, taps)
            for k in range(low, high, RUN):
                cross, a, b, fixed_offset, moving_offset = _along_row(line, k, nz, taps)
                at = (i * ny + j) * nz + k
                fixed, moving = load_run(values, at), load_run(values, size + at)
                gap = (fixed - moving) * load_run(weight, at) * pull
                energy = energy + gap * (fixed - moving)
                store(out, at, (a * fixed - cross * moving + fixed_offset + gap) * 2)
                store(out, size + at, (b * moving - cross * fixed + moving_offset - gap) * 2)
    return total(energy)


@kernel
def _correlate(
    start: int, stop: int, images: Stack, weight: Volume, spans: Spans, window: Line, floor: float, flip: float,
    pull: float, ring: OutVolume, rows: OutTable, line: OutTable, slopes: OutStack, sums: OutSums,
) -> None:  # fmt: skip
    buffers, taps = (pointer(ring), pointer(rows), pointer(line)), (window[0], window[1], window[2])
    shape, values, weights, visited = weight.shape, pointer(images), pointer(weight), pointer(spans)
    for i in range(max(start - 2, 0), stop + 2):
        if i < len(weight):
            energy = _coefficient_plane(i, shape, values, weights, visited, taps, floor, flip, buffers)
            if start <= i < stop:
                sums[i] = energy
        if i - 2 >= start:
            sums[i - 2] += _slope_plane(i - 2, shape, values, weights, visited, taps, pull, buffers, pointer(slopes))
