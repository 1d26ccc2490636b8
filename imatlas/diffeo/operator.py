"""The operator L = 1 − width²Δ, which defines the space V of smooth velocities."""

import math
from typing import Protocol

import numpy as np

from ..geometry import Field, Grid
from ..kernels.fourier import FourierFilter, fast_length
from ..kernels.recursive import RecursiveFilter


class Smoother(Protocol):
    """Filters `data`, shape (3, X, Y, Z), in place."""

    data: np.ndarray

    def apply(self) -> None: ...


def symbol(grid: Grid, width: float) -> np.ndarray:
    """L on the frequencies of an rfftn over an orthogonal grid; `width` in mm."""
    nx, ny, nz = grid.shape
    frequencies = np.ix_(np.fft.fftfreq(nx), np.fft.fftfreq(ny), np.fft.rfftfreq(nz))
    terms = [(2 * width / h * np.sin(np.pi * f)) ** 2 for f, h in zip(frequencies, grid.spacing, strict=True)]
    return 1 + terms[0] + terms[1] + terms[2]


def smoother(grid: Grid, width: float) -> Smoother:
    """(LL†)⁻¹ on a grid from `fourier_grid`."""
    return FourierFilter(grid.shape, symbol(grid, width) ** -2)


def separable_smoother(grid: Grid, width: float) -> Smoother:
    """The product over the axes of (1 − 2·width²∂²)⁻¹, on a grid of cubic voxels. For long waves it is (LL†)⁻¹."""
    return RecursiveFilter(grid.shape, math.sqrt(2) * width / grid.voxel_size)


def fourier_grid(grid: Grid, margin: int) -> Grid:
    """The grid with at least `margin` more voxels each side, against the periodic wrap, in a size that FFTW likes."""
    padded = grid.padded(margin)
    shape = np.array([fast_length(size) for size in padded.shape])
    return padded.window(-((shape - padded.shape) // 2), shape)


def apply_l(velocity: Field, width: float) -> np.ndarray:
    """Lv in RAS mm. The V inner product of two velocities is the L² one of these."""
    vectors = velocity.to_world()
    result = vectors.copy()
    for axis, spacing in enumerate(velocity.grid.spacing):
        slope = np.diff(vectors, axis=axis) * np.float32((width / spacing) ** 2)
        before = (slice(None),) * axis
        result[(*before, slice(None, -1))] -= slope
        result[(*before, slice(1, None))] += slope
    return result


def v_norm(velocity: Field, width: float) -> float:
    """‖v‖_V = ‖Lv‖ in L², integrated over millimetres."""
    return float(np.sqrt(np.square(apply_l(velocity, width)).sum(dtype=float) * velocity.grid.voxel_volume))
