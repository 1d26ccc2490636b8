"""Growth of the whole, which a match starts from, and which its stiffness must not resist."""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Field, Grid, move_points
from ..kernels.descent import add_tension
from ..registration.levels import Level
from ..registration.solver import LevelTerm

# The RMS log stretches between which an affine comes to be believed. Less comes as easily from how the outlines
# were stripped, and is left to the deformation.
_BELIEVED = 0.003, 0.006


@dataclass(frozen=True, eq=False)
class Growth:
    """The velocity `generator`·x. As a term, it cancels the tension that a solver at this `level` finds in that."""

    generator: np.ndarray
    level: Level
    stiffness: float

    def stretches(self, box: Grid) -> np.ndarray:
        """Their logs: three, or two for a slice."""
        axes = box.directions[:, box.extended]
        linear = axes.T @ self.generator[:3, :3] @ axes
        return np.linalg.eigvalsh(linear + linear.T) / 2

    def believed(self, box: Grid) -> "Growth":
        share = np.interp(np.sqrt(np.square(self.stretches(box)).mean()), _BELIEVED, [0, 1])
        return replace(self, generator=share * self.generator)

    def velocity(self, grid: Grid) -> Field:
        points = grid.to_world(np.moveaxis(np.indices(grid.shape), 0, -1))
        steps = move_points(self.generator, points) @ grid.world_to_voxel[:3, :3].T * grid.extended
        return Field(np.ascontiguousarray(steps, np.float32), grid)

    def at_level(self, box: Grid, shrink: float, start: Field) -> LevelTerm:
        material, force = self.level.material, np.zeros((3, *start.grid.shape), np.float32)
        tension = self.stiffness * self.level.stiffness * material.tension / self.level.stride
        steps = self.velocity(start.grid).steps
        add_tension(force, steps, force, tension=-tension, hardening=material.hardening, bulk=material.bulk)
        return lambda to_fixed, to_moving: (0.0, force)
