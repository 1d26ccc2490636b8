"""From a table's columns to a linear model.

Each result has an `account`: `log_account` prints it, `encoded` makes it a record, `design_section` reports it.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..cohort.roster import LeftOut, Roster, listed, matched_roster, table_roster
from ..errors import InputError, warn
from ..io.tables import Table
from ..store.atlas_folder import AnyAtlas
from .account import Account, GroupColumn
from .morphometry import SIGNIFICANCE
from .variables import (
    Variable,
    may_be_coded_groups,
    read_anyhow,
    read_number,
    read_variable,
    rows_in_groups,
    rows_without_value,
)

_LEAST_SUBJECTS = 4


@dataclass(frozen=True)
class Design:
    """`rows` are the table's rows that take part. `nuisance` starts with a constant.

    `tested` is a number, standardised; or for two `groups`, 0 in the first and 1 in the second; or for more,
    (subjects, groups - 1) indicators of all but the first.
    """

    rows: list[int]
    tested: np.ndarray
    nuisance: np.ndarray
    groups: list[str]
    column: str

    @property
    def tested_columns(self) -> int:
        return 1 if self.tested.ndim == 1 else self.tested.shape[1]

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.rows) - self.nuisance.shape[1] - self.tested_columns

    @property
    def positive_means(self) -> str:
        return (
            f"larger in {self.column} {self.groups[1]} than in {self.groups[0]}"
            if self.groups
            else f"larger with greater {self.column}"
        )


@dataclass(frozen=True)
class TableDesign(Design):
    """`ids` names the subject of each row."""

    ids: list[str]
    account: Account


@dataclass(frozen=True)
class AtlasColumn:
    """`values` is by id, in the order of the ids: numbers in the account's unit, or places among its groups."""

    values: dict[str, float]
    account: Account


def atlas_roster(table: Table, atlas: AnyAtlas) -> Roster:
    return matched_roster(table, atlas.ids_by_name())


def atlas_design(
    table: Table,
    atlas: AnyAtlas,
    by: str,
    covariates: Sequence[str] = (),
    *,
    groups: Sequence[str] = (),
    needed: Sequence[str] = (),
) -> TableDesign:
    """Its rows are in the order of the atlas's ids, so that no p depends on the order of the table."""
    return design_from(table, by, covariates, groups=groups, needed=needed, roster=atlas_roster(table, atlas))


def atlas_numbers(table: Table, atlas: AnyAtlas, name: str) -> AtlasColumn:
    """A column that must hold numbers, of which at least two differ."""
    return _atlas_column(table, atlas, name, read_number)


def atlas_column(table: Table, atlas: AnyAtlas, name: str) -> AtlasColumn:
    """For showing, not for testing, so that any column will do."""
    return _atlas_column(table, atlas, name, read_anyhow)


def design_from(
    table: Table,
    by: str,
    covariates: Sequence[str] = (),
    *,
    groups: Sequence[str] = (),
    needed: Sequence[str] = (),
    roster: Roster | None = None,
) -> TableDesign:
    """`groups` chooses among the values of `by`, and orders them. Rows that lack a value there, in a covariate or in
    a `needed` column are left out, with a warning.
    """
    groups = [str(group) for group in groups]
    roster = _with_values(table, roster or table_roster(table), by, groups)
    if groups:
        chosen = rows_in_groups(table, by, list(roster.names), groups)
        roster = _without(roster, set(roster.names) - set(chosen), f"{by} is not {' or '.join(groups)}")
    for name in (*covariates, *needed):
        roster = _with_values(table, roster, name)
    rows = list(roster.names)
    if len(rows) < _LEAST_SUBJECTS:
        raise InputError(
            f"{table.path}: too few subjects: {len(rows)} have a value for {', '.join((by, *covariates, *needed))}. "
            f"A test needs at least {_LEAST_SUBJECTS}."
        )
    variable = _tested(table, by, rows, groups)
    held = [_covariate(table, name, rows) for name in covariates]
    tested, nuisance = variable.regressors, _nuisance(table, variable, held)

    least_p = _least_p(variable, nuisance)
    if least_p > SIGNIFICANCE:
        warn(
            f"{table.path}: too few subjects for a permutation or rank test to reach p = {SIGNIFICANCE}, whatever "
            f"the data: with {by} as {variable.column}, the least is {least_p:.2g}. Add subjects."
        )
    freedom = len(rows) - nuisance.shape[1] - tested.shape[1]
    account = Account(len(rows), variable.column, [one.column for one in held], roster.left_out, freedom, least_p)
    tested = tested[:, 0] if tested.shape[1] == 1 else tested
    return TableDesign(rows, tested, nuisance, variable.groups, by, list(roster.names.values()), account)


