"""The solver's term for two visits that lie on one lattice."""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Field, Grid
from ..geometry.resize import resize
from ..kernels.filters import smooth
from ..registration.half_way import HalfWay
from ..registration.intensity import ImageTerm
from ..registration.pull import log_ratio
from ..registration.scan import TISSUE, Scan
from ..registration.solver import LevelTerm

_SHADING_WIDTH = 0.12  # of the anatomy's RMS radius
_SHADING_SAMPLES, _LEAST_SAMPLES = 100_000, 100
_FINEST_UNEVENED = 4  # a level's shrink. Until the scans are matched, change would pass for shading.
_WINDOW_REACH = 1.2  # a level's voxels: the SD of the blur that finds the windows which reach the unknown
_CLEAR, _QUITE_CLEAR = 0.95, 0.99  # of that blur


@dataclass(frozen=True)
class VisitTerm:
    """Local correlation, in the windows that hold nothing unknown, after each scan has gone half of the way to the
    other's shading.
    """

    images: ImageTerm

    def at_level(self, box: Grid, shrink: float, start: Field) -> LevelTerm:
        term = self.images.coarsened(box, shrink)
        spacing = box.voxel_size * shrink
        term = replace(term, fixed=_well_inside(term.fixed, spacing), moving=_well_inside(term.moving, spacing))
        if shrink < _FINEST_UNEVENED:
            term = _evened(term, HalfWay.of(term, box, start, _SHADING_SAMPLES))
        return term.as_they_are(box, shrink, start)


def _well_inside(scan: Scan, spacing: float) -> Scan:
    """In a slab, where every window reaches a face, those in the middle keep their say."""
    if scan.weight is None:
        return scan
    depth = smooth(scan.weight, _WINDOW_REACH * spacing / scan.grid.voxel_size)
    depth /= max(depth.max(where=scan.channels[0] > TISSUE, initial=0), 1e-3)
    return replace(scan, weight=np.clip((depth - _CLEAR) / (_QUITE_CLEAR - _CLEAR), 0, 1))


def _evened(term: ImageTerm, samples: HalfWay) -> ImageTerm:
    """A gain that varies across an edge moves it, which local correlation would take for change."""
    ours, theirs = samples.fixed[0], samples.moving[0]
    tissue = samples.known & (np.minimum(ours, theirs) > TISSUE)
    if tissue.sum() < _LEAST_SAMPLES:
        return term
    gain = resize(np.exp(log_ratio(ours, theirs, tissue, _SHADING_WIDTH) / 2), samples.grid, term.fixed.grid)
    return term.with_channels([term.fixed.channels[0] * gain], [term.moving.channels[0] / gain])
