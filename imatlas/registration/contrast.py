"""The terms of `--metric auto`: before each level, the two scans' intensities are made comparable.

Both treat the scans alike, so swapping them still negates the answer.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Field, Grid, Image
from ..kernels.filters import smooth
from ..kernels.sampling import remapped
from .edges import solid
from .half_way import HalfWay
from .intensity import ImageTerm
from .pull import with_pull
from .scan import EMPTY, TISSUE
from .shading import Quadratic
from .solver import LevelTerm

_PATCH_WIDTH = 1 / 7  # of the anatomy's RMS radius
_PATCH_DIFFERENCE = 0.5  # of the tissue's usual intensity
_MOST_SHADING = 1.9  # between the scans, at one place; fluid and tissue differ by more
_PATCH_PULL = 3  # times that of `--metric ssd`
_PATCH_SAMPLES, _PULL_SAMPLES, _PALETTE_SAMPLES = 15_000, 20_000, 60_000
_BINS_PER_UNIT = 32
_LEAST_IN_BIN = 20
_QUANTILES = np.linspace(0.02, 0.98, 13)
_UNSIGNED_SHARE = 0.35
_LEAST_TRUST = 1e-9
_LEAST_SHARE = 0.15  # a way of redrawing that earns less is not worth its time


@dataclass(frozen=True)
class AlikeTerm:
    """For one contrast. Local correlation has no force in flat regions, so squared differences join it.

    On the coarse levels they act only where one scan has a thick patch of fluid on the other's tissue, as with a very
    large ventricle. At full resolution they act everywhere, with the share `pull`.
    """

    images: ImageTerm
    pull: float = 0.0

    def at_level(self, box: Grid, shrink: float, start: Field) -> LevelTerm:
        term = replace(self.images.coarsened(box, shrink), metric="lncc")
        if shrink > 1:
            term = _with_patches(term, HalfWay.of(term, box, start, _PATCH_SAMPLES))
        elif self.pull:
            term = with_pull(term, HalfWay.of(term, box, start, _PULL_SAMPLES), self.pull)
        return term.as_they_are(box, shrink, start)


@dataclass(frozen=True)
class UnlikeTerm:
    """For two contrasts. Mutual information finds the coarse match. From then on each scan is redrawn in the other's
    contrast, by what its intensities lie on so far, and local correlation compares like with like. The way that
    predicts better has more say: a T2 tells what the T1 shows better than the reverse.

    In a whole head, bone and fluid are alike in one contrast only, and a redrawing alone would shrink the brain. So the
    scans' own correlation counts too, without its sign.
    """

    images: ImageTerm

    def at_level(self, box: Grid, shrink: float, start: Field) -> LevelTerm:
        term = self.images
        if shrink > 2:
            return replace(term, metric="mi").at_level(box, shrink, start)
        samples = HalfWay.of(term, box, start, _PALETTE_SAMPLES)
        fixed, moving, weights = [], [], []
        for index, weight in enumerate(term.weights):
            ours, theirs = samples.fixed[index][samples.known], samples.moving[index][samples.known]
            to_fixed, to_moving = Palette.of(theirs, ours), Palette.of(ours, theirs)
            share = to_fixed.trust / (to_fixed.trust + to_moving.trust)
            if share > _LEAST_SHARE:
                fixed.append(term.fixed.channels[index])
                moving.append(to_fixed.redraw(term.moving.channels[index]))
                weights.append(weight * share)
            if share < 1 - _LEAST_SHARE:
                fixed.append(to_moving.redraw(term.fixed.channels[index]))
                moving.append(term.moving.channels[index])
                weights.append(weight * (1 - share))
        redrawn = replace(term.with_channels(fixed, moving), metric="redrawn", weights=weights)
        unsigned = replace(term, metric="unsigned")
        return _joined(redrawn.at_level(box, shrink, start), unsigned.at_level(box, shrink, start), _UNSIGNED_SHARE)


def _joined(first: LevelTerm, second: LevelTerm, share: float) -> LevelTerm:
    def both(to_fixed: Field, to_moving: Field) -> tuple[float, np.ndarray]:
        (energy, force), (further, more) = first(to_fixed, to_moving), second(to_fixed, to_moving)
        more *= np.float32(share)
        more += force
        return energy + share * further, more

    return both


@dataclass(frozen=True, eq=False)
class Palette:
    """What each intensity of one scan looks like in the other. `trust` grows with how well it predicts that."""

    intensities: np.ndarray
    looks: np.ndarray
    trust: float

    @classmethod
    def of(cls, own: np.ndarray, other: np.ndarray) -> "Palette":
        """From the two scans' values at the same places."""
        bins = np.rint(own * _BINS_PER_UNIT).astype(int)
        filled = np.flatnonzero(np.bincount(bins) >= _LEAST_IN_BIN)
        anatomy = np.minimum(own, other) > EMPTY
        if len(filled) < 2 or anatomy.sum() < _LEAST_IN_BIN:
            return cls(np.array([0, 2]), np.array([0, 2]), _LEAST_TRUST)
        intensities = filled / _BINS_PER_UNIT
        medians = np.array([np.median(other[bins == index]) for index in filled])
        guess, truth = np.interp(own[anatomy], intensities, medians), other[anatomy]
        # While the match is imperfect, medians fall towards the mean. Matching histograms restores their contrast.
        guessed, true = (np.append(0, np.quantile(values, _QUANTILES)) for values in (guess, truth))
        covariance = np.cov(guess, truth) + 1e-6 * np.eye(2)
        explained = max(covariance[0, 1], 0) ** 2 / (covariance[0, 0] * covariance[1, 1])
        return cls(intensities, np.interp(medians, guessed, true), (explained / (1 - explained)) ** 2 + _LEAST_TRUST)

    def redraw(self, values: np.ndarray) -> np.ndarray:
        return remapped(values, self.intensities, self.looks)


