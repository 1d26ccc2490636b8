"""The solver's term for two visits that lie on one lattice."""

from dataclasses import dataclass, replace

import numpy as np

from ..diffeo.group import exp
from ..diffeo.transform import Mapping
from ..geometry import Field, Grid
from ..kernels.filters import smooth
from ..kernels.sampling import sample_linear
from ..registration.intensity import ImageTerm
from ..registration.linear import refine_as_they_are
from ..registration.scan import TISSUE, Scan
from ..registration.solver import LevelTerm

_SHADING_WIDTH = 2.0  # a level's voxels
_USUAL, _DARK = 0.7, 0.2  # scaled intensities: of tissue, and below which a local mean is mostly noise
_WINDOW_REACH = 1.8  # a level's voxels: the SD of the blur that finds the windows which reach the unknown
_CLEAR, _QUITE_CLEAR = 0.95, 0.99  # of that blur


@dataclass(frozen=True)
class VisitTerm:
    """Local correlation of the scans without their shading, in the windows that hold nothing unknown."""

    images: ImageTerm

    def at_level(self, box: Grid, shrink: float, start: Field) -> LevelTerm:
        return self._cleaned(box, shrink, start).as_they_are(box, shrink, start)

    def best_affine(self, box: Grid, shrink: float, rough: np.ndarray, velocity: Field) -> np.ndarray:
        """From a `rough` one, whose log is `velocity`. Unlike the linear stage's, it has seen no outline or mask."""
        return refine_as_they_are(replace(self._cleaned(box, shrink, velocity), affine=rough), box, shrink)

    def _cleaned(self, box: Grid, shrink: float, start: Field) -> ImageTerm:
        term = self.images.coarsened(box, shrink)
        voxel = box.voxel_size * shrink / term.fixed.grid.voxel_size
        fixed, moving = (
            _well_inside(_unshaded(scan, _known_to_both(scan, other, start * time), voxel), voxel)
            for scan, other, time in [(term.fixed, term.moving, 1), (term.moving, term.fixed, -1)]
        )
        return replace(term, fixed=fixed, moving=moving)


def _known_to_both(scan: Scan, other: Scan, to_other: Field) -> np.ndarray | None:
    if other.weight is None:
        return scan.weight
    voxels = Mapping.forward(np.eye(4), exp(to_other)).voxels(scan.grid, other.grid)
    theirs = sample_linear(other.weight, voxels, extend=True)
    return np.power(theirs if scan.weight is None else np.minimum(scan.weight, theirs), 4)


def _unshaded(scan: Scan, known: np.ndarray | None, voxel: float) -> Scan:
    """Over its own local mean; `voxel` is the level's, in the scan's.

    A gain that varies across an edge moves it, which correlation takes for change. The ratio of the two scans would
    tell the gain, but it would take up some of the change too.
    """
    values, width = scan.channels[0], _SHADING_WIDTH * voxel
    mean = smooth(values, width) if known is None else smooth(values * known, width) / (smooth(known, width) + 1e-4)
    return replace(scan, channels=(values * _USUAL / np.sqrt(np.square(mean) + _DARK**2),))


def _well_inside(scan: Scan, voxel: float) -> Scan:
    """In a slab, where every window reaches a face, those in the middle keep their say."""
    if scan.weight is None:
        return scan
    depth = smooth(scan.weight, _WINDOW_REACH * voxel)
    depth /= max(depth.max(where=scan.channels[0] > TISSUE, initial=0), 1e-3)
    return replace(scan, weight=np.clip((depth - _CLEAR) / (_QUITE_CLEAR - _CLEAR), 0, 1))
