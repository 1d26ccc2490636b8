"""Threshold-free cluster enhancement, as an exact integral over the tree of a map's clusters."""

from typing import Any

import numpy as np
from scipy.ndimage import find_objects

from .compile import Indices, Line, OutLine, OutOffsets, inline, kernel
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
        volume, work = np.zeros((1, self._room), np.int32), np.empty((5, len(keys) + 1), np.int32)
        _enhance(levels, places, self._steps, volume, work, scores)
        return places, scores


@inline
def _root(links: Any, cluster: int) -> int:
    while links[cluster] != cluster:
        links[cluster] = links[links[cluster]]
        cluster = links[cluster]
    return cluster


@inline
def _joined(links: Any, sizes: Any, one: int, other: int) -> int:
    larger, smaller = (one, other) if sizes[one] >= sizes[other] else (other, one)
    links[smaller] = larger
    sizes[larger] += sizes[smaller]
    return larger


@kernel
def _enhance(
    levels: Line, places: Indices, steps: Indices, volume: OutOffsets, work: OutOffsets, scores: OutLine
) -> None:
    """`levels` rise. From the top down, each voxel joins its neighbours' clusters or starts one.

    Its cluster then keeps its extent down to the level of the next voxel to join, which is its heir.
    """
    count, cluster_at = len(levels), pointer(volume)  # 0 for none yet
    links, sizes, newest = pointer(work[0]), pointer(work[1]), pointer(work[2])  # by cluster
    heirs, extents = pointer(work[3]), pointer(work[4])  # by voxel
    clusters = links[0] = 0
    for voxel in range(count - 1, -1, -1):
        place, soon = places[voxel], places[max(voxel - _AHEAD, 0)]
        # Most voxels touch one cluster alone, and this finds that out without a branch.
        own, lowest = 0, count
        for side in range(len(steps)):
            prefetch(cluster_at, soon + steps[side])
            other = links[cluster_at[place + steps[side]]]
            own, lowest = max(own, other), min(lowest, (other - 1) & _LOW_HALF)
        if own == 0:
            clusters += 1
            own = clusters
            links[own], sizes[own] = own, 0
        else:
            sides = 0 if lowest == own - 1 else len(steps)
            own = _root(links, own)
            heirs[newest[own]] = voxel
            for side in range(sides):
                other = _root(links, cluster_at[place + steps[side]])
                if other != 0 and other != own:
                    heirs[newest[other]] = voxel
                    own = _joined(links, sizes, own, other)
        sizes[own] += 1
        cluster_at[place], newest[own] = own, voxel
        heirs[voxel], extents[voxel] = -1, sizes[own]

    totals = np.empty(count, np.float64)
    for voxel in range(count):
        heir = heirs[voxel]
        floor, below = (0.0, 0.0) if heir < 0 else (np.float64(levels[heir]), totals[heir])
        totals[voxel] = below + np.sqrt(extents[voxel]) * (np.float64(levels[voxel]) ** 3 - floor**3) / 3
        scores[voxel] = totals[voxel]
