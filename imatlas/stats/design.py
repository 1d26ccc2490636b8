"""From a table's columns to a linear model.

Each result has an `account`: `log_account` prints it, `encoded` makes it a record, `design_section` reports it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..cohort.roster import Roster, matched_roster, table_roster
from ..cohort.visit_rows import rows_of_people
from ..errors import InputError
from ..io.tables import Table
from ..spelling import counted
from ..store.atlas_folder import AnyAtlas
from ..store.study_folder import StoredStudy
from .account import Account
from .per_person import SubjectTable, per_person
from .terms import held_columns, least_flipping_p, least_permutation_p, taking_part, tested_variable, warn_of_least_p
from .variables import Variable, check_distinct_groups, read_anyhow, read_number

_LEAST_SUBJECTS = 4


@dataclass(frozen=True)
class Design:
    """`rows` are the table's rows that take part. `nuisance` starts with a constant.

    `tested` is a number, standardised; or for two `groups`, 0 in the first and 1 in the second; or for more,
    (subjects, groups - 1) indicators of all but the first. For one group it is the constant, which `nuisance` then
    lacks. A test that `flips` changes the signs of the subjects' residuals, and does not exchange them.
    """

    rows: list[int]
    tested: np.ndarray
    nuisance: np.ndarray
    groups: list[str]
    column: str
    flips: bool = field(default=False, kw_only=True)

    @property
    def is_against_zero(self) -> bool:
        return len(self.groups) == 1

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
    found = _subject_table(table, atlas, {**dict.fromkeys((*covariates, *needed), ()), by: list(map(str, groups))})
    return design_from(
        found.table, by, covariates, groups=groups, needed=needed, roster=found.roster, rules=found.rules
    )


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
    rules: Sequence[str] = (),
    flips: bool = False,
) -> TableDesign:
    """`groups` chooses among the values of `by`, and orders them. Rows that lack a value there, in a covariate or in
    a `needed` column are left out, with a warning.
    """
    groups = [str(group) for group in groups]
    check_distinct_groups(groups)
    roster = taking_part(table, roster or table_roster(table), by, groups, (*covariates, *needed))
    rows = list(roster.names)
    if len(rows) < _LEAST_SUBJECTS:
        raise InputError(
            f"{table.path}: too few subjects: {counted(len(rows), 'has', 'have')} a value for "
            f"{', '.join((by, *covariates, *needed))}. "
            f"A test needs at least {_LEAST_SUBJECTS}.{' Those with one visit do not count.' * flips}"
        )
    variable = tested_variable(table, by, rows, groups)
    held, nuisance = held_columns(table, covariates, rows, variable)
    tested = variable.regressors

    least_p = least_flipping_p(len(rows)) if flips else least_permutation_p(variable, nuisance)
    warn_of_least_p(table, least_p, f"{by} as {variable.column}")
    freedom = len(rows) - nuisance.shape[1] - tested.shape[1]
    account = Account(len(rows), variable.column, held, roster.left_out, freedom, least_p, list(rules) or None)
    tested = tested[:, 0] if tested.shape[1] == 1 else tested
    return TableDesign(rows, tested, nuisance, variable.groups, by, list(roster.names.values()), account, flips=flips)


def _subject_table(table: Table, atlas: AnyAtlas, columns: Mapping[str, Sequence[str]]) -> SubjectTable:
    if not StoredStudy.is_in(atlas.folder):
        return SubjectTable(table, atlas_roster(table, atlas), [])
    people = StoredStudy.open(atlas.folder).people
    return per_person(table, rows_of_people(table, atlas.ids_by_name()), people, columns)


def _atlas_column(
    table: Table, atlas: AnyAtlas, name: str, read: Callable[[Table, str, Sequence[int]], Variable]
) -> AtlasColumn:
    found = _subject_table(table, atlas, {name: ()})
    roster = taking_part(found.table, found.roster, name)
    if not roster.names:
        raise InputError(f"{table.path}: none of the atlas's subjects has a value for {name}. Choose another column.")
    variable = read(found.table, name, list(roster.names))
    values = dict(zip(roster.names.values(), variable.values.tolist(), strict=True))
    return AtlasColumn(values, Account(len(values), variable.column, [], roster.left_out, rules=found.rules or None))
