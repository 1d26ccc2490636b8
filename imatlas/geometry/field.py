"""Vectors on a grid: velocities and displacements."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels.fields import turn
from ..kernels.sampling import sample_vectors, trace
from .grid import Grid
from .resize import are_parallel, resize


@dataclass(frozen=True, eq=False)
class Field:
    """`steps` is float32, shape (X, Y, Z, 3), in voxels of `grid`, which is how kernels use it."""

    steps: np.ndarray
    grid: Grid

    @classmethod
    def zero(cls, grid: Grid) -> "Field":
        return cls(np.zeros((*grid.shape, 3), np.float32), grid)

    @classmethod
    def from_world(cls, vectors: np.ndarray, grid: Grid) -> "Field":
        return cls(turn(vectors, grid.world_to_voxel), grid)

    def to_world(self) -> np.ndarray:
        """The vectors in RAS mm."""
        return turn(self.steps, self.grid.voxel_to_world)

    def snap(self, bits: int) -> None:
        """Round in place, by less than 2⁻ᵇⁱᵗˢ/2 voxels, to short binary numbers of millimetres, which compress."""
        turn(self.steps, self.grid.voxel_to_world, out=self.steps, bits=self.bits_in_mm(bits))
        turn(self.steps, self.grid.world_to_voxel, out=self.steps)

    def bits_in_mm(self, bits: int) -> int:
        """The binary places of a millimetre that keep so many of a voxel."""
        return bits - math.floor(math.log2(self.grid.spacing[self.grid.extended].min()) + 1e-4)

    def at(self, points: np.ndarray) -> np.ndarray:
        """RAS mm vectors at world points, shape (..., 3); zero outside the grid."""
        return sample_vectors(self.steps, self.grid.to_voxels(points)) @ self.grid.voxel_to_world[:3, :3].T

    def on(self, grid: Grid) -> "Field":
        """The same field on another grid, in a new array; beyond this grid, its edge repeats."""
        if are_parallel(grid, self.grid):
            steps = resize(self.steps, self.grid, grid)
        else:
            steps = sample_vectors(self.steps, trace(grid.shape, grid.voxels_to(self.grid)), extend=True)
        return Field(turn(steps, self.grid.voxels_to(grid), out=steps), grid)

    def longest_step(self) -> float:
        """The largest component, in voxels."""
        return float(max(self.steps.max(), -self.steps.min()))

    def longest_step_at_edge(self) -> float:
        """Likewise, on the grid's faces."""
        faces = (self.steps.take([0, -1], axis) for axis in np.flatnonzero(self.grid.extended))
        return max(float(np.abs(face).max()) for face in faces)

    def rms(self) -> float:
        """The root mean square length, in mm."""
        return float(np.sqrt(3 * np.square(self.to_world()).mean(dtype=float)))

    def __add__(self, other: "Field") -> "Field":
        return Field(self.steps + other.steps, self.grid)

    def __sub__(self, other: "Field") -> "Field":
        return Field(self.steps - other.steps, self.grid)

    def __mul__(self, factor: float) -> "Field":
        return Field(self.steps * np.float32(factor), self.grid)

    def __neg__(self) -> "Field":
        return Field(-self.steps, self.grid)
