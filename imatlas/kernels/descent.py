"""The solver's loops over the nodes of a velocity, (X, Y, Z, 3). Forces are stored by component, (3, X, Y, Z)."""

from typing import Any

import numpy as np

from .compile import Line, OutStack, OutVolume, Stack, inline, kernel
from .simd import lane, load3, pointer, store, total, vector
from .threads import split


def add_tension(force: np.ndarray, velocity: np.ndarray, tension: float, hardening: float, out: np.ndarray) -> None:
    """out ← force + the gradient of tension/2 · Σ (d² + hardening·d⁴/2), over the differences d between neighbours."""
    nx, ny, nz, _ = velocity.shape
    split(_add_tension, nx * ny, force, velocity, tension, hardening, out, voxels=nx * ny * nz)


def descend(
    gradient: np.ndarray, velocity: np.ndarray, momentum: np.ndarray, power: np.ndarray,
    *, decay: float, step: float, inertia: float, memory: float, floor: float,
) -> None:  # fmt: skip
    """One step against g = gradient + decay·velocity, of length `step`·|g| / (√power + floor) at each node.

    `power` is a running mean of |g|² that keeps the share `memory`; `momentum` keeps the share `inertia`.
    """
    settings = np.array([decay, step, inertia, memory, floor], np.float32)
    split(_descend, power.size, gradient, settings, velocity, momentum, power, voxels=power.size)


@inline
def _pull(data: Any, at: int, offset: int, hardening: float) -> Any:
    difference = load3(data, at) - load3(data, at + offset)
    return difference * (np.float32(1) + hardening * total(difference * difference))


@kernel
def _add_tension(
    start: int, stop: int, force: Stack, velocity: Stack, tension: float, hardening: float, out: OutStack
) -> None:
    data, source, target = pointer(velocity), pointer(force), pointer(out)
    nx, ny, nz, _ = velocity.shape
    for row in range(start, stop):
        i, j = divmod(row, ny)
        for k in range(nz):
            node = row * nz + k
            at = 3 * node
            pull = _pull(data, at, -3 * ny * nz * (i > 0), hardening) + _pull(
                data, at, 3 * ny * nz * (i < nx - 1), hardening
            )
            pull = (
                pull + _pull(data, at, -3 * nz * (j > 0), hardening) + _pull(data, at, 3 * nz * (j < ny - 1), hardening)
            )
            pull = pull + _pull(data, at, -3 * (k > 0), hardening) + _pull(data, at, 3 * (k < nz - 1), hardening)
            for axis in range(3):
                target[axis * nx * ny * nz + node] = source[axis * nx * ny * nz + node] + tension * lane(pull, axis)


@kernel
def _descend(
    start: int, stop: int, gradient: Stack, settings: Line, velocity: OutStack, momentum: OutStack, power: OutVolume
) -> None:
    source, data, moving, powers, size = (
        pointer(gradient),
        pointer(velocity),
        pointer(momentum),
        pointer(power),
        power.size,
    )
    decay, step, inertia, memory, floor = settings[0], settings[1], settings[2], settings[3], settings[4]
    for node in range(start, stop):
        here = load3(data, 3 * node)
        slope = vector(source[node], source[size + node], source[2 * size + node]) + here * decay
        mean_square = memory * powers[node] + (np.float32(1) - memory) * total(slope * slope)
        move = load3(moving, 3 * node) * inertia + slope * (step / (np.sqrt(mean_square) + floor))
        powers[node] = mean_square
        store(moving, 3 * node, move)
        store(data, 3 * node, here - move)
