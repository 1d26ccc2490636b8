"""What the solver does at one resolution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Grid

_SMALLEST_SIDE, _LARGEST_FIRST_SIDE = 8, 64  # voxels across a level


@dataclass(frozen=True)
class Material:
    """What a velocity costs, at stiffness 1.

    The V norm has the weight `norm`, and a kernel `width` of the level's voxels wide. With `separable`, that kernel is
    a product of one for each axis, which needs no FFT. `hardening` and `bulk` are as in `add_tension`.
    """

    norm: float = 1e-3
    width: float = 2.0
    separable: bool = False
    tension: float = 0.035
    hardening: float = 1.5
    bulk: float = 0.0


@dataclass(frozen=True)
class Level:
    """Its voxels are `shrink` times the box's, and the velocity has a node every `stride` of them.

    `stiffness` multiplies the user's. Each step keeps the share `inertia` of the last. The velocity's flows are
    integrated anew every `steps_per_flow` steps; in between, each step is simply added to them.
    Where the scans agree already, steps would overshoot ever more. There, each that does makes the next `brake` times
    shorter. Steps are in the level's voxels, and shrink evenly from `first_step` to `last_step`.
    """

    shrink: int
    iterations: int
    stride: float = 2
    stiffness: float = 1
    material: Material = Material()  # it is frozen
    inertia: float = 0.7
    steps_per_flow: int = 1
    brake: float = 1
    first_step: float = 0.7
    last_step: float = 0.2


Levels = Sequence[Level]


def suited(levels: Levels, box: Grid, from_scratch: bool) -> list[Level]:
    """Without the levels that are too coarse for a small image, and with more for a large one."""
    side = box.size ** (1 / np.count_nonzero(box.extended))
    kept = [level for level in levels if side / level.shrink >= _SMALLEST_SIDE]
    kept = kept or [replace(levels[-1], shrink=max(int(side / _SMALLEST_SIDE), 1))]
    while from_scratch and side / kept[0].shrink > _LARGEST_FIRST_SIDE:
        kept.insert(0, replace(kept[0], shrink=2 * kept[0].shrink))
    return kept
