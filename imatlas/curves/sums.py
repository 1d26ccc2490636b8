"""Kernel sums within blocks of points: exact for small blocks, through a grid for large ones.

The grid path spreads the features with cubic B-splines, convolves by FFT and reads back. It costs
O(N) plus the grid, and is accurate to about 0.1%.
"""

import functools
import itertools
import math

import numpy as np
import scipy

from ..kernels.fourier import fast_length
from ..kernels.pairs import block_sums
from ..kernels.splatting import gather_cubic, splat_cubic
from ..kernels.threads import thread_count
from ..options import Kernel

_NODES_PER_WIDTH = {"gaussian": 2.5, "cauchy": 3.5}
_GAUSSIAN_REACH = 3.5  # widths
_PAIRS_PER_NODE = 25  # as costly as one feature at one node
_ALWAYS_EXACT = 3000


def kernel_sums(
    points: np.ndarray, features: np.ndarray, bounds: np.ndarray, kernel: Kernel
) -> tuple[np.ndarray, np.ndarray]:
    """What `block_sums` gives, by whichever way is cheaper for each block. Points are in kernel widths."""
    points = points - points.mean(0)
    if np.diff(bounds).max() <= _ALWAYS_EXACT:
        return block_sums(points, features, bounds, kernel == "cauchy")
    parts = []
    for low, high in itertools.pairwise(bounds.tolist()):
        block = points[low:high], features[low:high]
        if high - low > _ALWAYS_EXACT and (high - low) ** 2 > _PAIRS_PER_NODE * features.shape[1] * math.prod(
            _grid_shape(block[0], kernel)
        ):
            parts.append(grid_sums(*block, kernel))
        else:
            parts.append(block_sums(*block, np.array([0, high - low]), kernel == "cauchy"))
    return np.concatenate([values for values, _ in parts]), np.concatenate([gradients for _, gradients in parts])


def grid_sums(points: np.ndarray, features: np.ndarray, kernel: Kernel) -> tuple[np.ndarray, np.ndarray]:
    density, shape = _NODES_PER_WIDTH[kernel], _grid_shape(points, kernel)
    nodes, features = (
        ((points - points.min(0)) * density).astype(np.float32),
        np.ascontiguousarray(features, np.float32),
    )
    grid = splat_cubic(nodes, features, shape)
    for plane in grid:
        spectrum = scipy.fft.rfftn(plane, workers=thread_count()) * _spectrum(shape, kernel)
        plane[:] = scipy.fft.irfftn(spectrum, shape, workers=thread_count())
    values, gradients = gather_cubic(nodes, features, grid)
    return values, gradients * density


def _grid_shape(points: np.ndarray, kernel: Kernel) -> tuple[int, ...]:
    """Large enough that the periodic wrap joins no two points."""
    extents = np.ptp(points, axis=0)
    periods = extents + (_GAUSSIAN_REACH if kernel == "gaussian" else extents + 3)
    nodes = np.where(extents > 0, np.ceil(periods * _NODES_PER_WIDTH[kernel]), 1)
    return tuple(fast_length(int(size)) if size < 2**17 else int(size) for size in nodes)


@functools.lru_cache(maxsize=4)
def _spectrum(shape: tuple[int, ...], kernel: Kernel) -> np.ndarray:
    """The kernel's, with the blur of spreading and of reading back divided out."""
    offsets = np.ix_(*(np.fft.fftfreq(size, _NODES_PER_WIDTH[kernel] / size) for size in shape))
    squared = sum(np.square(offset) for offset in offsets)
    spectrum = scipy.fft.rfftn(np.exp(-squared) if kernel == "gaussian" else 1 / (1 + squared)).real
    for frequency in np.ix_(np.fft.fftfreq(shape[0]), np.fft.fftfreq(shape[1]), np.fft.rfftfreq(shape[2])):
        spectrum = spectrum / np.square((2 + np.cos(2 * np.pi * frequency)) / 3)
    return spectrum.astype(np.float32)
