"""The term for curves, meshes and landmarks: two shapes compared half-way between their spaces."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..curves.distance import Measure, Mismatch, sampled_for, widened
from ..diffeo.group import exp
from ..geometry import Field, Grid, Shape
from ..kernels.splatting import splat_linear


@dataclass(frozen=True)
class ShapeTerm:
    """`moving` has been through the affine into fixed space.

    With `weight` 1, a gap of one voxel costs 1 a voxel of the box.
    """

    fixed: Shape
    moving: Shape
    measure: Measure
    weight: float

    def half_way(self, velocity: Field) -> "ShapeTerm":
        """With each shape carried half of the way to the other."""
        fixed, moving = (
            shape.at(shape.points + exp(velocity, time).at(shape.points))
            for shape, time in ((self.fixed, 0.5), (self.moving, -0.5))
        )
        return replace(self, fixed=fixed, moving=moving)

    def at_level(self, box: Grid, shrink: float, start: Field) -> Callable[[Field, Field], tuple[float, np.ndarray]]:
        nodes, voxel = start.grid, box.voxel_size * shrink
        carried = self.fixed.at(self.fixed.points + exp(start).at(self.fixed.points))
        measure = widened(self.measure, shrink, carried, self.moving)
        fixed, moving = sampled_for(self.fixed, measure), sampled_for(self.moving, measure)
        mismatch = Mismatch(fixed, moving, measure)
        volume = self.weight * box.size * box.voxel_volume
        to_force = nodes.directions * nodes.extended * (volume / nodes.voxel_volume / voxel / 2)

        def evaluate(to_fixed: Field, to_moving: Field) -> tuple[float, np.ndarray]:
            ahead, behind = to_moving.at(fixed.points), to_fixed.at(moving.points)
            value, by_fixed, by_moving = mismatch(fixed.points + ahead, moving.points + behind)
            # Each point's pull acts at the middle of its own path.
            places = np.concatenate([fixed.points + ahead / 2, moving.points + behind / 2])
            force = np.zeros((3, *nodes.shape), np.float32)
            splat_linear(nodes.to_voxels(places), np.concatenate([by_fixed, -by_moving]) @ to_force, force)
            return value * volume / box.scaled(shrink).voxel_volume / voxel**2, force

        return evaluate
