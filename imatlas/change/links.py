"""How two visits lie in each other, and whether they can be the same head, seen in the same way."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..diffeo.transform import Mapping
from ..geometry.grid import log_stretches
from ..options import Tuning
from ..registration.agreement import Agreement
from ..registration.overlay import Overlay
from ..registration.pair import Alignment, align
from ..registration.relation import Relation, trial
from ..registration.scan import Scan

# Agreement after an affine. Two people reach 0.55, and one person, even in slices of different planes, 0.66.
_ONE_PERSON = 0.62
_ONE_PERSON_DEFORMED = 0.88  # after a stiff deformation, where two people reach 0.83
_NO_NEED_OF_MIRROR, _MIRROR_GAIN = 0.85, 0.1
_SAME_SHAPE = 0.9

Fault = Literal["stranger", "mirrored", "contrast", "scale"]


@dataclass(frozen=True, eq=False)
class Link:
    """`affine` takes points of the visit numbered `first` to those of `second`, and `agreement` is measured under it.

    `resizing` is the log of its greatest stretch or squeeze.
    """

    first: int
    second: int
    affine: np.ndarray
    relation: Relation
    agreement: float
    resizing: float
    fault: Fault | None

    @property
    def part(self) -> int | None:
        """The visit that shows only a part of the other's anatomy."""
        return {"fixed": self.first, "moving": self.second, None: None}[self.relation.part]

    def joins(self, visit: int) -> bool:
        return visit in (self.first, self.second)

    def other(self, visit: int) -> int:
        return self.first + self.second - visit

    def affine_from(self, visit: int) -> np.ndarray:
        return self.affine if visit == self.first else np.linalg.inv(self.affine)


def link(scans: list[Scan], first: int, second: int) -> Link:
    ours, theirs = scans[first], scans[second]
    found = _aligned(ours, theirs)
    if found.agreement < _ONE_PERSON:
        found = max(found, _aligned(ours, theirs, thorough=True), key=lambda each: each.agreement)
    resizing = float(np.abs(log_stretches(found.affine, ours.grid.isotropic())).max())
    fault = _fault(ours, theirs, found, resized=resizing > usual_resizing(ours))
    return Link(first, second, found.affine, found.relation, found.agreement, resizing, fault)


def usual_resizing(scan: Scan) -> float:
    """The log of the greatest change in length that a scanner's drift explains, or a slice's plane."""
    return 0.045 if scan.grid.is_slice else 0.025


def _aligned(ours: Scan, theirs: Scan, *, thorough: bool = False) -> Alignment:
    found = align(ours, theirs, Tuning(), thorough=thorough)
    overlay = Overlay.of(*found.relation.confine(ours, theirs), Mapping.linear(found.affine))
    return replace(found, agreement=Agreement(overlay).overall)


def _fault(ours: Scan, theirs: Scan, found: Alignment, *, resized: bool) -> Fault | None:
    if found.relation.contrast != "same":
        return "contrast"
    if found.agreement < _NO_NEED_OF_MIRROR:
        reflected = _aligned(ours, _mirrored(theirs))
        if reflected.agreement > max(found.agreement + _MIRROR_GAIN, _ONE_PERSON):
            return "mirrored"
    if found.agreement < _ONE_PERSON:
        deformed = Agreement(trial(ours, theirs, found.affine, found.relation, "lncc"))
        return "stranger" if deformed.overall < _ONE_PERSON_DEFORMED else None
    # A head that grows changes its shape too.
    return "scale" if resized and found.agreement > _SAME_SHAPE else None


def _mirrored(scan: Scan) -> Scan:
    """Along the axis that is nearest to left and right, or for a sagittal slice along its first."""
    axis = int(np.argmax(scan.grid.extended))
    if not scan.grid.is_orthogonal:
        scan = scan.pulled(Mapping.linear(np.eye(4)), scan.grid.isotropic(), cubic=False)
    weight = None if scan.weight is None else np.flip(scan.weight, axis).copy()
    return replace(scan, channels=(np.flip(scan.channels[0], axis).copy(),), weight=weight)
