"""The image term: two scans compared half-way between their spaces."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..diffeo.transform import Mapping
from ..geometry import Field, Grid, Image
from ..geometry.resize import axis_positions
from ..kernels import matching
from ..kernels.correlation import local_correlation
from ..kernels.filters import Band, apply_bands, linear_matrix, smooth
from ..kernels.information import mutual_information
from ..kernels.sampling import NO_DISPLACEMENT
from ..kernels.threads import together
from .scan import Scan

_WINDOW = np.full(3, 1 / 5, np.float32)
_VARIANCE_FLOOR = 2e-3  # keeps noise in flat regions from being matched
_CALLS_PER_WEIGHING = 3  # the edges of the known move slowly
_MOST_STRAIN = 1.2  # the norm of a gradient at which a voxel keeps half its say in a refinement
_REACH = 4  # voxels beyond the anatomy in which it may still move during a level
# Each metric's force is brought to about that of local correlation, so that one solver setting serves all.
# A redrawn scan is only a guess at the other contrast, and gets less say.
_SCALES = {"lncc": 1.0, "ssd": 15.0, "mi": 0.5, "unsigned": 1.0, "redrawn": 0.5}


def matching_grid(box: Grid, shrink: float) -> Grid:
    """The grid on which a level compares images."""
    grid = box.scaled(shrink).padded(3)
    length = matching.row_length(grid.shape[2])
    return grid.window([0, 0, -((length - grid.shape[2]) // 2)], [*grid.shape[:2], length])


@dataclass(frozen=True)
class View:
    """How one scan is seen from the half-way space: through `warp`, if any, then `affine`."""

    affine: np.ndarray
    warp: Field | None = None


class Comparison:
    """Two scans on one level's grid, with the buffers that comparing them needs."""

    def __init__(self, term: "ImageTerm", grid: Grid, nodes: Grid) -> None:
        self.grid, self.nodes = grid, nodes
        self._scans = term.fixed, term.moving
        self._metric, self._pull = term.metric, term.pull * _SCALES["ssd"]
        self._absolute = None if term.absolute is None else term.absolute.on(grid).values * np.float32(_SCALES["ssd"])
        self._shares = np.divide(term.weights, sum(term.weights)) * _SCALES[term.metric]
        self._spans = matching.spans_around(np.ones(grid.shape, bool), 0)
        self._images = np.zeros((2, *grid.shape), np.float32)
        self._slopes = np.zeros((2, *grid.shape), np.float32)
        self._force = np.zeros((3, *nodes.shape[:2], grid.shape[2]), np.float32)
        self._gradient = np.empty((3, *nodes.shape), np.float32)
        # Forces go to the nodes by the transpose of the interpolation that brings displacements from them.
        planes, rows, along = (linear_matrix(*axis) for axis in axis_positions(nodes, grid))
        self._planes = [Band.of(planes.T * share * grid.voxel_volume / nodes.voxel_volume) for share in self._shares]
        self._rows, self._along = Band.of(rows), Band.of(along.T)
        self._weight = np.ones(grid.shape, np.float32)

    def skip_background(self, views: Sequence[View]) -> None:
        """From now on, visit only the voxels near what the views show. Call it first, or not at all."""
        self.weigh(views)
        active = np.zeros(self.grid.shape, bool)
        for channel in range(len(self._shares)):
            self._look(channel, views)
            active |= self._images.max(0) > 0.01
        self._spans = matching.spans_around(active & (self._weight > 0), _REACH)
        self._images[:] = 0

    def weigh(self, views: Sequence[View]) -> None:
        """Count only the voxels that both scans know."""
        pairs = zip(self._scans, views, strict=True)
        masked = [(scan.weight, scan.grid, view) for scan, view in pairs if scan.weight is not None]
        for side, out in zip(masked, (self._weight, self._images[0]), strict=False):
            self._warp(*side, out)
        if len(masked) == 2:
            self._weight *= self._images[0]

    def overlap(self, views: Sequence[View]) -> float:
        """`weigh`, and return how much anatomy the scans have in the same known voxels."""
        self.weigh(views)
        self._look(0, views)
        return float((self._images.min(0) * self._weight).sum())

    def compare(self, views: Sequence[View]) -> tuple[float, np.ndarray]:
        """The energy, and its gradient by a shift, in voxels, of which each scan takes half.

        The gradient is the mean over the voxels around each node, shape (3, X, Y, Z); the next call overwrites it.
        """
        energy = 0.0
        for channel, share in enumerate(self._shares):
            self._look(channel, views)
            energy += share * self._measure()
            bands = self._planes[channel], self._rows
            matching.add_force(self._images, self._slopes, self._spans, *bands, channel > 0, self._force)
        return energy, apply_bands(self._force, [None, None, None, self._along], self._gradient)

    def _measure(self) -> float:
        arguments = self._images, self._weight, self._spans
        if self._metric == "mi":
            return mutual_information(*arguments, self._slopes)
        if self._metric == "ssd":
            return matching.squared_difference(*arguments, self._slopes)
        signed = self._metric != "unsigned"
        energy = local_correlation(*arguments, _WINDOW, _VARIANCE_FLOOR, self._slopes, signed=signed, pull=self._pull)
        if self._absolute is not None:
            weight = self._weight * self._absolute
            energy += matching.squared_difference(self._images, weight, self._spans, self._slopes, keep=True)
        return energy

    def _look(self, channel: int, views: Sequence[View]) -> None:
        sides = zip(self._scans, views, self._images, strict=True)
        together(
            [partial(self._warp, scan.channels[channel], scan.grid, view, out) for scan, view, out in sides],
            voxels=self.grid.size,
        )

    def _warp(self, values: np.ndarray, grid: Grid, view: View, out: np.ndarray) -> None:
        nodes, steps = (self.grid, NO_DISPLACEMENT) if view.warp is None else (view.warp.grid, view.warp.steps)
        to_image = grid.world_to_voxel @ view.affine @ nodes.voxel_to_world
        matching.warp_rows(values, self.grid.voxels_to(nodes), steps, to_image, self._spans, out)


