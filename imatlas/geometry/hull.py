"""A convex hull, known by how far it extends in a fixed set of directions."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .grid import Grid
from .resize import resize

_STEPS = np.array([step for step in itertools.product(range(-2, 3), repeat=3) if math.gcd(*step) == 1], np.float32)
# Atlases store their hulls, so these and their order are part of the format.
DIRECTIONS = _STEPS / np.linalg.norm(_STEPS, axis=1, keepdims=True)
_SAMPLES_ACROSS = 24


@dataclass(frozen=True, eq=False)
class Hull:
    """`extents` is the largest dot product of its points with each of the `DIRECTIONS`, in mm."""

    extents: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray) -> "Hull":
        return cls((points @ DIRECTIONS.T).max(0))

    def joined(self, other: "Hull") -> "Hull":
        return Hull(np.maximum(self.extents, other.extents))

    def distances(self, grid: Grid) -> np.ndarray:
        """Roughly how far each voxel lies outside, in mm; 0 or less inside."""
        coarse = grid.scaled(max(max(grid.shape) / _SAMPLES_ACROSS, 1))
        points = coarse.to_world(np.argwhere(np.ones(coarse.shape, bool)))
        beyond = (points @ DIRECTIONS.T - self.extents).max(1)
        return resize(beyond.reshape(coarse.shape), coarse, grid)
