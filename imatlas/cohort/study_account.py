"""Say what a study holds, and what in it looks like a slip."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ..errors import warn
from ..io.cells import DAYS
from ..progress import log
from ..spelling import counted, folded
from .names import file_stem
from .repeats import visit_in_name
from .roster import listed, loose_name
from .study import Listing
from .visit_columns import is_age
from .visits import Person, Study, Visit

_NUMBERED = re.compile(r"(\D*)(\d+)(\D*)")
_FIRST = re.compile(r"(ses-)?(baseline|bl|pre)")
_LATER = re.compile(r"(ses-)?(post|follow|fu|m\d).*")
_BEFORE_NEGATIVE_TIMES = "-", "time-"
_MISSING_CODES = -9, -99, -999, -9999, 99, 999, 9999, 99999
_TIMES_LONGER = 5
_TIMES_SHORTER = 10
_LONGEST_YEARS = 50
_COARSE_YEARS = 5  # rounding to whole years may put a shorter interval out by a fifth or more


class _Interval(NamedTuple):
    person: Person
    earlier: Visit
    later: Visit

    @property
    def length(self) -> float:
        return self.later.time - self.earlier.time

    def __str__(self) -> str:
        return f"{self.person.name} from visit {self.earlier.name} to {self.later.name}"


def announce_study(study: Study, listing: Listing) -> None:
    visits = [visit for person in study.people for visit in person.visits]
    people = counted(len(study.people), "person", "people")
    account = f"{people}, {counted(len(visits), 'visit')}, {sum(bool(v.labels) for v in visits)} with labels."
    if spans := [p.visits[-1].time - p.visits[0].time for p in study.people if len(p.visits) > 1]:
        unit = f"{study.unit}s" if study.unit else f"units of {listing.heading}"
        account += f" From first visit to last: {min(spans):.4g} to {max(spans):.4g} {unit}."
    log.info(account)

    intervals = [_Interval(person, *pair) for person in study.people for pair in pairwise(person.visits)]
    doubts = (
        *_of_names(study.people),
        *_of_codes(study.people, listing),
        *_of_order(study.people, listing),
        *_of_scale(intervals, listing),
        *_of_odd_intervals(intervals, listing),
    )
    for doubt in doubts:
        warn(f"{listing.source}: {doubt}")


def _of_names(people: Sequence[Person]) -> Iterator[str]:
    alike = defaultdict(list)
    for person in people:
        alike[loose_name(person.name)].append(repr(person.name))
    if split := [" and ".join(names) for names in alike.values() if len(names) > 1]:
        yield f"{listed(split)} count as different people. If they are one, spell them alike."
    labels = {person.name: [visit.labels for visit in person.visits if visit.labels] for person in people}
    if sharing := [name for name, files in labels.items() if len(set(files)) < len(files)]:
        yield f"several visits of {listed(sharing)} have one file of labels. Give it only for the scan it was drawn on."


def _of_codes(people: Sequence[Person], listing: Listing) -> Iterator[str]:
    visits = [(person, visit) for person in people for visit in person.visits]
    others = max((abs(visit.time) for _, visit in visits if visit.time not in _MISSING_CODES), default=0)
    coded = [(person, visit) for person, visit in visits if visit.time in _MISSING_CODES]
    if odd := [
        f"{person.name} visit {visit.name} ({visit.time:g})"
        for person, visit in coded
        if abs(visit.time) > _TIMES_LONGER * others
    ]:
        yield f"{listing.heading} looks like a code for a missing value in {listed(odd)}. If it is, remove the row."


def _of_order(people: Sequence[Person], listing: Listing) -> Iterator[str]:
    found = []
    for person in people:
        for earlier, later in combinations(person.visits, 2):
            in_files = (visit_in_name(file_stem(visit.image)) for visit in (earlier, later))
            if _sounds_later(earlier.name, later.name):
                found.append(f"{person.name} visit {earlier.name} is before {later.name}")
                break
            if _sounds_later(*(named.visit if named else "" for named in in_files)):
                found.append(f"{person.name}'s {earlier.image.name} is before {later.image.name}")
                break
    if found:
        yield f"by {listing.heading}, {listed(found)}. Check the times: the wrong order turns loss into growth."


def _sounds_later(name: str, other: str) -> bool:
    name, other = folded(name), folded(other)
    own, others = _NUMBERED.fullmatch(name), _NUMBERED.fullmatch(other)
    if own and others and own.group(1, 3) == others.group(1, 3) and own[1] not in _BEFORE_NEGATIVE_TIMES:
        return int(own[2]) > int(others[2])
    return bool(_LATER.fullmatch(name) and _FIRST.fullmatch(other))


def _of_scale(intervals: Sequence[_Interval], listing: Listing) -> Iterator[str]:
    """Times that are not what they seem: counts of visits, rounded ages, or dates that were made anonymous."""
    if not intervals:
        return
    if listing.are_dates:
        if same_day := [str(each) for each in intervals if each.length * DAYS["years"] < 0.75]:
            yield f"only hours pass for {listed(same_day)}. Check the dates: the rates are for a whole year."
        return
    if not all(float(visit.time).is_integer() for each in intervals for visit in each.person.visits):
        return
    usual = np.median([each.length for each in intervals])
    if listing.unit is None and usual == 1 and min(each.earlier.time for each in intervals) == 1:
        yield (
            f"{listing.heading} is 1, 2 and so on, like a count of visits, so the rates are for each step of it. "
            "If it is a time, put the unit in its heading; if not, choose a column with --time."
        )
    elif is_age(listing.heading) and listing.unit in (None, "year") and usual < _COARSE_YEARS:
        yield (
            f"{listing.heading} is in whole numbers, and visits are about {usual:g} apart. If it is rounded, the rates "
            "are far off. Choose a column of dates or exact times with --time."
        )


def _of_odd_intervals(intervals: Sequence[_Interval], listing: Listing) -> Iterator[str]:
    """Far from the usual, and rare: a design may well have visits after a day and after a year."""
    lengths = np.array([each.length for each in intervals])
    owners = np.array([each.person.id for each in intervals])
    odd = []
    for each in intervals:
        ratios = each.length / lengths[owners != each.person.id]
        is_far = len(ratios) > 1 and not 1 / _TIMES_SHORTER < np.median(ratios) < _TIMES_LONGER
        is_odd = is_far and np.mean((ratios > 0.5) & (ratios < 2)) < 0.1
        if is_odd or (listing.unit == "year" and each.length > _LONGEST_YEARS):
            odd.append(f"{each} ({each.length:.4g})")
    if odd:
        yield (
            f"the interval is unusual for {listed(odd)}; the median is {np.median(lengths):.4g}"
            f"{f' {listing.unit}s' if listing.unit else ''}. Check {listing.heading} for a slip."
        )
