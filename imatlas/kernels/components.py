"""Threshold-free cluster enhancement, as an exact integral over the tree of a map's clusters."""

import numpy as np
from scipy.ndimage import find_objects

from .compile import Indices, Line, OutLine, inline, kernel
from .simd import pointer, prefetch

_LOW_HALF = 2**32 - 1
_AHEAD = 12  # voxels; in order of height they lie anywhere, and waiting for memory would take most of the time


class Enhancer:
    """For maps that are given at the voxels of one mask. Voxels that share a face are connected."""

    def __init__(self, inside: np.ndarray) -> None:
        (box,) = find_objects(inside.astype(np.uint8))
        # With a margin, every voxel has all its neighbours.
        padded = np.pad(np.atleast_1d(inside[box].squeeze()), 1)
        strides = np.cumprod([1, *padded.shape[:0:-1]])
        self._places = np.flatnonzero(padded)
        self._steps = np.concatenate([strides, -strides]).astype(np.int64)
        self._room = padded.size

    def scores(self, heights: np.ndarray) -> np.ndarray:
        """∫ √extent(h) h² dh, from 0 to each voxel's height. Negative voxels form their own clusters."""
        found = np.zeros(self._room, np.float32)
        for sign in 1, -1:
            places, scores = self._above_zero(sign * heights)
            found[places] = sign * scores
        return found[self._places]

    def largest(self, heights: np.ndarray) -> float:
        """Of the scores' absolute values."""
        return max(float(self._above_zero(sign * heights)[1].max(initial=0)) for sign in (1, -1))

    def _above_zero(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places and scores of the positive voxels."""
        positive = np.flatnonzero(heights > 0)
        # Positive floats sort as their bits do, and sorting is several times quicker than finding an order.
        keys = heights[positive].astype(np.float32, copy=False).view(np.int32).astype(np.int64) << 32
        keys |= self._places[positive]
        keys.sort()
        places, levels = keys & _LOW_HALF, (keys >> 32).astype(np.int32).view(np.float32)
        scores = np.empty(len(keys), np.float32)
        _enhance(levels, places, self._steps, self._room, scores)
        return places, scores


@inline
def _root(links: np.ndarray, cluster: int) -> int:
    while links[cluster] != cluster:
        links[cluster] = links[links[cluster]]
        cluster = links[cluster]
    return cluster


@inline
def _joined(links: np.ndarray, sizes: np.ndarray, one: int, other: int) -> int:
    larger, smaller = (one, other) if sizes[one] >= sizes[other] else (other, one)
    links[smaller] = larger
    sizes[larger] += sizes[smaller]
    return larger


@kernel
def _enhance(levels: Line, places: Indices, steps: Indices, room: int, scores: OutLine) -> None:
    """`levels` rise. From the top down, each voxel joins its neighbours' clusters or starts one.

    Its cluster then keeps its extent down to the level of the next voxel to join, which is its `heir`.
    """
    count = len(levels)
    cluster_at = np.zeros(room, np.int32)  # 0 for none yet
    links, sizes, newest = np.empty(count + 1, np.int32), np.empty(count + 1, np.int32), np.empty(count + 1, np.int32)
    heirs, extents = np.full(count, -1, np.int32), np.empty(count, np.int32)
    clusters = links[0] = 0
    for voxel in range(count - 1, -1, -1):
        place, soon = places[voxel], places[max(voxel - _AHEAD, 0)]
        own, lowest = 0, count
        for step in steps:
            prefetch(pointer(cluster_at), soon + step)
            other = links[np.uint32(cluster_at[np.uint64(place + step)])]
            own, lowest = max(own, other), min(lowest, other if other else count)
        if own == 0:
            clusters += 1
            own = clusters
            links[own], sizes[own] = own, 0
        else:
            is_one_cluster = lowest == own
            own = _root(links, own)
            heirs[newest[own]] = voxel
            for step in steps[: 0 if is_one_cluster else len(steps)]:
                other = _root(links, cluster_at[place + step])
                if other != 0 and other != own:
                    heirs[newest[other]] = voxel
                    own = _joined(links, sizes, own, other)
        sizes[own] += 1
        cluster_at[place], newest[own], extents[voxel] = own, voxel, sizes[own]

    totals = np.empty(count, np.float64)
    for voxel in range(count):
        heir = heirs[voxel]
        floor, below = (0.0, 0.0) if heir < 0 else (np.float64(levels[heir]), totals[heir])
        totals[voxel] = below + np.sqrt(extents[voxel]) * (np.float64(levels[voxel]) ** 3 - floor**3) / 3
        scores[voxel] = totals[voxel]
