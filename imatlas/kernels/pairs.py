"""Exact kernel sums over pairs of points, with no N×N matrix.

Points come in units of the kernel's width, so the Gaussian is exp(−d²) and the Cauchy kernel 1/(1 + d²).
The summed-over side is stored by rows, one for each coordinate or feature, and read in SIMD runs.
"""

from typing import Any

import numpy as np

from .compile import Indices, OutTable, Table, inline, kernel
from .simd import RUN, load_run, pointer, smaller, total, zero_run
from .threads import split

_PAIRS_PER_VOXEL = 8  # of equal cost, for deciding on threads
FEATURES = 6


def by_rows(*arrays: np.ndarray) -> np.ndarray:
    """The columns of (N, k) arrays as rows, with zeros after them so that a whole run can be read anywhere."""
    columns = np.hstack(arrays).T
    rows = np.zeros((len(columns), columns.shape[1] + RUN), np.float32)
    rows[:, : columns.shape[1]] = columns
    return rows


def block_sums(
    points: np.ndarray, features: np.ndarray, bounds: np.ndarray, cauchy: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For each point i: Σⱼ k(i, j) fⱼ, and Σⱼ ∇ᵢk(i, j) fᵢ·fⱼ, over the j of its own block.

    Block b is `bounds[b] : bounds[b + 1]`. There are at most six features.
    """
    count, sizes = features.shape[1], np.diff(bounds)
    rows = by_rows(points, features, np.zeros((len(points), FEATURES - count)))
    out = np.empty((len(points), FEATURES + 3), np.float32)
    ranges = np.repeat(bounds[:-1], sizes).astype(np.int64), np.repeat(bounds[1:], sizes).astype(np.int64)
    split(_block_sums, len(points), rows, *ranges, cauchy, out, voxels=int(sizes @ sizes) // _PAIRS_PER_VOXEL)
    return out[:, :count], out[:, FEATURES:]


def geodesic_rates(state: np.ndarray, controls: int) -> np.ndarray:
    """Hamilton's equations for the Gaussian kernel.

    `state` is (6, N + RUN): positions, then momenta. Only the first `controls` points have momentum;
    the others are carried along.
    """
    out = np.zeros_like(state)
    count = state.shape[1] - RUN
    split(_rates, count, state, controls, out, voxels=count * controls // _PAIRS_PER_VOXEL)
    return out


def geodesic_rates_adjoint(state: np.ndarray, controls: int, cotangent: np.ndarray) -> np.ndarray:
    """The transposed derivative of `geodesic_rates`, applied to `cotangent`."""
    out = np.zeros_like(state)
    count = state.shape[1] - RUN
    split(_rates_adjoint, count, state, controls, cotangent, out, voxels=count * controls // _PAIRS_PER_VOXEL)
    return out


@inline
def _gaussian(squared: Any) -> Any:
    """exp(−x) as the 32nd power of its Taylor series at x/32. It never falls to the slow subnormal range."""
    x = smaller(squared, 24) * (1 / 32)
    y = 1 - x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120)))))
    for _ in range(5):
        y = y * y
    return y


@inline
def _run(data: Any, stride: int, row: int, j: int) -> Any:
    at = row * stride + j
    return load_run(data, at), load_run(data, at + stride), load_run(data, at + 2 * stride)


@inline
def _one(data: Any, stride: int, row: int, i: int) -> Any:
    at = row * stride + i
    return data[at], data[at + stride], data[at + 2 * stride]


@inline
def _minus(a: Any, b: Any) -> Any:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def _dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _plus_times(a: Any, b: Any, factor: Any) -> Any:
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@inline
def _zeros() -> Any:
    return zero_run(), zero_run(), zero_run()


@inline
def _put(data: Any, at: int, stride: int, sums: Any) -> None:
    for axis in range(3):
        data[at + axis * stride] = total(sums[axis])


_FIRST_LANES = np.array([1] * RUN + [0] * RUN, np.float32)


@kernel
def _block_sums(start: int, stop: int, rows: Table, lows: Indices, highs: Indices, cauchy: bool, out: OutTable) -> None:
    data, stride = pointer(rows), rows.shape[1]
    for i in range(start, stop):
        here, first, second = _one(data, stride, 0, i), _one(data, stride, 3, i), _one(data, stride, 6, i)
        firsts, seconds, gradient = _zeros(), _zeros(), _zeros()
        for j in range(lows[i], highs[i], RUN):
            offset = _minus(here, _run(data, stride, 0, j))
            squared = _dot(offset, offset)
            value = 1 / (squared + 1) if cauchy else _gaussian(squared)
            value = value * load_run(pointer(_FIRST_LANES), max(j + RUN - highs[i], 0))
            f, g = _run(data, stride, 3, j), _run(data, stride, 6, j)
            firsts, seconds = _plus_times(firsts, f, value), _plus_times(seconds, g, value)
            slope = value * value if cauchy else value
            gradient = _plus_times(gradient, offset, slope * -2 * (_dot(first, f) + _dot(second, g)))
        _put(pointer(out), 9 * i, 1, firsts)
        _put(pointer(out), 9 * i + 3, 1, seconds)
        _put(pointer(out), 9 * i + 6, 1, gradient)


@kernel
def _rates(start: int, stop: int, state: Table, controls: int, out: OutTable) -> None:
    data, stride = pointer(state), state.shape[1]
    for i in range(start, stop):
        here, own = _one(data, stride, 0, i), _one(data, stride, 3, i)
        velocity, push = _zeros(), _zeros()
        for j in range(0, controls, RUN):
            offset, momentum = _minus(here, _run(data, stride, 0, j)), _run(data, stride, 3, j)
            value = _gaussian(_dot(offset, offset))
            velocity = _plus_times(velocity, momentum, value)
            if i < controls:
                push = _plus_times(push, offset, value * 2 * _dot(own, momentum))
        _put(pointer(out), i, stride, velocity)
        _put(pointer(out), 3 * stride + i, stride, push)


@kernel
def _rates_adjoint(start: int, stop: int, state: Table, controls: int, cotangent: Table, out: OutTable) -> None:
    data, dual, stride = pointer(state), pointer(cotangent), state.shape[1]
    for i in range(start, stop):
        here, p, a, b = (
            _one(data, stride, 0, i),
            _one(data, stride, 3, i),
            _one(dual, stride, 0, i),
            _one(dual, stride, 3, i),
        )
        by_position, by_momentum = _zeros(), _zeros()
        for j in range(0, stride - RUN if i < controls else controls, RUN):
            offset = _minus(here, _run(data, stride, 0, j))
            value = _gaussian(_dot(offset, offset))
            other_p, other_a = _run(data, stride, 3, j), _run(dual, stride, 0, j)
            pairing = _dot(a, other_p) + _dot(other_a, p)
            by_momentum = _plus_times(by_momentum, other_a, value)
            if i < controls and j < controls:
                spread = _minus(b, _run(dual, stride, 3, j))
                along, momenta = _dot(spread, offset) * 2, _dot(p, other_p)
                pairing = pairing + along * momenta
                by_momentum = _plus_times(by_momentum, other_p, value * along)
                by_position = _plus_times(by_position, spread, value * 2 * momenta)
            by_position = _plus_times(by_position, offset, value * -2 * pairing)
        _put(pointer(out), i, stride, by_position)
        if i < controls:
            _put(pointer(out), 3 * stride + i, stride, by_momentum)
