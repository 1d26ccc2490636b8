"""How two scans that are roughly aligned relate: in contrast, and in how much of the anatomy each shows."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..diffeo.group import exp
from ..diffeo.transform import Mapping
from ..geometry import Image
from ..geometry.grid import affine_of, log_stretches
from ..kernels.filters import smooth
from ..options import Side
from .agreement import Agreement
from .domain import pair_domain
from .edges import solid
from .intensity import ImageTerm
from .overlay import Layer, Overlay
from .presets import TRIAL_LEVELS
from .reading import thinned
from .scan import TISSUE, Scan
from .solver import solve

_SURPLUS = 0.25  # of the shared anatomy: a scan that has this much more holds what the other leaves out
_CLEARLY_SAME, _CLEARLY_OTHER = 0.7, -0.3  # polarity, after a linear alignment
_IN_STEP = 0.9  # polarity that no deformation gives to two contrasts
_SAME, _OTHER = 0.3, -0.05  # the correlation of the tissues
_OUTLINE_WIDTH = 1 / 15  # of the anatomy's RMS radius
_SHADING_WIDTH = 0.2  # likewise
_ONE_HISTOGRAM = 0.025  # the mean gap between deciles of scaled intensity
_FLAT = 0.01  # the SD of scaled intensities that show nothing
_LEAST_CORE = 50  # voxels
_TRIAL_SIDE = 64  # voxels

Contrast = Literal["same", "similar", "other"]


@dataclass(frozen=True)
class Relation:
    """`contrast` is "similar" where fluid looks the same in both scans, but the tissues neither agree nor disagree.

    `part` is the scan that has background where the other has anatomy, as a stripped brain has beside a head.
    """

    contrast: Contrast = "same"
    part: Side | None = None

    def confine(self, fixed: Scan, moving: Scan) -> tuple[Scan, Scan]:
        """The part's background is no evidence against the rest of the other scan, so it becomes unknown."""
        return (
            within_outline(fixed) if self.part == "fixed" else fixed,
            within_outline(moving) if self.part == "moving" else moving,
        )

    def comparable(self, fixed: Scan, moving: Scan, affine: np.ndarray) -> tuple[Scan, Scan]:
        """Confined, and with the whole faded out a little beyond the part, or a scalp would draw the brain to it."""
        if self.part == "fixed":
            return within_outline(fixed), _near(moving, fixed, affine)
        if self.part == "moving":
            return _near(fixed, moving, np.linalg.inv(affine)), within_outline(moving)
        return fixed, moving


def relate(fixed: Scan, moving: Scan, overlay: Overlay) -> Relation:
    """`overlay` is of the two scans, under an affine."""
    affine, part = overlay.mapping.after, _part(overlay)
    if part and _differ_in_size(fixed, moving, overlay, part):
        part = None
    relation, polarity = Relation(part=part), _polarity(overlay)
    if polarity > _CLEARLY_SAME and _tissue_correlation(fixed, moving, overlay) > _SAME:
        return relation
    # Folds that are out of step look like each other's negative, until they are brought into step.
    if _have_one_histogram(fixed, moving) and _polarity(trial(fixed, moving, affine, relation, "lncc")) > _IN_STEP:
        return relation
    if polarity < _CLEARLY_OTHER:
        return replace(relation, contrast="other")
    # Edges that meet by chance blur the answer, so bring the right ones together without regard to their sign.
    overlay = trial(fixed, moving, affine, relation, "unsigned")
    correlation = min(_tissue_correlation(fixed, moving, overlay), _polarity(overlay))
    return replace(relation, contrast="same" if correlation > _SAME else "other" if correlation < _OTHER else "similar")


def trial(fixed: Scan, moving: Scan, affine: np.ndarray, relation: Relation, metric: str) -> Overlay:
    """After a quick and stiff deformation."""
    box = pair_domain(fixed, moving, affine).box
    shrink = max(round(box.size ** (1 / np.count_nonzero(box.extended)) / _TRIAL_SIDE), 1)
    term = ImageTerm(*relation.confine(fixed.only(0), moving.only(0)), affine, metric, [1])
    levels = [replace(level, shrink=level.shrink * shrink) for level in TRIAL_LEVELS]
    velocity, _ = solve([term], box, levels, stiffness=3)
    return Overlay.of(fixed, moving, Mapping.forward(affine, exp(velocity)))


def _have_one_histogram(fixed: Scan, moving: Scan) -> bool:
    """Two contrasts have that only if someone has matched their histograms."""
    samples = [values[values > TISSUE] for values in (thinned(scan.channels[0]) for scan in (fixed, moving))]
    if min(map(len, samples)) < _LEAST_CORE:
        return False
    ours, theirs = (np.quantile(values, np.linspace(0.1, 0.9, 9)) for values in samples)
    return bool(np.abs(ours - theirs).mean() < _ONE_HISTOGRAM)


