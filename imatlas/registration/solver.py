"""Find the stationary velocity that minimises the terms' energies plus its own cost.

The terms are compared half-way: the fixed side through exp(−v/2), the moving side through exp(v/2).
Swapping the sides therefore negates the answer exactly. As in Hernandez et al., the force there is
taken as the gradient by v, and smoothed by (LL†)⁻¹.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..diffeo.group import flow, squarings_for
from ..diffeo.operator import fourier_grid, smoother, v_norm
from ..geometry import Field, Grid
from ..kernels.descent import add_tension, descend

KERNEL_VOXELS = 2.0  # the width of L, in a level's voxels
_NORM_WEIGHT = 1e-3  # of ‖v‖²_V / 2
_TENSION = 0.035  # of ‖∇v‖² / 2
_HARDENING = 1.5  # makes the steepest gradients, which would fold, cost more
_STEP, _LAST_STEP = 0.7, 0.2  # voxels
_INERTIA, _MEMORY = 0.7, 0.9
_WEAK_FORCE = 0.02  # below this, steps shrink with the force instead of being normalised
_FLOW_STEP = 3.0  # nodes that exp's first step may move
_SMALLEST_SIDE, _LARGEST_FIRST_SIDE = 8, 64  # voxels across a level

# From exp(−v/2) and exp(v/2): an energy, summed over the level's voxels, and its gradient by v in those
# voxels, as the mean over the voxels around each node: shape (3, X, Y, Z).
LevelTerm = Callable[[Field, Field], tuple[float, np.ndarray]]


class Term(Protocol):
    """One kind of evidence about the deformation."""

    def at_level(self, box: Grid, shrink: float, start: Field) -> LevelTerm:
        """`start` is the velocity that the level begins with, on its nodes."""


@dataclass(frozen=True, order=True)
class Level:
    """Its voxels are `shrink` times the box's, and the velocity has a node every `stride` of them.

    `stiffness` multiplies the user's.
    """

    shrink: int
    iterations: int
    stride: float = 2
    stiffness: float = 1


def solve(
    terms: Sequence[Term],
    box: Grid,
    levels: Sequence[Level],
    stiffness: float,
    start: Field | None = None,
    direction: np.ndarray | None = None,
) -> tuple[Field, float]:
    """The velocity, and the terms' last energy integrated over millimetres.

    With a `direction` in the world, the velocity changes only along that.
    """
    velocity, energy = start, 0.0
    for level in _suited(levels, box, from_scratch=start is None):
        nodes = fourier_grid(box.scaled(level.shrink * level.stride), margin=3)
        velocity = Field.zero(nodes) if velocity is None else velocity.on(nodes)
        at_level = [term.at_level(box, level.shrink, velocity) for term in terms]
        if direction is not None:
            at_level = [_along(term, nodes.world_to_voxel[:3, :3] @ direction * nodes.extended) for term in at_level]
        energy = _descend(at_level, velocity, level, stiffness * level.stiffness)
        energy *= box.scaled(level.shrink).voxel_volume
    assert velocity is not None
    return velocity, energy


def kernel_width(box: Grid) -> float:
    """The width of L at full resolution, in mm."""
    return KERNEL_VOXELS * box.voxel_size


def deformation_cost(velocity: Field, box: Grid, stiffness: float) -> float:
    """The V norm's part of the energy, in the units of `solve`."""
    return stiffness * _NORM_WEIGHT / 2 * (v_norm(velocity, kernel_width(box)) / box.voxel_size) ** 2


def _suited(levels: Sequence[Level], box: Grid, from_scratch: bool) -> list[Level]:
    """Without the levels that are too coarse for a small image, and with more for a large one."""
    side = box.size ** (1 / np.count_nonzero(box.extended))
    suited = [level for level in levels if side / level.shrink >= _SMALLEST_SIDE]
    suited = suited or [replace(levels[-1], shrink=max(int(side / _SMALLEST_SIDE), 1))]
    while from_scratch and side / suited[0].shrink > _LARGEST_FIRST_SIDE:
        suited.insert(0, replace(suited[0], shrink=2 * suited[0].shrink))
    return suited


def _along(term: LevelTerm, direction: np.ndarray) -> LevelTerm:
    """Smoothing and tension treat all components alike, so a force along one direction keeps the velocity to it."""
    unit = (direction / np.linalg.norm(direction)).astype(np.float32)

    def projected(to_fixed: Field, to_moving: Field) -> tuple[float, np.ndarray]:
        energy, force = term(to_fixed, to_moving)
        return energy, np.multiply.outer(unit, np.tensordot(unit, force, 1))

    return projected


def _descend(terms: Sequence[LevelTerm], velocity: Field, level: Level, stiffness: float) -> float:
    """Changes the velocity in place. Steps are normalised node by node, so weak edges move as soon as strong ones."""
    nodes, steps, stride = velocity.grid, velocity.steps, level.stride
    gradient = smoother(nodes, KERNEL_VOXELS * nodes.voxel_size / stride)
    behind, ahead, scratch, momentum = (np.zeros_like(steps) for _ in range(4))
    power, energy = np.zeros(nodes.shape, np.float32), 0.0
    for iteration, step in enumerate(np.linspace(_STEP, _LAST_STEP, level.iterations)):
        squarings = max(squarings_for(float(np.abs(steps[::3, ::3]).max()) / 2 / _FLOW_STEP), 1)
        halves = [
            Field(flow(steps, time, squarings, out, scratch), nodes) for time, out in ((-0.5, behind), (0.5, ahead))
        ]
        energies, forces = zip(*(term(*halves) for term in terms), strict=True)
        energy = sum(energies)
        add_tension(sum(forces[1:], start=forces[0]), steps, stiffness * _TENSION / stride, _HARDENING, gradient.data)
        gradient.apply()
        descend(
            gradient.data, steps, momentum, power,
            decay=stiffness * _NORM_WEIGHT * stride, step=step / stride, inertia=_INERTIA,
            memory=min(_MEMORY, iteration / (iteration + 1)), floor=_WEAK_FORCE * max(stiffness / 3, 1),
        )  # fmt: skip
    return energy
