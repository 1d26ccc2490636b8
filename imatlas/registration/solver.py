"""Find the stationary velocity that minimises the terms' energies plus its own cost.

The terms are compared half-way: the fixed side through exp(−v/2), the moving side through exp(v/2).
Swapping the sides therefore negates the answer exactly. As in Hernandez et al., the force there is
taken as the gradient by v, and smoothed by (LL†)⁻¹.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from ..diffeo.group import flow, squarings_for
from ..diffeo.operator import Smoother, fourier_grid, separable_smoother, smoother, v_norm
from ..geometry import Field, Grid
from ..kernels.descent import add_tension, descend
from .levels import Level, Levels, Material, suited

_WEAK_FORCE = 0.02  # below this, steps shrink with the force instead of being normalised
_MEMORY = 0.9
_FLOW_STEP = 3.0  # nodes that exp's first step may move

# From exp(−v/2) and exp(v/2): an energy, summed over the level's voxels, and its gradient by v in those
# voxels, as the mean over the voxels around each node: shape (3, X, Y, Z).
LevelTerm = Callable[[Field, Field], tuple[float, np.ndarray]]


class Term(Protocol):
    """One kind of evidence about the deformation."""

    def at_level(self, box: Grid, shrink: float, start: Field) -> LevelTerm:
        """`start` is the velocity that the level begins with, on its nodes."""


def solve(
    terms: Sequence[Term],
    box: Grid,
    levels: Levels,
    stiffness: float,
    start: Field | None = None,
    direction: np.ndarray | None = None,
    lattice: Grid | None = None,
) -> tuple[Field, float]:
    """The velocity, and the terms' last energy integrated over millimetres.

    With a `direction` in the world, the velocity changes only along that. Its nodes are among those of `lattice`,
    scaled, so that it can be stored there without being blurred.
    """
    velocity, energy = start, 0.0
    for level in suited(levels, box, from_scratch=start is None):
        nodes = _nodes(box, level, lattice or box)
        velocity = Field.zero(nodes) if velocity is None else velocity.on(nodes)
        at_level = [term.at_level(box, level.shrink, velocity) for term in terms]
        axis = None if direction is None else nodes.world_to_voxel[:3, :3] @ direction * nodes.extended
        energy = _descend(at_level, velocity, level, stiffness * level.stiffness, axis)
        energy *= box.scaled(level.shrink).voxel_volume
    assert velocity is not None
    return velocity, energy


def kernel_width(box: Grid) -> float:
    """The width of L at full resolution, in mm."""
    return Material.width * box.voxel_size


def deformation_cost(velocity: Field, box: Grid, stiffness: float) -> float:
    """The V norm's part of the energy, in the units of `solve`."""
    return stiffness * Material.norm / 2 * (v_norm(velocity, kernel_width(box)) / box.voxel_size) ** 2


def _nodes(box: Grid, level: Level, lattice: Grid) -> Grid:
    spacing = level.shrink * level.stride
    if level.material.separable:
        return lattice.scaled(spacing).around(box.corners).padded(1)
    return fourier_grid(box.scaled(spacing), margin=3)


def _smoother(nodes: Grid, level: Level) -> Smoother:
    width = level.material.width * nodes.voxel_size / level.stride
    return (separable_smoother if level.material.separable else smoother)(nodes, width)


def _keep_along(direction: np.ndarray, gradient: np.ndarray) -> None:
    """In place. Smoothing and descent treat all components alike, so the velocity keeps to that direction too."""
    unit = (direction / np.linalg.norm(direction)).astype(np.float32)
    np.multiply.outer(unit, np.tensordot(unit, gradient, 1), out=gradient)


def _descend(
    terms: Sequence[LevelTerm], velocity: Field, level: Level, stiffness: float, axis: np.ndarray | None
) -> float:
    """Changes the velocity in place. Steps are normalised node by node, so weak edges move as soon as strong ones."""
    nodes, steps, stride, material = velocity.grid, velocity.steps, level.stride, level.material
    gradient = _smoother(nodes, level)
    halves, momentum = np.empty((2, *steps.shape), np.float32), np.zeros_like(steps)
    power, energy = np.zeros(nodes.shape, np.float32), 0.0
    to_fixed, to_moving = (Field(half, nodes) for half in halves)
    for iteration, step in enumerate(np.linspace(level.first_step, level.last_step, level.iterations)):
        if iteration % level.steps_per_flow == 0:
            _flow_half_way(steps, halves, scratch=gradient.data.reshape(steps.shape))
        energies, forces = zip(*(term(to_fixed, to_moving) for term in terms), strict=True)
        energy = sum(energies)
        add_tension(
            sum(forces[1:], start=forces[0]), steps, gradient.data,
            tension=stiffness * material.tension / stride, hardening=material.hardening, bulk=material.bulk,
        )  # fmt: skip
        if axis is not None:
            _keep_along(axis, gradient.data)
        gradient.apply()
        descend(
            gradient.data, steps, momentum, power, halves,
            decay=stiffness * material.norm * stride, step=step / stride, inertia=level.inertia, brake=level.brake,
            memory=min(_MEMORY, iteration / (iteration + 1)), floor=_WEAK_FORCE * max(stiffness / 3, 1),
        )  # fmt: skip
    return energy


def _flow_half_way(steps: np.ndarray, halves: np.ndarray, scratch: np.ndarray) -> None:
    longest = float(np.abs(steps[::3, ::3]).max())
    squarings = max(squarings_for(longest / 2 / _FLOW_STEP), 1)
    for time, out in zip((-0.5, 0.5), halves, strict=True):
        flow(steps, time, squarings, out, scratch)
