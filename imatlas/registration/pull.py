"""Let tissue pull on tissue: squared differences, between scans that were first given one shading and one contrast.

Each scan goes half of the way to the other, so swapping them changes nothing.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..geometry import Grid, Image
from ..geometry.resize import resize
from ..kernels.filters import smooth
from ..kernels.sampling import remapped, sample_linear, trace
from ..kernels.threads import together
from .half_way import HalfWay
from .intensity import ImageTerm
from .scan import TISSUE

_SHADING_WIDTH = 0.22  # of the anatomy's RMS radius
_SHADING_PASSES = 4
_USUAL = 0.6  # the scaled intensity of a T1's median tissue, for which the presets' pull is given
_QUANTILES = np.linspace(0.05, 0.95, 10)
_UNRELATED, _RELATED = 0.55, 0.75  # the correlation of the tissues, once they are matched
_SAME_CONTRAST = 0.015  # of the usual intensity: so much of a gap between quantiles comes from anatomy
_LEAST_SAMPLES = 100


@dataclass(frozen=True, eq=False)
class _Correction:
    """A smooth `gain`, then a curve through the points (`intensities`, `looks`)."""

    gain: Image
    intensities: np.ndarray
    looks: np.ndarray

    def applied(self, values: np.ndarray, grid: Grid) -> np.ndarray:
        """`grid` is that of the values, in fixed space."""
        coarse = grid.scaled(np.maximum(np.array(grid.shape) / 24, 1))
        places = trace(coarse.shape, coarse.voxels_to(self.gain.grid))
        gains = resize(sample_linear(self.gain.values, places, extend=True), coarse, grid)
        gains *= values
        return remapped(gains, self.intensities, self.looks)


def with_pull(term: ImageTerm, samples: HalfWay, pull: float) -> ImageTerm:
    """As it was, if the scans' intensities cannot be brought to agree."""
    grids = term.fixed.grid, term.moving.grid.moved(np.linalg.inv(term.affine))
    tasks, trusts = [], []
    for index in range(len(term.weights)):
        corrections, trust = _related(samples.fixed[index], samples.moving[index], samples.known, samples.grid)
        trusts.append(trust)
        if not trust:
            return term
        for correction, scan, grid in zip(corrections, (term.fixed, term.moving), grids, strict=True):
            tasks.append(partial(correction.applied, scan.channels[index], grid))
    channels = together(tasks, voxels=grids[0].size)
    return replace(term.with_channels(channels[::2], channels[1::2]), pull=pull * min(trusts))


def _related(ours: np.ndarray, theirs: np.ndarray, known: np.ndarray, grid: Grid) -> tuple[list[_Correction], float]:
    """Each side's correction, and the share of the pull that the corrected scans deserve."""
    tissue = known & (np.minimum(ours, theirs) > TISSUE)
    if tissue.sum() < _LEAST_SAMPLES:
        return [], 0.0
    gain = np.exp(_log_ratio(ours, theirs, tissue) / 2)
    gains = gain, 1 / gain
    values = [(side * gain)[tissue] for side, gain in zip((ours, theirs), gains, strict=True)]
    quantiles = [np.quantile(side, _QUANTILES) for side in values]
    middle, gap = np.mean(quantiles, axis=0), (quantiles[0] - quantiles[1]) / 2
    gap *= max(1 - _SAME_CONTRAST * np.median(middle) / (np.abs(gap).mean() + 1e-9), 0)
    quantiles = [middle + gap, middle - gap]
    corrections = [
        _Correction(Image(gain, grid), _carried_on(own), _carried_on(middle))
        for gain, own in zip(gains, quantiles, strict=True)
    ]
    matched = [remapped(side, fix.intensities, fix.looks) for side, fix in zip(values, corrections, strict=True)]
    covariance = np.cov(matched) + 1e-4
    correlation = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    trust = np.clip((correlation - _UNRELATED) / (_RELATED - _UNRELATED), 0, 1)
    return corrections, float(trust * (_USUAL / np.median(middle)) ** 2)


def _log_ratio(ours: np.ndarray, theirs: np.ndarray, tissue: np.ndarray) -> np.ndarray:
    """Of theirs to ours, smooth, and blind to the places where the anatomy differs."""
    ratios = np.log(np.maximum(theirs, TISSUE)) - np.log(np.maximum(ours, TISSUE))
    width = _SHADING_WIDTH * np.sqrt(np.argwhere(tissue).var(0).sum())
    field = np.full_like(ratios, np.median(ratios[tissue]))
    for _ in range(_SHADING_PASSES):
        misses = np.abs(ratios - field)
        weights = tissue * ours * theirs / (1 + np.square(misses / (2 * np.median(misses[tissue]) + 1e-3)))
        field += smooth(weights * (ratios - field), width) / (smooth(weights, width) + 1e-5)
    return field


def _carried_on(knots: np.ndarray) -> np.ndarray:
    """From the background's 0 to beyond the brightest value."""
    return np.concatenate([[0], knots, [knots[-1] + 4]])
