"""A verdict for each visit, in words that name it."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..options import Tuning
from ..registration.scan import Scan
from ..registration.verdict import Verdict, metric_used
from .links import Fault, Link, usual_resizing
from .matching import Outcome
from .network import Network, digest

_WORSENED = 0.93  # of the agreement under an affine
_FOLLOWED, _FOLLOWED_SLICE = 0.85, 0.7  # agreement in the end; slices lie in planes that differ a little

# Of two visits, and of one among others that agree.
_FAULTS: dict[Fault, tuple[str, str]] = {
    "stranger": (
        "{one} and {other} seem to be different people, or the change is too great to follow: check the files.",
        "{one} seems to be someone else than the other visits, or has changed too much to follow: check the file.",
    ),
    "mirrored": (
        "{one} and {other} are mirror images: left and right are swapped in one of them, so correct its header.",
        "{one} is a mirror image of the other visits: left and right are swapped, so correct its header.",
    ),
    "contrast": (
        "{one} and {other} have different contrasts, which would pass for change, or are not of the same person: "
        "give scans of one kind.",
        "{one} has another contrast than the other visits, which would pass for change, or is someone else: "
        "give scans of one kind.",
    ),
    "scale": (
        "{one} and {other} differ in length by up to {size:.0%} but hardly in shape: unless the whole head grew so, "
        "a voxel size in a header, or a scanner's calibration, is wrong.",
        "{one} differs from the other visits in length by up to {size:.0%} but hardly in shape: "
        "check the voxel sizes in its header, and the scanner's calibration.",
    ),
}


def verdicts(names: Sequence[str], scans: list[Scan], network: Network, outcomes: list[Outcome]) -> list[Verdict]:
    """A doubt about two visits is the same sentence in both their verdicts."""
    digests, found = [digest(scan) for scan in scans], []
    for visit, name in enumerate(names):
        copies = sorted(other for other, theirs in zip(names, digests, strict=True) if theirs == digests[visit])
        doubts = [f"{' and '.join(copies)} are the same scan: give each visit its own file."] * (len(copies) > 1)
        own = [outcome for outcome in outcomes if outcome.link.joins(visit)]
        if own:
            links, agreement = [outcome.link for outcome in own], max(outcome.agreement for outcome in own)
            doubts += list(_doubts(own, names, _FOLLOWED_SLICE if scans[visit].grid.is_slice else _FOLLOWED))[:1]
        else:
            links = [_telling_link(visit, network)]
            agreement = links[0].agreement
            doubts.append(_left_out(name, links[0]))
        notes = () if doubts else _notes(own, names, scans[visit]) + _slab_notes(name, scans[visit])
        contrast = max(links, key=lambda link: link.agreement).relation.contrast
        found.append(Verdict(tuple(doubts), notes, agreement, contrast, metric_used(Tuning(), contrast)))
    return found


def _doubts(outcomes: list[Outcome], names: Sequence[str], least_agreement: float) -> Iterator[str]:
    """The most basic first."""
    for link in (outcome.link for outcome in outcomes):
        if link.fault:
            one, other = _named(link, names)
            yield _FAULTS[link.fault][0].format(one=one, other=other, size=np.expm1(link.resizing))
    for outcome in outcomes:
        both = " and ".join(_named(outcome.link, names))
        if outcome.agreement < max(_WORSENED * outcome.link.agreement, least_agreement):
            yield (
                f"{both} still differ after matching, so the change between them may be wrong: check that they are "
                "one person and free of motion, and if the change is large, lower --stiffness."
            )
        if outcome.mismatch:
            yield f"{both}: {outcome.mismatch}"


def _telling_link(visit: int, network: Network) -> Link:
    """The best of the faulty links that keep a visit, or failing that its group, from the members."""
    faulty = [link for link in network.links if link.fault]
    return max(faulty, key=lambda link: (link.joins(visit), link.other(visit) in network.members, link.agreement))


def _left_out(name: str, link: Link) -> str:
    assert link.fault
    cause = _FAULTS[link.fault][1].format(one=name, size=np.expm1(link.resizing))
    return f"{cause} It is left out of the person's template and rate."


def _notes(outcomes: list[Outcome], names: Sequence[str], scan: Scan) -> tuple[str, ...]:
    most = max(outcomes, key=lambda each: each.resizing)
    if most.resizing < usual_resizing(scan):
        return ()
    both, share = " and ".join(_named(most.link, names)), np.expm1(most.resizing)
    return (
        f"{both} differ in length by up to {share:.0%}, which counts as change: if the head cannot have changed "
        "so, check the voxel sizes in the headers, and a slice's plane.",
    )


def _slab_notes(name: str, scan: Scan) -> tuple[str, ...]:
    if np.isinf(scan.slab_thickness):
        return ()
    return (f"{name} is a thin slab, across which change is measured poorly.",)


def _named(link: Link, names: Sequence[str]) -> list[str]:
    return sorted([names[link.first], names[link.second]])
