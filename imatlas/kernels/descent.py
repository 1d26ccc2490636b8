"""The solver's loops over the nodes of a velocity, (X, Y, Z, 3). Forces are stored by component, (3, X, Y, Z)."""

from typing import Any

import numpy as np

from .compile import Line, OutStack, OutTable, OutVolume, Stack, inline, kernel
from .simd import RUN, load3, load_run, pointer, store, total, vector, zero_run
from .stencils import advance, dot, minus, new_ring, strides, vectors
from .threads import split

_FAINT = 0.1  # of the floor


def add_tension(
    force: np.ndarray, velocity: np.ndarray, out: np.ndarray, *, tension: float, hardening: float, bulk: float
) -> None:
    """out ← force + the gradient of tension/2 · Σ (d² + hardening·d⁴/2 + bulk·div²).

    d is the length of each difference between neighbours, and div the divergence: the rate at which volume changes.
    """

    def planes(start: int, stop: int) -> None:
        scratch = new_ring(velocity.shape), np.empty((3, velocity.shape[2] + RUN), np.float32)
        _add_tension(start, stop, force, velocity, tension, hardening, bulk, *scratch, out)

    split(planes, len(velocity), voxels=velocity.size // 3, chunks_per_thread=4)


def descend(
    gradient: np.ndarray, velocity: np.ndarray, momentum: np.ndarray, power: np.ndarray, halves: np.ndarray,
    *, decay: float, step: float, inertia: float, memory: float, floor: float, brake: float,
) -> None:  # fmt: skip
    """One step against g = gradient + decay·velocity, of length `step`·|g| / (√power + floor) at each node.

    `power` is a running mean of |g|² that keeps the share `memory`; `momentum` keeps the share `inertia`.
    Where a faint g opposes the momentum, `power` is raised so that steps become `brake` times shorter.
    `halves` holds the displacements of exp(−v/2) and exp(v/2), which take the same step to first order.
    """
    settings = np.array([decay, step, inertia, memory, floor, brake], np.float32)
    split(_descend, power.size, gradient, settings, velocity, momentum, power, *halves, voxels=power.size)


@inline
def _with_pull(pull: Any, here: Any, neighbour: Any, hardening: float) -> Any:
    gap = minus(here, neighbour)
    firmness = dot(gap, gap) * hardening + 1
    return pull[0] + gap[0] * firmness, pull[1] + gap[1] * firmness, pull[2] + gap[2] * firmness


@inline
def _mixed(data: Any, at: int, first: Any, second: Any) -> Any:
    """The derivative along two axes, each given by the offsets of its two neighbours."""
    ahead = load_run(data, at + first[1] + second[1]) - load_run(data, at + first[1] + second[0])
    behind = load_run(data, at + first[0] + second[1]) - load_run(data, at + first[0] + second[0])
    return (ahead - behind) * 0.25


@inline
def _divergence_slope(data: Any, at: int, component: int, axes: Any, axis: int) -> Any:
    own, second, third = at + axis * component, (axis + 1) % 3, (axis + 2) % 3
    slope = load_run(data, own + axes[axis][0]) + load_run(data, own + axes[axis][1]) - load_run(data, own) * 2
    slope = slope + _mixed(data, at + second * component, axes[axis], axes[second])
    return slope + _mixed(data, at + third * component, axes[axis], axes[third])


@kernel
def _add_tension(
    start: int, stop: int, force: Stack, velocity: Stack, tension: float, hardening: float, bulk: float,
    ring: OutStack, pulls: OutTable, out: OutStack,
) -> None:  # fmt: skip
    data, line, length = pointer(ring), pointer(pulls), pulls.shape[1]
    _, ny, nz, _ = velocity.shape
    for i in range(start, stop):
        advance(ring, velocity, i, start, np.float32(0))
        first, behind, ahead, row, component = strides(ring, i)
        axes = (behind, ahead), (-row, row), (-1, 1)
        for j in range(ny):
            for k in range(0, nz, RUN):
                at = first + j * row + k
                here, pull = vectors(data, at, component), (zero_run(), zero_run(), zero_run())
                for offset in behind, ahead, -row, row, -1, 1:
                    pull = _with_pull(pull, here, vectors(data, at + offset, component), hardening)
                store(line, k, pull[0] - _divergence_slope(data, at, component, axes, 0) * bulk)
                store(line, length + k, pull[1] - _divergence_slope(data, at, component, axes, 1) * bulk)
                store(line, 2 * length + k, pull[2] - _divergence_slope(data, at, component, axes, 2) * bulk)
            for axis in range(3):
                source, target, pulled = force[axis, i, j], out[axis, i, j], pulls[axis]
                for k in range(nz):
                    target[k] = source[k] + tension * pulled[k]


@kernel
def _descend(
    start: int, stop: int, gradient: Stack, settings: Line, velocity: OutStack, momentum: OutStack, power: OutVolume,
    behind: OutStack, ahead: OutStack,
) -> None:  # fmt: skip
    source, size = pointer(gradient), power.size
    data, moving, powers = pointer(velocity), pointer(momentum), pointer(power)
    back, forth = pointer(behind), pointer(ahead)
    decay, step, inertia = settings[0], settings[1], settings[2]
    memory, floor, brake = settings[3], settings[4], settings[5]
    for node in range(start, stop):
        here = load3(data, 3 * node)
        slope = vector(source[node], source[size + node], source[2 * size + node]) + here * decay
        mean_square = memory * powers[node] + (np.float32(1) - memory) * total(slope * slope)
        last, resistance = load3(moving, 3 * node), np.sqrt(mean_square) + floor
        if total(slope * slope) < np.float32(_FAINT**2) * floor * floor and total(slope * last) < 0:
            resistance *= brake
        move = last * inertia + slope * (step / resistance)
        powers[node] = (resistance - floor) * (resistance - floor)
        store(moving, 3 * node, move)
        store(data, 3 * node, here - move)
        store(back, 3 * node, load3(back, 3 * node) + move * 0.5)
        store(forth, 3 * node, load3(forth, 3 * node) - move * 0.5)
