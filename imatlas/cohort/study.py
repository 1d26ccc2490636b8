"""From a list of scans to a study: people, each with distinct visits whose files exist."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from ..errors import InputError, warn
from ..io.folders import scans_in
from ..io.placeholders import why_absent
from ..spelling import folded
from .images import find_namesake
from .names import file_identity, file_stem, safe_ids
from .roster import listed
from .visits import Person, Study, Visit

_MOST_FILES = 50


@dataclass(frozen=True)
class Scan:
    """A visit, with the names that the user gave."""

    person: str
    session: str
    time: float
    image: Path
    mask: Path | None = None
    labels: Path | None = None

    def __str__(self) -> str:
        return f"{self.person} visit {self.session}"


@dataclass(frozen=True)
class Listing:
    """The scans of a table or a data set, `source`, whose times are from the column `heading`."""

    source: Path
    scans: list[Scan]
    heading: str
    unit: str | None
    are_dates: bool


def with_masks(listing: Listing, folder: Path) -> Listing:
    masks = _namesakes(listing.scans, folder)
    if lacking := [f"{scan} ({scan.image.name})" for scan in listing.scans if scan not in masks]:
        raise InputError(
            f"{folder}: there is no mask for {listed(lacking)}. Name the files like the scans, or list them in a "
            "column mask, where a cell may be empty."
        )
    return replace(listing, scans=[replace(scan, mask=masks[scan]) for scan in listing.scans])


def with_labels(listing: Listing, folder: Path) -> Listing:
    labels = _namesakes(listing.scans, folder)
    if not labels:
        raise InputError(
            f"{folder}: no image here is named like a scan, such as {listing.scans[0].image.name}. "
            "Rename the files, or list them in a column labels."
        )
    scans = [replace(scan, labels=labels.get(scan, scan.labels)) for scan in listing.scans]
    unlabelled = sorted({scan.person for scan in scans} - {scan.person for scan in scans if scan.labels})
    strays = [path.name for path in sorted(set(scans_in(folder.absolute())) - set(labels.values()))]
    if unlabelled and strays:
        warn(f"{folder}: no labels are named like a scan of {listed(unlabelled)}. Not used: {listed(strays)}.")
    return replace(listing, scans=scans)


def study_of(listing: Listing) -> Study:
    by_person = defaultdict(list)
    for scan in sorted(listing.scans, key=lambda scan: scan.time):
        by_person[scan.person].append(scan)
    for scans in by_person.values():
        _check_distinct(listing, scans)
    _check_files_exist(listing)
    _check_images_differ(listing)
    names = list(by_person)
    people = [Person(id, name, _visits(by_person[name])) for id, name in zip(safe_ids(names), names, strict=True)]
    return Study(sorted(people, key=lambda person: person.id), listing.unit)


def _visits(scans: Sequence[Scan]) -> tuple[Visit, ...]:
    pairs = zip(safe_ids([scan.session for scan in scans]), scans, strict=True)
    return tuple(Visit(id, scan.session, scan.time, scan.image, scan.mask, scan.labels) for id, scan in pairs)


def _namesakes(scans: Sequence[Scan], folder: Path) -> dict[Scan, Path]:
    """Named like the scan, unless others share that name; failing that, like the person and the session."""
    stems, found = Counter(file_stem(scan.image) for scan in scans), {}
    for scan in scans:
        stem, joined = file_stem(scan.image), f"{scan.person}_{scan.session}"
        names = [stem, joined] if stems[stem] == 1 else [joined]
        if path := find_namesake(folder, names, names[0]):
            found[scan] = path
    return found


def _check_distinct(listing: Listing, scans: Sequence[Scan]) -> None:
    for earlier, later in pairwise(scans):
        if earlier.time == later.time:
            raise InputError(
                f"{listing.source}: {earlier} ({earlier.image.name}) and {later} ({later.image.name}) are at the same "
                f"time by {listing.heading}. Correct the time, keep one of the two, or choose a column with --time."
            )
    counts = Counter(folded(scan.session) for scan in scans)
    if repeated := [scan for scan in scans if counts[folded(scan.session)] > 1]:
        raise InputError(
            f"{listing.source}: {repeated[0]} is repeated. Give each of a person's visits its own session."
        )


def _check_files_exist(listing: Listing) -> None:
    missing = []
    for scan in listing.scans:
        for role, path in ("image", scan.image), ("mask", scan.mask), ("labels", scan.labels):
            if path and not os.path.isfile(path):  # noqa: PTH113 (it never raises)
                cause = os.path.lexists(path) and (why_absent(path) or "a folder.")
                missing.append(f"\n  {scan}, {role}: {path}" + (f" is {cause}" if cause else ""))
    if missing:
        more = f"\n  and {len(missing) - _MOST_FILES} more" * (len(missing) > _MOST_FILES)
        raise InputError(
            f"{listing.source}: {len(missing)} {'files are' if len(missing) > 1 else 'file is'} missing. Correct the "
            f"paths, which start at the table's folder, or remove the rows.{''.join(missing[:_MOST_FILES])}{more}"
        )


def _check_images_differ(listing: Listing) -> None:
    owners: dict[Path, Scan] = {}
    for scan in listing.scans:
        if (owner := owners.setdefault(file_identity(scan.image), scan)) is not scan:
            raise InputError(f"{listing.source}: {owner} and {scan} have the same file, {scan.image}. Correct one.")
