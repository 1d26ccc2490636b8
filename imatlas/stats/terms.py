"""The parts of a design: who takes part, what is tested and held, and how small a p can be."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..cohort.roster import LeftOut, Roster, listed
from ..errors import InputError, warn
from ..io.tables import Table
from ..spelling import counted
from .account import GroupColumn, NumberColumn
from .morphometry import SIGNIFICANCE
from .variables import Variable, may_be_coded_groups, read_variable, rows_in_groups, rows_without_value


def taking_part(
    table: Table, roster: Roster, by: str | None, groups: Sequence[str] = (), needed: Sequence[str] = ()
) -> Roster:
    """Those who have a value for `by`, among any `groups`, and for each `needed` column."""
    if by is not None:
        roster = _with_values(table, roster, by, groups)
        if groups:
            chosen = rows_in_groups(table, by, list(roster.names), groups)
            roster = without(roster, set(roster.names) - set(chosen), f"{by} is not {' or '.join(groups)}")
    for name in needed:
        roster = _with_values(table, roster, name)
    return roster


def without(roster: Roster, rows: set[int], reason: str) -> Roster:
    if not rows:
        return roster
    gone = LeftOut(reason, [name for row, name in roster.names.items() if row in rows])
    return Roster({row: name for row, name in roster.names.items() if row not in rows}, [*roster.left_out, gone])


def _with_values(table: Table, roster: Roster, name: str, groups: Sequence[str] = ()) -> Roster:
    rows, cells = rows_without_value(table, name, list(roster.names), groups), table.cells(name)
    if rows:
        shown = [f"{roster.names[row]} ('{cells[row]}')" if cells[row] else roster.names[row] for row in rows]
        lack, are = counted(len(rows), "subject lacks", "subjects lack"), "is" if len(rows) == 1 else "are"
        warn(f"{table.path}: {lack} a value for {name} and {are} left out: {listed(shown)}.")
    return without(roster, set(rows), f"no value for {name}")


def _lone_groups(variable: Variable) -> list[str]:
    sizes = variable.column.sizes if isinstance(variable.column, GroupColumn) else {}
    return [group for group, size in sizes.items() if size == 1]


def tested_variable(table: Table, name: str, rows: Sequence[int], groups: Sequence[str]) -> Variable:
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


def held_columns(
    table: Table, names: Sequence[str], rows: Sequence[int], tested: Variable | None
) -> tuple[list[NumberColumn | GroupColumn], np.ndarray]:
    """The covariates, and their regressors after a constant."""
    covariates, count = [_covariate(table, name, rows) for name in names], len(rows)
    nuisance, others = np.ones((count, 1)), f"{tested.column.name} and " if tested else ""
    for covariate in covariates:
        nuisance, name = np.hstack([nuisance, covariate.regressors]), covariate.column.name
        model = np.hstack([nuisance, tested.regressors]) if tested else nuisance
        if count < model.shape[1] + 2:
            raise InputError(
                f"{table.path}: too few subjects ({count}) for the covariates up to {name}. Use fewer covariates."
            )
        if np.linalg.matrix_rank(model, tol=1e-7) < model.shape[1]:
            raise InputError(
                f"{table.path}: covariate {name} repeats what {others}the earlier covariates say. Leave it out."
            )
    return [covariate.column for covariate in covariates], nuisance


def least_permutation_p(tested: Variable, nuisance: np.ndarray) -> float:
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


def least_flipping_p(subjects: int) -> float:
    """Flipping every sign gives the observed two-sided statistic again."""
    return 2.0 ** (1 - subjects)


def warn_of_least_p(table: Table, least_p: float, cause: str) -> None:
    if least_p > SIGNIFICANCE:
        warn(
            f"{table.path}: too few subjects for a permutation or rank test to reach p = {SIGNIFICANCE}, whatever "
            f"the data: with {cause}, the least is {least_p:.2g}. Add subjects."
        )