def _with_patches(term: ImageTerm, samples: HalfWay) -> ImageTerm:
    """With squared differences around the thick patches that disagree, if there are any, and with equal shading."""
    ours, theirs, grid = samples.fixed[0], samples.moving[0], samples.grid
    bright = samples.known & (np.minimum(ours, theirs) > 2 * TISSUE)
    if bright.sum() < 100:
        return term
    inside = samples.known & solid(ours > TISSUE) & solid(theirs > TISSUE)
    width = _PATCH_WIDTH * np.sqrt(np.argwhere(inside).var(0).sum())
    # Outlines differ by how they were stripped.
    deep = smooth(inside, width) > 0.95
    usual = np.median(np.sqrt(ours * theirs)[bright])

    def disagreement(gain: np.ndarray) -> np.ndarray:
        # Cut off, so that a small and very bright vessel does not pass for a patch.
        one, other = ours * gain, theirs / gain
        beyond_shading = np.maximum(one, other) > _MOST_SHADING * np.minimum(one, other)
        return np.abs(smooth(np.clip((one - other) / usual, -1, 1) * (inside & beyond_shading), width)) * deep

    logs = np.log(theirs[bright] / ours[bright]) / 2
    if disagreement(np.exp(np.median(logs))).max() < 0.8 * _PATCH_DIFFERENCE:
        return term
    half = Quadratic.through(grid.to_world(np.argwhere(bright)), logs)
    patches = disagreement(half.gain_on(grid)) > _PATCH_DIFFERENCE
    if not patches.any():
        return term
    around = np.minimum(20 * smooth(patches, 1.4 * width), 1)
    gains = half.gain_on(term.fixed.grid), 1 / half.gain_on(term.moving.grid.moved(np.linalg.inv(term.affine)))
    fixed, moving = (
        [scan.channels[0] * gain, *scan.channels[1:]]
        for scan, gain in zip((term.fixed, term.moving), gains, strict=True)
    )
    return replace(term.with_channels(fixed, moving), absolute=Image(_PATCH_PULL * around, grid))
