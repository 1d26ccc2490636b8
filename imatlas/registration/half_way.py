"""A coarse look at two scans where the solver compares them, from which their intensities are related."""

from dataclasses import dataclass

import numpy as np

from ..diffeo.group import exp
from ..diffeo.transform import Mapping
from ..geometry import Field, Grid
from .intensity import ImageTerm


@dataclass(frozen=True, eq=False)
class HalfWay:
    """Each scan's channels on a coarse grid of the half-way space, and where both are `known`."""

    grid: Grid
    known: np.ndarray
    fixed: tuple[np.ndarray, ...]
    moving: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, term: ImageTerm, box: Grid, velocity: Field, count: int) -> "HalfWay":
        """At about `count` places."""
        grid = box.scaled(max((box.size / count) ** (1 / np.count_nonzero(box.extended)), 1))
        coarse, known, sides = velocity.on(grid), np.ones(grid.shape, bool), []
        for scan, affine, time in (term.fixed, np.eye(4), -0.5), (term.moving, term.affine, 0.5):
            seen = scan.pulled(Mapping.forward(affine, exp(coarse, time)), grid, cubic=False)
            sides.append(seen.channels)
            if seen.weight is not None:
                known &= seen.weight > 0.5
        return cls(grid, known, *sides)
