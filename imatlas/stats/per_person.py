"""One value for each person of a longitudinal atlas, from a table that may have a row for each visit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..cohort.roster import Roster, listed
from ..cohort.visit_rows import KnownVisit, PersonRows, rows_of_visits
from ..errors import warn
from ..io.tables import Table
from ..store.study_record import PersonEntry
from .account import NumberColumn
from .variables import group_key, holds_numbers, may_be_coded_groups, read_number, rows_without_value

RowsById = Mapping[str, Sequence[int]]


@dataclass(frozen=True)
class SubjectTable:
    """Each subject's values are in its row of the `roster`. The `rules` say, in words, how several became one."""

    table: Table
    roster: Roster
    rules: list[str]


def per_person(
    table: Table,
    found: PersonRows,
    people: Mapping[str, PersonEntry],
    columns: Mapping[str, Sequence[str]],
) -> SubjectTable:
    """`columns` gives the groups that were asked for in each, if any. Only these columns are brought to one row."""
    rows = {id: found.rows[id] for id in found.roster.names.values()}
    if all(len(own) == 1 for own in rows.values()):
        return SubjectTable(table, found.roster, [])
    collapsed, rules = dict(table.columns), []
    for name, groups in columns.items():
        cells = table.cells(name)
        empty = set(rows_without_value(table, name, range(len(cells)), groups))
        filled = _without(rows, empty)
        if _varying(cells, filled):
            visits, unknown = _visits_in_atlas(table, rows, people, name)
            values, rule = _over_visits(table, name, _without(visits, empty), groups)
            rules.append(f"{rule}; for {listed(unknown)}, all their rows stand in" if unknown else rule)
        else:
            values = _shared(cells, filled)
        by_row = {row: values.get(id, "") for row, id in found.roster.names.items()}
        collapsed[table.key(name)] = [by_row.get(row, "") for row in range(len(cells))]
    return SubjectTable(replace(table, columns=collapsed), found.roster, rules)


def _without(rows: RowsById, empty: set[int]) -> RowsById:
    return {id: kept for id, own in rows.items() if (kept := [row for row in own if row not in empty])}


def _varying(cells: Sequence[str], rows: RowsById) -> list[str]:
    return [id for id, own in rows.items() if len({group_key(cells[row]) for row in own}) > 1]


def _shared(cells: Sequence[str], rows: RowsById) -> dict[str, str]:
    return {id: cells[own[0]] for id, own in rows.items()}


def _visits_in_atlas(
    table: Table, rows: RowsById, people: Mapping[str, PersonEntry], column: str
) -> tuple[RowsById, list[str]]:
    """All of a person's rows stand in where none is known to be such a visit. Also, for whom that is in doubt."""
    visits = {id: [KnownVisit(visit.name, visit.time) for visit in people[id].visits] for id in rows}
    matched = rows_of_visits(table, rows, visits)
    if unknown := [id for id in rows if not matched[id] and len(rows[id]) != len(visits[id])]:
        warn(
            f"{table.path}: no column says which rows are the atlas's visits of {listed(unknown)}, so {column} comes "
            f"from all their rows. Add a column session, with names such as '{visits[unknown[0]][0].name}'."
        )
    if partial := [id for id in rows if 0 < len(matched[id]) < len(visits[id])]:
        warn(
            f"{table.path}: some of the atlas's visits of {listed(partial)} have no row, or several, so {column} "
            "comes from their other visits. Give each visit one row."
        )
    return {id: matched[id] or rows[id] for id in rows}, unknown


def _over_visits(table: Table, name: str, rows: RowsById, groups: Sequence[str]) -> tuple[dict[str, str], str]:
    """Each person's cell, and the rule that gave it."""
    cells = table.cells(name)
    varying = _varying(cells, rows)
    if not varying:
        return _shared(cells, rows), f"{name} is each person's value at their visits in the atlas"
    every = [row for own in rows.values() for row in own]
    if groups or not holds_numbers([cells[row] for row in every]):
        own = rows[varying[0]]
        other = next(row for row in own if group_key(cells[row]) != group_key(cells[own[0]]))
        raise table.error(
            other,
            f"{name} varies within {listed(varying)}: {varying[0]} has '{cells[other]}' here, and '{cells[own[0]]}' "
            f"in {table.place(own[0])}. Only numbers are averaged over visits. Give each person one {name}, such as "
            "that of their first visit, or a group of its own to those who change.",
        )
    variable = read_number(table, name, every)
    assert isinstance(variable.column, NumberColumn)
    if may_be_coded_groups(variable):
        warn(
            f"{table.path}: column {name} has few values, and varies within {listed(varying)}. They are numbers, so "
            "each person's are averaged. If they are groups, give each person one."
        )
    by_row = dict(zip(every, variable.values, strict=True))
    unit = "" if variable.column.unit == table.unit(name) else variable.column.unit
    means = {id: _cell(np.mean([by_row[row] for row in own]), unit, table) for id, own in rows.items()}
    return means, f"{name} is each person's mean over their visits in the atlas"


def _cell(number: float, unit: str, table: Table) -> str:
    """As such a table writes numbers, and never with three decimals, which could be thousands."""
    digits = np.format_float_positional(number, precision=12, fractional=False, trim="-")
    digits += "0" * (len(digits.partition(".")[2]) == 3)
    return f"{digits.replace('.', ',') if table.delimiter == ';' else digits} {unit}".rstrip()
