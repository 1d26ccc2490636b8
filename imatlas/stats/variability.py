"""How much, and in which directions, the population varies at each point."""

import numpy as np


class RunningCovariance:
    """Of one vector a subject at each point, by Welford's update."""

    def __init__(self) -> None:
        self._count = 0
        self._rows, self._columns = np.tril_indices(3)

    def add(self, vectors: np.ndarray) -> None:
        if not self._count:
            self._mean = np.zeros(vectors.shape)
            self._sums = np.zeros((6, *vectors.shape[:-1]))
        self._count += 1
        change = vectors - self._mean
        self._mean += change / self._count
        for total, row, column in zip(self._sums, self._rows, self._columns, strict=True):
            total += change[..., row] * change[..., column] * (1 - 1 / self._count)

    def tensors(self) -> np.ndarray:
        """(..., 6) in mm², in NIfTI's order: xx, xy, yy, xz, yz, zz."""
        return np.moveaxis(self._sums / (self._count - 1), 0, -1).astype(np.float32)


def rms_of(tensors: np.ndarray) -> np.ndarray:
    """The root of the trace, in mm."""
    return np.sqrt(tensors[..., [0, 2, 5]].sum(-1))


def as_matrices(tensors: np.ndarray) -> np.ndarray:
    return tensors[..., [[0, 1, 3], [1, 2, 4], [3, 4, 5]]]
