"""Which rows of a table are about one person, and which of those are visits that an atlas holds."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..io.cells import as_number, is_missing
from ..io.tables import Table, unquoted
from ..spelling import folded
from .roster import Roster, matched_roster, without_zeros

_NAMES_VISITS = re.compile(r"ses(?=sion|_)|visit|viscode|time_?point|wave|event")


class KnownVisit(NamedTuple):
    name: str
    time: float


@dataclass(frozen=True)
class PersonRows:
    """The `roster` has each person's first row, and `rows` all of theirs, by id."""

    roster: Roster
    rows: dict[str, list[int]]


def rows_of_people(table: Table, ids_by_name: Mapping[str, str]) -> PersonRows:
    alike: dict[str | int, list[int]] = {}
    for row, name in enumerate(table.cells("subject")):
        alike.setdefault(folded(name) or row, []).append(row)
    people = list(alike.values())
    firsts = replace(
        table,
        columns={name: [cells[rows[0]] for rows in people] for name, cells in table.columns.items()},
        lines=[table.lines[rows[0]] for rows in people],
    )
    matched = matched_roster(firsts, ids_by_name)
    roster = Roster({people[place][0]: id for place, id in matched.names.items()}, matched.left_out)
    return PersonRows(roster, {id: people[place] for place, id in matched.names.items()})


def rows_of_visits(
    table: Table, rows: Mapping[str, Sequence[int]], visits: Mapping[str, Sequence[KnownVisit]]
) -> dict[str, list[int]]:
    """Among each person's `rows`, by the column that gives the most visits' names, or else their times.

    Nobody has any if no column gives most of the visits, since a score may equal a few by chance.
    """

    def found_in(column: str, by_time: bool) -> dict[str, list[int]]:
        cells, people = table.columns[column], table.cells("subject")
        if not by_time and not _NAMES_VISITS.search(column):
            # Times of 0, 1 and 2 are not the sessions 1 and 2.
            cells = [cell if as_number(cell) is None else "" for cell in cells]
        return {id: _matching(cells, own, visits[id], people[own[0]], by_time) for id, own in rows.items()}

    def count(found: Mapping[str, list[int]]) -> int:
        return sum(map(len, found.values()))

    columns = sorted(table.columns, key=lambda column: not _NAMES_VISITS.search(column))
    best = max((found_in(column, by_time) for by_time in (False, True) for column in columns), key=count)
    return best if 2 * count(best) > sum(len(visits[id]) for id in rows) else {id: [] for id in rows}


def _matching(
    cells: Sequence[str], rows: Sequence[int], visits: Sequence[KnownVisit], person: str, by_time: bool
) -> list[int]:
    """A visit that several rows claim has none."""

    def is_of(cell: str, visit: KnownVisit) -> bool:
        if not by_time:
            return not is_missing(cell) and _session_key(cell, person) == _session_key(visit.name, person)
        number = as_number(cell)
        return number is not None and math.isclose(number, visit.time, rel_tol=1e-6)

    claims = ([row for row in rows if is_of(cells[row], visit)] for visit in visits)
    return sorted({claim[0] for claim in claims if len(claim) == 1})


def _session_key(name: str, person: str) -> str:
    """The same for 2, 2.0, ses-02 and <person>_2."""
    bare = folded(unquoted(name)).removeprefix(f"{folded(person)}_").removeprefix("ses-")
    return without_zeros(bare)
