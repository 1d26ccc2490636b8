"""Say whether a registration can be trusted, and if not, what probably went wrong and what to do.

The thresholds were set on half 0 of `scripts/benchmarking/trials.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Literal

import numpy as np

from ..diffeo.transform import Mapping
from ..geometry import Image
from ..geometry.grid import log_stretches, turn_degrees
from ..geometry.image import is_known
from ..options import Tuning
from .agreement import Agreement, hollows, inner_places
from .edges import solid
from .overlay import Overlay
from .reading import read_scan, thinned, thinning_step
from .relation import Contrast, Relation
from .scan import TISSUE, Scan

TURNED = 60  # degrees: more than a head is ever tilted
# A deformation can make wrong anatomy agree, but an affine cannot, so that is asked first.
POOR_LINEAR = 0.19
_BEYOND_DOUBT = 0.75  # agreement that no deformation of the wrong anatomy reaches
_POOR_DEFORMED, _STIFF = 0.4, 5  # unless the user has asked for this stiffness
_WORSENED = 0.8  # of the linear agreement
_POOR_PLACE, _POOR_PLACE_IF_NOISY = 0.39, 0.18  # of the overall agreement
_HOLLOW, _HOLLOW_IF_UNLIKE = 0.65, 0.85  # a tissue may be dark in one contrast only
_POOR_IN_HOLLOW = 0.5
_LEAST_OVERLAP = 0.35  # of the smaller scan's tissue
_MOST_STRETCH, _SUSPECT_STRETCH = 1.6, 1.4  # along one axis against another
_LEAST_MASKED, _LEAST_MASKED_INSIDE = 0.12, 0.25
GIVE_POSE = "give the pose with `register --initial`"

VerdictWord = Literal["good", "doubtful"]


@dataclass(frozen=True)
class Verdict:
    """Each doubt is a sentence with its likely cause and remedy. Notes are worth knowing, but no fault of the match."""

    doubts: tuple[str, ...]
    notes: tuple[str, ...]
    agreement: float
    contrast: Contrast
    metric: str

    def after(self, doubts: Sequence[str]) -> "Verdict":
        """With doubts about the inputs, which come first because they explain the others."""
        return replace(self, doubts=(*doubts, *self.doubts))

    @property
    def word(self) -> VerdictWord:
        return "doubtful" if self.doubts else "good"


@dataclass(frozen=True, eq=False)
class Evidence:
    """Two scans, and what was made of them.

    `own_share` is the moving scan's share of the fixed one, if that is a template: it must not agree with itself.
    """

    fixed: Scan
    moving: Scan
    relation: Relation
    mapping: Mapping
    own_share: float = 0

    def overlay(self, *, linear: bool) -> Overlay:
        scans = self.relation.confine(self.fixed, self.moving)
        own = (self.mapping, self.own_share) if self.own_share else None
        return Overlay.of(*scans, Mapping.linear(self.mapping.after) if linear else self.mapping, own)


def judge(evidence: Evidence, tuning: Tuning, *, from_initial: bool = False) -> Verdict:
    """Of the heaviest channel. Only the most basic doubt is given, because the others follow from it."""
    channel = int(np.argmax(tuning.channel_weights[: len(evidence.fixed.channels)]))
    evidence = replace(evidence, fixed=evidence.fixed.only(channel), moving=evidence.moving.only(channel))
    before = evidence.overlay(linear=True)
    after = before if tuning.linear_only else evidence.overlay(linear=False)
    linear = Agreement(before)
    final = linear if tuning.linear_only else Agreement(after)
    poor = linear.overall < POOR_LINEAR and final.overall < _BEYOND_DOUBT
    supple = not tuning.linear_only and tuning.stiffness < _STIFF
    poor = poor or (supple and final.overall < _POOR_DEFORMED)
    # Unrelated anatomy passes for another contrast too, but does not agree after the affine.
    mismatch = _wrong_metric(evidence.relation, tuning) if not poor or linear.overall >= POOR_LINEAR else None
    mismatch = mismatch or (_poor_match(tuning, from_initial) if poor else None)
    if not (mismatch or tuning.linear_only):
        mismatch = _poor_deformation(linear, final, after, evidence.relation)
    # The linear stage resists a stretch, so a large one that still leaves a mismatch is likely its cause.
    stretch = _implausible_affine(evidence, _SUSPECT_STRETCH if mismatch and not poor else _MOST_STRETCH)
    doubt = _little_overlap(evidence, after, tuning, from_initial) or (mismatch if poor else stretch or mismatch)
    contrast = evidence.relation.contrast
    return Verdict((doubt,) if doubt else (), (), final.overall, contrast, metric_used(tuning, contrast))


def metric_used(tuning: Tuning, contrast: Contrast) -> str:
    if tuning.metric != "auto":
        return tuning.metric
    return "lncc" if contrast == "same" else "cross-contrast"


def turn_notes(affine: np.ndarray) -> tuple[str, ...]:
    degrees = turn_degrees(affine)
    if degrees < TURNED:
        return ()
    return (
        f"The scan had to be turned by {degrees:.0f}°, so unless it really lay so, a header's orientation is wrong; "
        "if that header is also mirrored, left and right are swapped.",
    )


def mask_doubts(image: Image, mask: Image | None, name: str) -> tuple[str, ...]:
    """A match can be perfect inside a mask that hides what matters. The mask is on the image's grid."""
    if mask is None:
        return ()
    name = PurePath(name).name  # doubts go into reports, which are shared
    values, step = thinned(image.values), thinning_step(image.values)
    reading = read_scan(values, is_known(values))
    tissue = reading.known & ((reading.values - reading.background) / (reading.bright - reading.background) > TISSUE)
    points, kept = image.grid.to_world(np.argwhere(tissue) * step), thinned(mask.values)[tissue] > 0
    if len(points) < 100:
        return ()
    distance = np.linalg.norm(points - image.grid.to_world(np.argwhere(solid(tissue)).mean(0) * step), axis=1)
    inner = distance <= np.quantile(distance, 0.25)
    if kept.mean() < _LEAST_MASKED:
        return (
            f"The mask of {name} keeps only {kept.mean():.0%} of its anatomy, so the rest is not matched: if it marks "
            "a lesion, give its inverse, because a mask is positive where the scan counts.",
        )
    if kept[inner].mean() < _LEAST_MASKED_INSIDE * min(2 * kept[~inner].mean(), 1):
        return (
            f"The mask of {name} hides the middle of its anatomy, and may be inverted: "
            "give one that is positive where the scan counts.",
        )
    return ()


