"""What the steps of an atlas of images hand to each other."""

from dataclasses import dataclass

import numpy as np

from ...diffeo.group import nested_exp
from ...diffeo.transform import Mapping
from ...geometry import Field, Grid
from ...registration.domain import Domain
from ...registration.relation import Relation
from ...registration.scan import Scan
from ...store.atlas_record import ImageRound


@dataclass(frozen=True)
class Pose:
    """Template to subject: the affine, after the flow of the velocity if there is one yet.

    `relation` and `agreement` are those of its `Alignment` to the template, once that has been found.
    `velocity` is the one that the rounds are working on. If it is a refinement, it is nested in the `outer` ones.
    """

    affine: np.ndarray
    velocity: Field | None = None
    relation: Relation | None = None
    agreement: float = np.nan
    outer: tuple[Field, ...] = ()

    @property
    def velocities(self) -> tuple[Field, ...]:
        return () if self.velocity is None else (*self.outer, self.velocity)

    def warp(self, grid: Grid | None = None, time: float = 1) -> Field:
        """On `grid`, or on the velocity's own."""
        if self.velocity is None:
            return Mapping.linear(self.affine).warp
        return nested_exp([velocity.on(grid or self.velocity.grid) for velocity in self.velocities], time)


@dataclass(frozen=True)
class Centre:
    """The subjects' mean `pose`, the `box` around them there, and the Karcher `residual` in voxels."""

    pose: Pose
    box: Grid
    residual: float = 0.0


@dataclass(frozen=True)
class Template:
    """The scan's grid is the domain's box. `history` has a row for each round so far."""

    scan: Scan
    mirror: np.ndarray | None
    history: list[ImageRound]

    @property
    def domain(self) -> Domain:
        return Domain(self.scan.grid)
