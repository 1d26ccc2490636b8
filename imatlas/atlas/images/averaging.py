"""Average the subjects, once they are in the template's box, without holding them all."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...geometry import Grid, Image
from ...kernels.filters import sharpened
from ...options import Averaging
from ...registration.scan import Scan

_TRACE = 1e-4  # the weight of an unknown voxel: it decides only where no subject is known
_RINGING = 0.005  # cubic interpolation leaves ripples this small in the background
_SLAB = 2**15  # voxels. Were it to shrink with the cohort, the files opened would grow with its square
_VALUES_AT_ONCE = 2**18


def average(
    stacks: Sequence[Path], box: Grid, ranges: np.ndarray, averaging: Averaging, mirror: np.ndarray | None
) -> Scan:
    """Each file holds a subject's channels and then its weight.

    The result's weight is the share that knows each voxel.
    """
    *channels, coverage = (_robust_mean if averaging.average == "robust" else _mean)(stacks)
    if mirror is not None:
        mirrored = [Image(values, box.moved(mirror)).on(box, "nearest").values for values in (*channels, coverage)]
        own, other = coverage + _TRACE, mirrored[-1] + _TRACE
        channels = [(a * own + b * other) / (own + other) for a, b in zip(channels, mirrored, strict=False)]
        coverage = (coverage + mirrored[-1]) / 2
    if averaging.sharpen:
        channels = [sharpened(channel, averaging.sharpen) for channel in channels]
    cleaned = tuple(np.where(channel > _RINGING, channel, 0) for channel in channels)
    return Scan(cleaned, None if coverage.min() > 0.999 else coverage, box, tuple(map(tuple, ranges)))


def _mean(stacks: Sequence[Path]) -> np.ndarray:
    total = np.zeros_like(np.load(stacks[0], mmap_mode="r"), np.float32, subok=False)
    for path in stacks:
        stack = np.load(path).astype(np.float32)
        stack[:-1] *= stack[-1] + _TRACE
        total += stack
    total[:-1] /= total[-1] + _TRACE * len(stacks)
    total[-1] /= len(stacks)
    return total


def _robust_mean(stacks: Sequence[Path]) -> np.ndarray:
    """A slab of voxels at a time."""
    first = np.load(stacks[0], mmap_mode="r")
    result = np.empty(first.shape, np.float32).reshape(len(first), -1)
    slabs = np.empty((len(stacks), len(first), min(_SLAB, result.shape[1])), first.dtype)
    step = max(_VALUES_AT_ONCE // len(stacks), 1)
    for start in range(0, result.shape[1], _SLAB):
        out = result[:, start : start + _SLAB]
        filled = slabs[:, :, : out.shape[1]]
        for slab, path in zip(filled, stacks, strict=True):
            slab[:] = np.load(path, mmap_mode="r").reshape(len(first), -1)[:, start : start + _SLAB]
        for at in range(0, out.shape[1], step):
            block = np.ascontiguousarray(np.moveaxis(filled[:, :, at : at + step], 0, -1), np.float32)
            out[:, at : at + step] = _biweight(block)
    return result.reshape(first.shape)


def _biweight(block: np.ndarray) -> list[np.ndarray]:
    """Tukey's, about the weighted median, and last the mean weight. `block` is (channels + 1, voxels, subjects)."""
    known, means = block[-1] + _TRACE, []
    for values in block[:-1]:
        deviations = np.abs(values - _weighted_median(values, known))
        limit = 7 * _weighted_median(deviations, known) + 0.02
        weights = known * np.square(1 - np.square(np.minimum(deviations / limit, 1)))
        means.append((values * weights).sum(1) / weights.sum(1))
    return [*means, block[-1].mean(1)]


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = values.argsort(1)
    shares = np.take_along_axis(weights, order, 1).cumsum(1) / weights.sum(1, keepdims=True)
    middle = np.stack([(shares >= 0.499).argmax(1), (shares >= 0.501).argmax(1)], axis=1)
    return np.take_along_axis(values, np.take_along_axis(order, middle, 1), 1).mean(1, keepdims=True)