def _pose_remedy(tuning: Tuning, from_initial: bool) -> str | None:
    if from_initial:
        return "the initial transform may be wrong or the wrong way round; check it, or leave out --initial"
    if tuning.linear == "none":
        return "they may not lie alike; let --linear affine align them"
    return None


def _little_overlap(evidence: Evidence, overlay: Overlay, tuning: Tuning, from_initial: bool) -> str | None:
    fixed, moving = evidence.relation.confine(evidence.fixed, evidence.moving)
    voxels = fixed.grid, moving.grid.moved(np.linalg.inv(evidence.mapping.after))
    smaller = min(scan.tissue().sum() * grid.voxel_volume for scan, grid in zip((fixed, moving), voxels, strict=True))
    if overlay.shared.sum() * overlay.grid.voxel_volume > _LEAST_OVERLAP * smaller:
        return None
    remedy = _pose_remedy(tuning, from_initial) or "check that they show the same region, and that their masks do"
    return f"The scans have little anatomy in common: {remedy}."


def _poor_match(tuning: Tuning, from_initial: bool) -> str:
    remedy = _pose_remedy(tuning, from_initial) or (
        f"one may be another organ or view, damaged, or in a pose that was not found; check the files, or {GIVE_POSE}"
    )
    if tuning.linear == "rigid" and not from_initial:
        remedy += ", and if they differ in size use --linear affine"
    return f"The scans' anatomy does not correspond: {remedy}."


def _wrong_metric(relation: Relation, tuning: Tuning) -> str | None:
    if relation.contrast != "other" or tuning.metric not in ("lncc", "ssd") or tuning.linear_only:
        return None
    return f"The scans have different contrasts, which --metric {tuning.metric} cannot match: use --metric auto."


def _implausible_affine(evidence: Evidence, limit: float) -> str | None:
    stretch = np.exp(np.ptp(log_stretches(evidence.mapping.after, evidence.fixed.grid.isotropic())))
    if stretch < limit:
        return None
    return (
        f"The affine stretches one axis {stretch:.1f} times as much as another: "
        "check the voxel sizes in the headers, or use --linear similarity."
    )


def _poor_deformation(linear: Agreement, final: Agreement, overlay: Overlay, relation: Relation) -> str | None:
    if final.overall < _WORSENED * linear.overall:
        return (
            f"Deforming lowered the agreement from {linear.overall:.2f} to {final.overall:.2f}, so the metric may not "
            "suit these scans: use --metric auto, a higher --stiffness, or --linear-only."
        )
    return local_mismatch(linear, final, overlay, relation)


def local_mismatch(linear: Agreement, final: Agreement, overlay: Overlay, relation: Relation) -> str | None:
    """A doubt about one place. `overlay` is the final one."""
    hollow = hollows(overlay) * (final.local < _POOR_IN_HOLLOW * final.overall)
    if hollow.max() > (_HOLLOW if relation.contrast == "same" else _HOLLOW_IF_UNLIKE):
        return (
            f"Near {_place(overlay, hollow)} one scan has tissue where the other has none, as with a resection, "
            "a lesion or different stripping: leave that region out with a mask."
        )
    # A slice's windows hold few edges, and two contrasts show different ones.
    noisy = overlay.grid.is_slice or relation.contrast != "same"
    bar = (_POOR_PLACE_IF_NOISY if noisy else _POOR_PLACE) * (linear.overall + final.overall)
    shortfall = (bar - linear.local - final.local) * inner_places(overlay)
    if shortfall.max() > 0:
        return (
            f"Near {_place(overlay, shortfall)} the scans do not match, though they do elsewhere, as with a lesion "
            "or an artefact: look there, and leave that region out with a mask."
        )
    return None


def _place(overlay: Overlay, badness: np.ndarray) -> str:
    point = overlay.places.to_world(np.array(np.unravel_index(badness.argmax(), badness.shape)))
    decimals = max(-int(np.floor(np.log10(overlay.grid.voxel_size))), 0)
    return f"({', '.join(f'{value:.{decimals}f}' for value in point[: overlay.grid.ndim])}) mm"
