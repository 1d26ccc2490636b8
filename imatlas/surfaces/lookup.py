"""Read a surface's maps at points that lie near it."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..geometry import Mesh

_CANDIDATES = 6


@dataclass(frozen=True, eq=False)
class Lookup:
    """For each point, the corners of the nearest triangle and their shares."""

    corners: np.ndarray
    shares: np.ndarray

    @classmethod
    def identity(cls, count: int) -> "Lookup":
        return cls(np.arange(count)[:, None], np.ones((count, 1)))

    @classmethod
    def nearest(cls, mesh: Mesh, points: np.ndarray) -> "Lookup":
        ranks = list(range(1, min(_CANDIDATES, len(mesh.cells)) + 1))
        corners = mesh.cells[KDTree(mesh.points[mesh.cells].mean(1)).query(points, ranks)[1]]
        offsets = mesh.points[corners] - points[:, None, None]
        spans = np.cross(np.roll(offsets, -1, 2), np.roll(offsets, 1, 2))
        shares = np.einsum("nkcx,nkx->nkc", spans, spans.sum(2)).clip(0)
        shares /= shares.sum(2, keepdims=True)
        best = np.arange(len(points)), np.square(np.einsum("nkc,nkcx->nkx", shares, offsets)).sum(2).argmin(1)
        return cls(corners[best], shares[best])

    def values(self, values: np.ndarray) -> np.ndarray:
        return (values[self.corners] * self.shares).sum(1)

    def labels(self, labels: np.ndarray) -> np.ndarray:
        return labels[..., self.corners[np.arange(len(self.corners)), self.shares.argmax(1)]]
