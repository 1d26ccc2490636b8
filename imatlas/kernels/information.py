"""Mutual information of two images, and its derivatives, over the spans that `matching` describes."""

from typing import Any

import numpy as np

from .compile import OutStack, OutSumVolume, Spans, Stack, Table, Volume, inline, kernel
from .threads import split

_BINS = 32
_BINS_PER_UNIT = 24  # intensities are scaled so that bright tissue is near 1
_BLOCKS = 16


def mutual_information(images: np.ndarray, weight: np.ndarray, spans: np.ndarray, slopes: np.ndarray) -> float:
    """−MI times the total weight, from a joint histogram with quadratic B-spline windows."""
    counts = np.zeros((_BLOCKS, _BINS, _BINS))
    split(_histogram, _BLOCKS, images, weight, spans, counts, voxels=weight.size)
    joint = counts.sum(0) + 1e-3
    pointwise = np.log(joint * joint.sum() / np.outer(joint.sum(1), joint.sum(0)))
    split(_slopes, spans.size // 2, images, weight, spans, pointwise.astype(np.float32), slopes, voxels=weight.size)
    return -float((joint * pointwise).sum())


@inline
def _window(value: float) -> Any:
    """The first of three bins, their weights, and the weights' derivatives by the value."""
    position = min(max(value * _BINS_PER_UNIT, 0.0), _BINS - 3.0)
    first = int(position + 0.5)
    t = position - first
    rate = _BINS_PER_UNIT * (position < _BINS - 3.0)
    return (
        first,
        (0.5 * (0.5 - t) ** 2, 0.75 - t * t, 0.5 * (0.5 + t) ** 2),
        ((t - 0.5) * rate, -2 * t * rate, (t + 0.5) * rate),
    )


@kernel
def _histogram(start: int, stop: int, images: Stack, weight: Volume, spans: Spans, counts: OutSumVolume) -> None:
    nx, ny, _ = weight.shape
    for block in range(start, stop):
        for row in range(nx * ny * block // _BLOCKS, nx * ny * (block + 1) // _BLOCKS):
            i, j = divmod(row, ny)
            for k in range(spans[i, j, 0], spans[i, j, 1]):
                f, of_fixed, _ = _window(images[0, i, j, k])
                m, of_moving, _ = _window(images[1, i, j, k])
                for a in range(3):
                    for b in range(3):
                        counts[block, f + a, m + b] += weight[i, j, k] * of_fixed[a] * of_moving[b]


@kernel
def _slopes(
    start: int, stop: int, images: Stack, weight: Volume, spans: Spans, pointwise: Table, slopes: OutStack
) -> None:
    for row in range(start, stop):
        i, j = divmod(row, weight.shape[1])
        for k in range(spans[i, j, 0], spans[i, j, 1]):
            f, of_fixed, fixed_rate = _window(images[0, i, j, k])
            m, of_moving, moving_rate = _window(images[1, i, j, k])
            by_fixed = by_moving = 0.0
            for a in range(3):
                for b in range(3):
                    by_fixed += pointwise[f + a, m + b] * fixed_rate[a] * of_moving[b]
                    by_moving += pointwise[f + a, m + b] * of_fixed[a] * moving_rate[b]
            slopes[0, i, j, k] = -weight[i, j, k] * by_fixed
            slopes[1, i, j, k] = -weight[i, j, k] * by_moving
