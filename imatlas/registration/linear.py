"""Refine a rough pose from coarse to fine, and keep it plausible.

An update exp(X) is split evenly between the two scans, like the deformation after it. That keeps
the energy from favouring either scan's size.
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy.linalg import expm
from scipy.optimize import approx_fprime, minimize

from ..geometry import Grid
from ..geometry.grid import affine_of, log_stretches
from ..geometry.resize import axis_positions
from ..options import Linear
from .intensity import Comparison, ImageTerm, View, matching_grid

_COARSEST_SIDE = 14  # voxels
_FINEST_VOXELS = 800_000
_FINE_VOXELS = 16  # in the anatomy's RMS radius
_LEAST_KEPT = 0.5  # of the overlap, after a level
_FREE_STRETCH = 0.15  # the log of a stretch, against the rough pose's, that costs nothing
_STRETCH_COST = 10  # times the match's energy, for the square of the rest


def refine(term: ImageTerm, kind: Linear, *, coarse: bool = False, fine: bool = False) -> np.ndarray:
    """The affine from fixed to moving points, from `term.affine`; with `coarse`, at the coarsest level only.

    `fine` leaves out the levels that show little but the outline, for scans whose outlines need not correspond.
    """
    box = term.fixed.grid.isotropic()
    shrinks = _shrinks(box)
    stretches = log_stretches(term.affine, box)
    size = float(stretches.mean())
    thickness = min(term.fixed.slab_thickness, term.moving.slab_thickness / np.exp(size))
    if np.isfinite(thickness) and kind == "affine":
        kind = "similarity"  # a slab cannot show a stretch across itself
    radius = min(term.fixed.radius, term.moving.radius / np.exp(size))
    widest = min(thickness / 4, radius / _FINE_VOXELS if fine else np.inf)
    shrinks = [shrink for shrink in shrinks if shrink * box.voxel_size < widest] or [
        max(int(widest / box.voxel_size), 1)
    ]
    for shrink in shrinks[:1] if coarse else shrinks:
        evaluations = 12 if shrink == shrinks[-1] and len(shrinks) > 1 else 30
        term = replace(term, affine=_refine(term.comparison(box, shrink), term.affine, kind, stretches, evaluations))
    return term.affine


def refine_as_they_are(term: ImageTerm, box: Grid, shrink: float) -> np.ndarray:
    """The affine, at one level, of scans that have been coarsened already."""
    grid = matching_grid(box, shrink)
    return _refine(Comparison(term, grid, grid.scaled(2)), term.affine, "affine", log_stretches(term.affine, box), 30)


def generators(kind: Linear, extended: np.ndarray) -> np.ndarray:
    """An orthonormal basis, (N, 4, 4), of the group's Lie algebra, acting along the extended axes only."""
    axes = np.flatnonzero(extended)
    units = np.eye(16).reshape(4, 4, 4, 4)
    basis = [units[axis, 3] for axis in axes]
    if kind == "affine":
        basis += [units[a, b] for a, b in itertools.product(axes, axes)]
    else:
        basis += [units[a, b] - units[b, a] for a, b in itertools.combinations(axes, 2)]
    if kind == "similarity":
        basis.append(units[axes, axes].sum(0))
    return np.array([generator / np.linalg.norm(generator) for generator in basis])


def _shrinks(box: Grid) -> list[int]:
    dimensions = np.count_nonzero(box.extended)
    coarsest = box.size ** (1 / dimensions) / (_COARSEST_SIDE * (1.5 if box.is_slice else 1))
    shrinks = [2**power for power in range(max(int(np.log2(coarsest)), 0), -1, -1)]
    # Twelve numbers do not need every voxel, and the deformation takes up what is left.
    return shrinks[:1] + [
        shrink for shrink in shrinks[1:] if shrink > 1 and box.size / shrink**dimensions <= _FINEST_VOXELS
    ]


def _refine(comparison: Comparison, start: np.ndarray, kind: Linear, usual: np.ndarray, evaluations: int) -> np.ndarray:
    """`usual` is the logs of the stretches that the result should keep near."""
    grid = comparison.grid
    # In this frame a unit of any parameter moves the anatomy by about one voxel.
    radius = grid.size ** (1 / np.count_nonzero(grid.extended)) / 5
    frame = affine_of(grid.voxel_to_world[:3, :3] * radius, grid.centre)
    basis = generators(kind, grid.extended)
    in_world = frame @ basis @ np.linalg.inv(frame) / radius
    coordinates = [(positions - (size - 1) / 2) / radius for positions, size in axis_positions(grid, comparison.nodes)]
    voxels_per_node = comparison.nodes.voxel_volume / grid.voxel_volume
    # This brings the curvature near 1. L-BFGS-B's first step is the gradient itself, and a tiny one ends it.
    scale = 20 / grid.size

    def implausibility(parameters: np.ndarray) -> float:
        stretches = log_stretches(start @ expm(np.tensordot(parameters, in_world, 1)), grid)
        return _STRETCH_COST * float(np.square(np.maximum(np.abs(stretches - usual) - _FREE_STRETCH, 0)).sum())

    def energy(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        half = expm(np.tensordot(parameters / 2, in_world, 1))
        value, force = comparison.compare([View(np.linalg.inv(half)), View(start @ half)])
        rows = force.sum(3).astype(float)
        profiles = rows.sum(2), rows.sum(1), force.sum(1).sum(1, dtype=float)
        moments = np.stack([*map(np.matmul, profiles, coordinates), rows.sum((1, 2))], axis=1)
        slope = np.tensordot(basis[:, :3], moments) * voxels_per_node
        if cost := implausibility(parameters):
            slope += abs(value) * approx_fprime(parameters, implausibility)
            value += abs(value) * cost
        return value * scale, slope * scale

    overlap = comparison.overlap([View(np.eye(4)), View(start)])
    limits = {"maxfun": evaluations, "maxls": 4, "ftol": 3e-6, "gtol": 1e-7}
    bounds = [(-radius / 2, radius / 2) if generator[:3, :3].any() else (None, None) for generator in basis]
    found = minimize(energy, np.zeros(len(basis)), jac=True, method="L-BFGS-B", bounds=bounds, options=limits)
    end = start @ expm(np.tensordot(found.x, in_world, 1))
    # The weights were held still, which a thin scan can exploit by sliding out of sight.
    return end if comparison.overlap([View(np.eye(4)), View(end)]) >= _LEAST_KEPT * overlap else start
