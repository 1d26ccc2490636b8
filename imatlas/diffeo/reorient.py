"""Carry directions with the anatomy.

Both kinds are interpolated as symmetric matrices, among the voxels that are not empty. A tensor's is its logarithm, so
it stays positive and does not swell (Arsigny et al. 2006). A vector's is its outer product, so that the arbitrary
signs of eigenvectors do not cancel. They are then turned so that the principal direction follows the local Jacobian,
and the second stays in the plane that it spanned with the first (Alexander et al. 2001). Lengths are kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry import Grid, Image
from ..options import Interpolation

_ROWS, _COLUMNS = np.triu_indices(3)
_PLACES = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
_CHUNK = 2**17  # voxels
_LEAST_EIGENVALUE = 1e-6  # of a tensor's largest: float32 cannot hold less
_STAND_IN = 0.01  # of the median tensor's largest eigenvalue


@dataclass(frozen=True, eq=False)
class Reorientation:
    """`voxels` says where each voxel of `grid` lies in the input, whose grid is `origin`.

    `origin_axes` and `axes` hold in their columns the world directions of the input's and the output's components.
    """

    voxels: np.ndarray
    origin: Grid
    grid: Grid
    origin_axes: np.ndarray
    axes: np.ndarray
    interpolation: Interpolation

    def vectors(self, values: np.ndarray) -> np.ndarray:
        """Shape (X, Y, Z, 3). Each keeps the sign of the input's nearest."""
        values = values.astype(np.float32, copy=False)
        lengths = np.linalg.norm(values, axis=-1, keepdims=True)
        products = values[..., _ROWS] * values[..., _COLUMNS] / np.where(lengths > 0, lengths, 1)
        nearest = Image(values, self.origin).at(self.voxels, "nearest")
        moved = np.zeros_like(nearest)
        for places, sizes, directions in self._decomposed(products, lengths[..., 0] > 0):
            main = directions[..., 2]
            main *= np.where(np.sum(main * nearest[places], -1, keepdims=True) < 0, -1, 1)
            moved[places] = _unit(np.matvec(self._jacobians(places), main)) * sizes.sum(-1, keepdims=True)
        return moved

    def tensors(self, values: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, int]:
        """Shape (X, Y, Z, 6), with a matrix's places in the volumes `order`; and how many had to be made positive."""
        present = np.asarray(values.any(-1))
        logs = np.zeros(values.shape, np.float32)
        logs[present], mended = _logarithms(values[present], order)
        moved = np.zeros((*self.grid.shape, 6), np.float32)
        for places, log_sizes, directions in self._decomposed(logs, present):
            pushed = self._jacobians(places) @ directions
            first = _unit(pushed[..., 2])
            third = _unit(np.cross(first, pushed[..., 1]))
            turned = np.stack([third, np.cross(third, first), first], axis=-1)
            components = np.empty((len(turned), 6))
            components[:, order] = _composed(np.exp(log_sizes), turned)
            moved[places] = components
        return moved, mended

    def _decomposed(
        self, matrices: np.ndarray, present: np.ndarray
    ) -> Iterator[tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]]:
        """In chunks: the output's voxels whose nearest input is present, and the eigenvalues and vectors there."""
        mask = Image(present.astype(np.float32), self.origin)
        places = np.nonzero(mask.at(self.voxels, "nearest"))
        if not places[0].size:
            return
        points = self.voxels[places]
        means = Image(matrices, self.origin).at(points, self.interpolation)
        means /= mask.at(points, self.interpolation)[:, None]
        for start in range(0, len(points), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            sizes, directions = np.linalg.eigh(means[chunk][:, _PLACES].astype(float))
            yield tuple(index[chunk] for index in places), sizes, directions

    def _jacobians(self, places: tuple[np.ndarray, ...]) -> np.ndarray:
        """From the input's components to the output's, each up to a positive factor."""
        extended = np.flatnonzero(self.grid.extended).tolist()
        edges, landed = np.empty((3, 3)), np.empty((len(places[0]), 3, 3))
        for column, axis in enumerate(extended):
            edges[:, column] = self.grid.voxel_to_world[:3, axis]
            landed[..., column] = self._slope(places, axis) @ self.origin.voxel_to_world[:3, :3].T
        if self.grid.is_slice:
            for basis in edges, landed:
                basis[..., 2] = _unit(np.cross(basis[..., 0], basis[..., 1]))
        # The inverse, by cofactors, which exist even where another tool's field collapses.
        a, b, c = np.moveaxis(landed, -1, 0)
        cofactors = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)
        cofactors *= np.where(np.linalg.det(landed) < 0, -1, 1)[:, None, None]
        return self.axes.T @ edges @ cofactors @ self.origin_axes

    def _slope(self, places: tuple[np.ndarray, ...], axis: int) -> np.ndarray:
        """Of `voxels`, by central differences."""
        low, high = (np.clip(places[axis] + step, 0, self.grid.shape[axis] - 1) for step in (-1, 1))
        before, after = (self.voxels[(*places[:axis], index, *places[axis + 1 :])] for index in (low, high))
        return (after - before) / (high - low)[:, None]


def _logarithms(tensors: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, int]:
    """Noise leaves some fitted tensors with an eigenvalue that is not positive. A small one stands in for it."""
    logs, mended = np.empty_like(tensors, np.float32), 0
    stand_in = _STAND_IN * np.median(np.abs(tensors).max(-1)) if len(tensors) else 0
    for start in range(0, len(tensors), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        sizes, directions = np.linalg.eigh(tensors[chunk][:, order].astype(float))
        unusable = sizes <= _LEAST_EIGENVALUE * np.abs(sizes[:, 2:])
        mended += int(unusable.any(-1).sum())
        logs[chunk] = _composed(np.log(np.where(unusable, stand_in, sizes)), directions)[:, _ROWS, _COLUMNS]
    return logs, mended


def _composed(sizes: np.ndarray, directions: np.ndarray) -> np.ndarray:
    return directions * sizes[:, None] @ directions.mT


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