def _atlas_column(
    table: Table, atlas: AnyAtlas, name: str, read: Callable[[Table, str, Sequence[int]], Variable]
) -> AtlasColumn:
    roster = _with_values(table, atlas_roster(table, atlas), name)
    if not roster.names:
        raise InputError(f"{table.path}: none of the atlas's subjects has a value for {name}. Choose another column.")
    variable = read(table, name, list(roster.names))
    values = dict(zip(roster.names.values(), variable.values.tolist(), strict=True))
    return AtlasColumn(values, Account(len(values), variable.column, [], roster.left_out))


def _without(roster: Roster, rows: set[int], reason: str) -> Roster:
    if not rows:
        return roster
    gone = LeftOut(reason, [name for row, name in roster.names.items() if row in rows])
    return Roster({row: name for row, name in roster.names.items() if row not in rows}, [*roster.left_out, gone])


def _with_values(table: Table, roster: Roster, name: str, groups: Sequence[str] = ()) -> Roster:
    rows, cells = rows_without_value(table, name, list(roster.names), groups), table.cells(name)
    if rows:
        shown = [f"{roster.names[row]} ('{cells[row]}')" if cells[row] else roster.names[row] for row in rows]
        warn(f"{table.path}: {len(rows)} subjects lack a value for {name} and are left out: {listed(shown)}.")
    return _without(roster, set(rows), f"no value for {name}")


def _lone_groups(variable: Variable) -> list[str]:
    sizes = variable.column.sizes if isinstance(variable.column, GroupColumn) else {}
    return [group for group, size in sizes.items() if size == 1]


def _tested(table: Table, name: str, rows: Sequence[int], groups: Sequence[str]) -> Variable:
    variable = read_variable(table, name, rows, groups)
    if lone := _lone_groups(variable):
        raise InputError(
            f"{table.path}: too few subjects: group {lone[0]} has only one ({name} is {variable.column}). "
            "Each group needs at least 2. Correct the cell, or choose groups with --group."
        )
    if may_be_coded_groups(variable):
        warn(
            f"{table.path}: column {name} has few values ({_levels(variable)}), but they are numbers, so it is "
            "tested as a trend. If they are groups, name each with --group."
        )
    return variable


def _covariate(table: Table, name: str, rows: Sequence[int]) -> Variable:
    variable = read_variable(table, name, rows)
    if lone := _lone_groups(variable):
        warn(
            f"{table.path}: in covariate {name}, only one subject each has {listed([repr(group) for group in lone])}. "
            "Such a subject adds nothing to the test. Check the spelling."
        )
    if may_be_coded_groups(variable):
        warn(
            f"{table.path}: covariate {name} has few values ({_levels(variable)}), but they are numbers, so it is "
            "fitted as a trend. If they are groups, name them with letters."
        )
    return variable


def _levels(variable: Variable) -> str:
    return listed([f"{level:g}" for level in np.unique(variable.values)])


def _nuisance(table: Table, tested: Variable, covariates: Sequence[Variable]) -> np.ndarray:
    count = len(tested.values)
    nuisance = np.ones((count, 1))
    for covariate in covariates:
        nuisance, name = np.hstack([nuisance, covariate.regressors]), covariate.column.name
        model = np.hstack([nuisance, tested.regressors])
        if count < model.shape[1] + 2:
            raise InputError(
                f"{table.path}: too few subjects ({count}) for the covariates up to {name}. Use fewer covariates."
            )
        if np.linalg.matrix_rank(model, tol=1e-7) < model.shape[1]:
            raise InputError(
                f"{table.path}: covariate {name} repeats what {tested.column.name} and the earlier covariates say. "
                "Leave it out."
            )
    return nuisance


def _least_p(tested: Variable, nuisance: np.ndarray) -> float:
    """The share of all orders of the subjects that give the observed two-sided statistic again, whatever the data.

    Those exchange subjects who are alike in the model; or, with no covariates, swap groups of one size or mirror a
    symmetric number.
    """
    alike = np.unique(np.column_stack([tested.values, nuisance]), axis=0, return_counts=True)[1].tolist()
    if nuisance.shape[1] == 1 and tested.groups:
        alike += Counter(alike).values()
    elif nuisance.shape[1] == 1:
        ordered = np.sort(tested.regressors[:, 0])
        alike += [2] if np.allclose(ordered, -ordered[::-1]) else []
    return math.prod(map(math.factorial, alike)) / math.factorial(len(tested.values))