def _tissue_correlation(fixed: Scan, moving: Scan, overlay: Overlay) -> float:
    """Of the voxels that are dark in neither scan, unblurred and unshaded. Flat anatomy, as in a mask, gives 1."""
    points = overlay.grid.to_world(np.argwhere(overlay.core))
    if len(points) < _LEAST_CORE:
        return 1.0

    def unshaded(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
        sums = np.zeros((2, *overlay.grid.shape), np.float32)
        sums[:, overlay.core] = values * counted, counted
        total, count = (smooth(each, _SHADING_WIDTH * overlay.radius)[overlay.core] + 1e-6 for each in sums)
        return values * values[counted].mean() * count / total

    ours = fixed.image().at(fixed.grid.to_voxels(points))
    theirs = moving.image().at(moving.grid.to_voxels(overlay.mapping(points)))
    ours, theirs = (unshaded(values, values >= np.quantile(values, 0.15)) for values in (ours, theirs))
    bright = (ours >= np.quantile(ours, 0.3)) & (theirs >= np.quantile(theirs, 0.3))
    covariance = np.cov(ours[bright], theirs[bright]) + _FLAT**2
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


def _polarity(overlay: Overlay) -> float:
    """From 1, if edges that lie along each other are all bright on the same side, to −1 if none is.

    FLAIR and T1 agree that fluid is dark and differ only among the tissues, so those are also judged apart.
    """
    core = overlay.core
    if core.sum() < _LEAST_CORE:
        return 1.0
    votes = overlay.cosines[core] ** 3
    ours, theirs = overlay.fixed.image.values[core], overlay.moving.image.values[core]
    bright = (ours >= np.median(ours)) & (theirs >= np.median(theirs))
    # Flat anatomy, as in a mask, has no votes, and counts as alike.
    prior = 1e-3 * len(votes)
    return float(min((some.sum() + prior) / (np.abs(some).sum() + prior) for some in (votes, votes[bright])))


def surplus(layer: Layer, other: Layer) -> np.ndarray:
    """The tissue that lies well out in the other's background."""
    return layer.tissue & other.known & (smooth(other.solid, 1.5) < 0.1)


def _part(overlay: Overlay) -> Side | None:
    of_fixed, of_moving = surplus(overlay.fixed, overlay.moving).sum(), surplus(overlay.moving, overlay.fixed).sum()
    # Where both have a surplus they are only out of line.
    if max(of_fixed, of_moving) < max(_SURPLUS * overlay.shared.sum(), 4 * min(of_fixed, of_moving), 1):
        return None
    return "moving" if of_fixed > of_moving else "fixed"


def _differ_in_size(fixed: Scan, moving: Scan, overlay: Overlay, part: Side) -> bool:
    """Whether the smaller scan is rather the whole anatomy, at a size that the affine was not free to match."""
    affine = overlay.mapping.after
    size = moving.radius / fixed.radius / np.exp(log_stretches(affine, overlay.grid).mean())
    axes = overlay.grid.directions
    linear = affine[:3, :3] @ axes @ np.diag(np.where(overlay.grid.extended, size, 1)) @ axes.T
    resized = Mapping.linear(affine_of(linear, moving.moments[0] - linear @ fixed.moments[0]))
    as_part = Overlay.of(*Relation(part=part).confine(fixed, moving), overlay.mapping)
    return Agreement(Overlay.of(fixed, moving, resized)).overall > Agreement(as_part).overall


def _nearness(scan: Scan) -> Image:
    """1 well inside the anatomy, 0.5 on its outline, and 0 well beyond."""
    width = _OUTLINE_WIDTH * scan.radius
    coarse = scan.coarsened(width)
    margin = [(8 * int(extended),) * 2 for extended in coarse.grid.extended]
    inside = np.pad(solid(coarse.channels[0] > TISSUE), margin, mode="edge")
    return Image(smooth(inside, width / coarse.grid.voxel_size), coarse.grid.padded(8))


def outline_weight(scan: Scan) -> np.ndarray:
    """1 inside the anatomy, and 0 from just within its outline."""
    return _ramp(_nearness(scan).on(scan.grid).values, 0.6, 0.85)


def within_outline(scan: Scan) -> Scan:
    weight = outline_weight(scan)
    return replace(scan, weight=weight if scan.weight is None else weight * scan.weight)


def _near(whole: Scan, part: Scan, to_whole: np.ndarray) -> Scan:
    nearness = _nearness(part)
    kept = _ramp(Image(nearness.values, nearness.grid.moved(to_whole)).on(whole.grid).values, 0.24, 0.44)
    return replace(whole, channels=tuple(channel * kept for channel in whole.channels))


def _ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.clip((values - low) / (high - low), 0, 1)
