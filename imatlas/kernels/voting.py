"""Weighted votes for labels. A voxel keeps only its few leading labels, so memory does not grow with their number."""

from typing import Any

import numpy as np

from .compile import Indices, Line, OutIndices, OutLine, Spans, Table, Volume, inline, kernel
from .threads import split

_SLOTS = 5
_CLOSE = 0.97  # a larger share of the votes is beyond what the intensities could change
_LEAST_LIKELIHOOD = 0.05


class Ballot:
    """For each voxel of a grid, `_SLOTS` labels and the weight of their votes."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self._labels = np.zeros(np.prod(shape) * _SLOTS, np.int64)
        self._votes = np.zeros(self._labels.shape, np.float32)

    def add(self, labels: np.ndarray, points: np.ndarray, weights: np.ndarray) -> None:
        """Each voxel's weight is shared linearly among the `labels` around its point. Beyond them, it goes to 0."""
        flat = np.ascontiguousarray(points, np.float32).reshape(-1, 3)
        assert points.shape[:3] == weights.shape == self.shape
        voter = np.ascontiguousarray(labels, np.int64), flat, np.ascontiguousarray(weights, np.float32).reshape(-1)
        split(_add, len(flat), *voter, self._labels, self._votes, voxels=len(flat))

    def count(self, image: np.ndarray, width: float, say: float) -> tuple[np.ndarray, np.ndarray]:
        """The winners and their shares, once a close vote has been weighed by what the `image` shows.

        A label's share is multiplied by how much likelier the voxel's intensity is among the neighbours that have that
        label than among all of them, to the power `say`. Intensities about `width` apart are alike.
        """
        assert image.shape == self.shape
        winners, shares = np.empty(image.size, np.int64), np.empty(image.size, np.float32)
        arguments = np.ascontiguousarray(image, np.float32), self._labels, self._votes, width, say, winners, shares
        split(_count, image.size, *arguments, voxels=image.size)
        return winners.reshape(self.shape), shares.reshape(self.shape)


@inline
def _cast(slots: np.ndarray, votes: np.ndarray, first: int, label: int, weight: Any) -> None:
    """A new label takes the place of the weakest, if it outweighs that."""
    weakest = first
    for slot in range(first, first + _SLOTS):
        if slots[slot] == label:
            votes[slot] += weight
            return
        if votes[slot] < votes[weakest]:
            weakest = slot
    if weight > votes[weakest]:
        slots[weakest], votes[weakest] = label, weight


@inline
def _between(position: Any, size: int) -> Any:
    """The two voxels around a position, and the second's share."""
    position = min(max(np.float32(0), position), np.float32(size - 1))
    low = int(position)
    return (low, min(low + 1, size - 1)), position - np.float32(low)


@kernel
def _add(start: int, stop: int, labels: Spans, points: Table, weights: Line, slots: OutIndices, votes: OutLine) -> None:
    nx, ny, nz = labels.shape
    for n in range(start, stop):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        if not (-0.5 <= x < nx - 0.5 and -0.5 <= y < ny - 0.5 and -0.5 <= z < nz - 0.5):
            _cast(slots, votes, n * _SLOTS, 0, weights[n])
            continue
        (i, x), (j, y), (k, z) = _between(x, nx), _between(y, ny), _between(z, nz)
        # Corners of one label, which most are, cast their shares together.
        label, share = labels[i[0], j[0], k[0]], 0.0
        for corner in range(8):
            a, b, c = corner >> 2, corner >> 1 & 1, corner & 1
            if labels[i[a], j[b], k[c]] != label:
                _cast(slots, votes, n * _SLOTS, label, np.float32(weights[n] * share))
                label, share = labels[i[a], j[b], k[c]], 0.0
            share += (x if a else 1 - x) * (y if b else 1 - y) * (z if c else 1 - z)
        _cast(slots, votes, n * _SLOTS, label, np.float32(weights[n] * share))


@inline
def _share(slots: np.ndarray, votes: np.ndarray, voxel: int, label: int) -> Any:
    own = total = np.float32(0)
    for slot in range(voxel * _SLOTS, (voxel + 1) * _SLOTS):
        own += votes[slot] * np.float32(slots[slot] == label)
        total += votes[slot]
    return own / total if total > 0 else total


@inline
def _likelihood(image: np.ndarray, slots: np.ndarray, votes: np.ndarray, voxel: int, label: int, width: float) -> Any:
    """Of the voxel's intensity among its neighbours of this label, over that among all its neighbours."""
    nx, ny, nz = image.shape
    x, y, z = voxel // (ny * nz), voxel // nz % ny, voxel % nz
    members = alike_members = neighbours = alike_neighbours = 0.0
    for i in range(max(x - 1, 0), min(x + 2, nx)):
        for j in range(max(y - 1, 0), min(y + 2, ny)):
            for k in range(max(z - 1, 0), min(z + 2, nz)):
                if (i, j, k) != (x, y, z):
                    # Nearly a Gaussian, but with tails that never vanish.
                    alike = (1 + ((image[i, j, k] - image[x, y, z]) / width) ** 2 / 8) ** -4
                    member = _share(slots, votes, (i * ny + j) * nz + k, label) ** 2
                    members, alike_members = members + member, alike_members + member * alike
                    neighbours, alike_neighbours = neighbours + 1, alike_neighbours + alike
    return alike_members / (members + 1e-9) * neighbours / (alike_neighbours + 1e-30)


@kernel
def _count(
    start: int,
    stop: int,
    image: Volume,
    slots: Indices,
    votes: Line,
    width: float,
    say: float,
    winners: OutIndices,
    shares: OutLine,
) -> None:
    for n in range(start, stop):
        cast = leading = np.float32(0)
        for slot in range(n * _SLOTS, (n + 1) * _SLOTS):
            cast, leading = cast + votes[slot], max(leading, votes[slot])
        winner, best, total = 0, 0.0, 0.0
        for slot in range(n * _SLOTS, (n + 1) * _SLOTS):
            weight = np.float64(votes[slot])
            if weight > 0 and leading < _CLOSE * cast:
                weight *= (_likelihood(image, slots, votes, n, slots[slot], width) + _LEAST_LIKELIHOOD) ** say
            total += weight
            if weight > best:
                winner, best = slots[slot], weight
        winners[n], shares[n] = winner, best / total if total > 0 else 0
