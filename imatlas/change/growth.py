"""Growth of the whole, which a match starts from, and which its stiffness must not resist."""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Field, Grid, Image, move_points
from ..geometry.grid import affine_of
from ..kernels.descent import add_tension
from ..kernels.filters import smooth
from ..registration.levels import Level
from ..registration.scan import Scan
from ..registration.solver import LevelTerm

# The RMS log stretches between which an affine comes to be believed. Less comes as easily from how the outlines
# were stripped, and is left to the deformation.
_BELIEVED = 0.003, 0.006
_DEPTH = 0.08  # of the anatomy's RMS radius: the SD of the blur that tells its inside from its rim
_LEAST_NODES = 20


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

    def fitted(self, velocity: Field, scans: tuple[Scan, Scan]) -> "Growth":
        """To the velocity well inside both scans, where their outlines have had no say."""
        nodes, inside = velocity.grid, np.ones(velocity.grid.shape, bool)
        for scan in scans:
            inside &= Image(scan.tissue().astype(np.float32), scan.grid).on(nodes).values > 0.5
            if scan.weight is not None:
                known = Image(scan.weight, scan.grid).on(nodes).values
                inside &= smooth(known, _DEPTH * scan.radius / nodes.voxel_size) > 0.99
        if inside.sum() < _LEAST_NODES:
            return self
        points, vectors = nodes.to_world(np.argwhere(inside)), velocity.to_world()[inside]
        linear = np.linalg.lstsq(points - points.mean(0), vectors, rcond=1e-4)[0].T
        generator = affine_of(linear, vectors.mean(0) - linear @ points.mean(0))
        generator[3, 3] = 0
        return replace(self, generator=generator)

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
