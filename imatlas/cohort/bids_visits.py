"""Choose one image for each person and session of a BIDS data set."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import InputError, warn
from ..io.bids import BidsImage, brain_mask_of, list_images
from ..spelling import counted
from .bids import Choice, Chosen, choose, kind_of, listed
from .bids_account import announce_count, check_fetched, warn_of_images
from .bids_times import bids_times
from .study import Listing, Scan

_NO_SESSION = "only"


def bids_visits(root: Path, suffix: str, participants: Sequence[str], time: str | None, *, masked: bool) -> Listing:
    """The data set's own masks are used if `masked`."""
    choice = choose(root, suffix, participants)
    masks = defaultdict(list)
    for image in list_images(root) if masked else ():
        if image.is_brain_mask:
            masks[image.path.parent].append(image)
    visits = {person: _by_session(each, masks) for person, each in choice.chosen.items()}
    if all(len(own) == 1 for own in visits.values()):
        raise InputError(
            f"{root}: nobody has a {suffix} image in two sessions (sub-*/ses-*/anat). If a pipeline has averaged "
            "them, give the raw data set. For one scan of each person, use `imatlas build`."
        )
    chosen = {f"{person} {_session(each.image)}": each for person, own in visits.items() for each in own}
    choice = replace(choice, chosen=chosen)
    check_fetched(choice)
    _announce(choice, visits)

    times = bids_times(root, [each.image for each in chosen.values()], time)
    scans = [
        Scan(person, _session(each.image), times.of(each.image), each.image.path, each.mask.path if each.mask else None)
        for person, own in visits.items()
        for each in own
    ]
    return Listing(root, scans, times.heading, times.unit, times.are_dates)


def _session(image: BidsImage) -> str:
    return f"ses-{image.session}" if image.session else _NO_SESSION


def _by_session(person: Chosen, masks: Mapping[Path, Sequence[BidsImage]]) -> list[Chosen]:
    """An image outside the sessions may be their average, so it serves only where there are none."""
    sessions = defaultdict(list)
    for image in person.image, *person.passed_over:  # from the best
        sessions[image.session].append(image)
    chosen = []
    for session, (best, *rest) in sessions.items():
        if session or len(sessions) == 1:
            beside = masks.get(best.path.parent, ())
            chosen.append(Chosen(best, brain_mask_of(best, beside), rest, bool(beside)))
    return chosen


def _announce(choice: Choice, visits: Mapping[str, Sequence[Chosen]]) -> None:
    root, chosen = choice.root, choice.chosen
    announce_count(choice, counted(len(chosen), "session"))
    folders = {f"{person} {path.name}" for person in visits for path in (root / person).glob("ses-*") if path.is_dir()}
    if lacking := folders - set(chosen):
        warn(f"{root}: left out {listed(lacking)}: no {choice.suffix} image that can serve.")
    if several := {visit: each for visit, each in chosen.items() if each.passed_over}:
        example = next(iter(several.values()))
        warn(
            f"{root}: there are several {choice.suffix} images of {listed(several)}, and one of each session is used: "
            f"{example.image.path.name}, for example, and not {example.passed_over[0].path.name}. To choose others, "
            "put entities such as run-2 before the suffix in --bids-suffix, or give a table."
        )
    if mixed := [person for person, own in visits.items() if len({kind_of(each.image) for each in own}) > 1]:
        warn(f"{root}: the visits of {listed(mixed)} have different kinds of image, which may pass for change.")
    warn_of_images(choice)