@dataclass(frozen=True)
class ImageTerm:
    """`affine` takes fixed points to moving ones, after the deformation.

    Squared differences join local correlation: with the share `pull` everywhere, and `absolute` at each half-way place.
    """

    fixed: Scan
    moving: Scan
    affine: np.ndarray
    metric: str
    weights: Sequence[float]
    absolute: Image | None = None
    pull: float = 0.0

    def with_channels(self, fixed: Sequence[np.ndarray], moving: Sequence[np.ndarray]) -> "ImageTerm":
        scans = replace(self.fixed, channels=tuple(fixed)), replace(self.moving, channels=tuple(moving))
        return replace(self, fixed=scans[0], moving=scans[1])

    def half_way(self, to_fixed: Field, to_moving: Field) -> "ImageTerm":
        """With both scans resampled on the grid of these two warps.

        Where those strain the anatomy already, it loses its say: more would be beyond what a sampled warp can undo.
        """

        def seen(scan: Scan, affine: np.ndarray, warp: Field) -> Scan:
            moved = scan.pulled(Mapping.forward(affine, warp), warp.grid)
            # Cubic interpolation overshoots.
            return replace(moved, channels=tuple(np.maximum(channel, 0) for channel in moved.channels))

        sides = (self.fixed, np.eye(4), to_fixed), (self.moving, self.affine, to_moving)
        fixed, moving = together([partial(seen, *side) for side in sides])
        slack = 1 / (1 + np.square(smooth(_squared_strain(to_moving - to_fixed), 1.0) / _MOST_STRAIN**2))
        fixed = replace(fixed, weight=slack if fixed.weight is None else slack * fixed.weight)
        return replace(self, fixed=fixed, moving=moving, affine=np.eye(4))

    def coarsened(self, box: Grid, shrink: float) -> "ImageTerm":
        """With no more detail than a level can show."""
        grid = matching_grid(box, shrink)
        fixed, moving = self.fixed.coarsened(grid.voxel_size), self.moving.coarsened(grid.moved(self.affine).voxel_size)
        return replace(self, fixed=fixed, moving=moving)

    def comparison(self, box: Grid, shrink: float, nodes: Grid | None = None) -> Comparison:
        return self.coarsened(box, shrink)._comparison(box, shrink, nodes)

    def at_level(self, box: Grid, shrink: float, start: Field) -> "_LevelForce":
        return self.coarsened(box, shrink).as_they_are(box, shrink, start)

    def as_they_are(self, box: Grid, shrink: float, start: Field) -> "_LevelForce":
        """`at_level`, for scans that have been coarsened already."""
        return _LevelForce(self._comparison(box, shrink, start.grid), self.affine)

    def _comparison(self, box: Grid, shrink: float, nodes: Grid | None) -> Comparison:
        grid = matching_grid(box, shrink)
        return Comparison(self, grid, nodes or grid.scaled(2))


def _squared_strain(field: Field) -> np.ndarray:
    """The sum of the squares of all its derivatives."""
    squares = np.zeros(field.grid.shape, np.float32)
    for axis in np.flatnonzero(field.grid.extended):
        slopes = np.gradient(field.steps, axis=axis)
        squares += np.einsum("...k,...k", slopes, slopes)
    return squares


class _LevelForce:
    def __init__(self, comparison: Comparison, affine: np.ndarray) -> None:
        self._comparison = comparison
        self._affine = affine
        self._calls = 0

    def __call__(self, to_fixed: Field, to_moving: Field) -> tuple[float, np.ndarray]:
        views = View(np.eye(4), to_fixed), View(self._affine, to_moving)
        if not self._calls:
            self._comparison.skip_background(views)
        elif self._calls % _CALLS_PER_WEIGHING == 0:
            self._comparison.weigh(views)
        self._calls += 1
        return self._comparison.compare(views)
