"""The banded matrices that smooth or resize one axis. None is ever held whole, which would cost its length squared."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True, eq=False)
class Entries:
    """A matrix as its entries; those in one place add up. Importing scipy.sparse would slow every command's start."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def by_row(cls, columns: np.ndarray, values: np.ndarray, size: int) -> "Entries":
        """From as many entries in each row, of which the zeros are dropped."""
        used = values != 0
        return cls(np.nonzero(used)[0], columns[used].astype(np.int64), values[used], (len(values), size))

    @property
    def T(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values, self.shape[::-1])

    def __mul__(self, factor: float) -> "Entries":
        return replace(self, values=self.values * factor)

    def __truediv__(self, divisor: float) -> "Entries":
        return replace(self, values=self.values / divisor)


class Band(NamedTuple):
    """Output m is the sum over t of `weights[m, t]` times input `first[m] + t`."""

    first: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, matrix: Entries) -> "Band":
        count, size = matrix.shape
        first = np.full(count, size, np.int64)
        np.minimum.at(first, matrix.rows, matrix.columns)
        width = int((matrix.columns - first[matrix.rows]).max(initial=0)) + 1
        first = np.minimum(np.where(first < size, first, 0), size - width)
        places = matrix.rows * width + matrix.columns - first[matrix.rows]
        return cls(first, np.bincount(places, matrix.values, count * width).reshape(count, width).astype(np.float32))


def linear_matrix(positions: np.ndarray, size: int) -> Entries:
    """Linear interpolation at `positions` of an axis that repeats its ends."""
    inside = np.clip(positions, 0, size - 1)[:, None]
    taps = np.floor(inside) + np.arange(2)
    distance = np.abs(inside - taps)
    return Entries.by_row(taps, np.where(distance < 1 - 1e-6, 1 - distance, 0), size)


def gaussian_matrix(positions: np.ndarray, size: int, sigma: float) -> Entries:
    """Gaussian-weighted means at `positions`, of an axis that repeats its ends."""
    reach = max(math.ceil(3 * sigma), 1)
    taps = np.rint(positions)[:, None] + np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * ((taps - positions[:, None]) / sigma) ** 2)
    return Entries.by_row(np.clip(taps, 0, size - 1), weights / weights.sum(1, keepdims=True), size)
