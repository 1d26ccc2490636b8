"""From a table's columns to a linear model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, warn
from ..io.tables import Table, as_number, is_missing
from ..store.atlas_folder import AnyAtlas


@dataclass(frozen=True)
class Design:
    """`rows` are the table's rows that take part. `nuisance` starts with a constant.

    For two `groups`, the tested variable is 0 in the first and 1 in the second.
    """

    rows: list[int]
    tested: np.ndarray
    nuisance: np.ndarray
    groups: list[str]
    column: str

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.rows) - self.nuisance.shape[1] - 1

    @property
    def positive_means(self) -> str:
        return (
            f"larger in {self.column} {self.groups[1]} than in {self.groups[0]}"
            if self.groups
            else f"larger with greater {self.column}"
        )


def design_from(table: Table, by: str, covariates: Sequence[str] = ()) -> Design:
    """Rows that lack a value are left out, with a warning."""
    cells = [table.cells(name) for name in (by, *covariates)]
    rows = [row for row in range(len(table.lines)) if not any(is_missing(column[row]) for column in cells)]
    if left_out := sorted(set(range(len(table.lines))) - set(rows)):
        warn(
            f"{table.path}: {len(left_out)} rows lack a value and are left out, the first on "
            f"{table.place(left_out[0])}."
        )
    if len(rows) < 4:
        raise InputError(
            f"{table.path}: too few subjects: {len(rows)} have a value for {', '.join((by, *covariates))}. "
            "A test needs at least 4."
        )
    tested, groups = coded(table, by, rows)
    if tested.shape[1] > 1:
        raise InputError(
            f"{table.path}: column {by} has {len(groups)} groups ({', '.join(groups[:6])}). "
            "Give two groups, or numbers."
        )
    if groups and min(tested.sum(), (1 - tested).sum()) < 2:
        raise InputError(
            f"{table.path}: too few subjects: group {groups[int(tested.sum() < 2)]} has only one. "
            "Each group needs at least 2."
        )
    nuisance = np.ones((len(rows), 1))
    for name in covariates:
        columns, levels = coded(table, name, rows)
        if not levels and len(np.unique(columns)) <= min(5, len(rows) // 3):
            warn(
                f"{table.path}: covariate {name} has few values, but they are numbers, so it is fitted as a "
                "trend. If they are groups, name them with letters."
            )
        nuisance = np.hstack([nuisance, columns])
        if len(rows) < nuisance.shape[1] + 3:
            raise InputError(
                f"{table.path}: too few subjects ({len(rows)}) for the covariates up to {name}. Use fewer covariates."
            )
        if np.linalg.matrix_rank(np.hstack([nuisance, tested]), tol=1e-7) <= nuisance.shape[1]:
            raise InputError(
                f"{table.path}: covariate {name} repeats what {by} and the earlier covariates say. Leave it out."
            )
    return Design(rows, tested[:, 0], nuisance, groups, by)


def coded(table: Table, name: str, rows: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """A column of numbers, standardised, with no groups; or an indicator for each group but the first."""
    cells = [table.cells(name)[row] for row in rows]
    numeric = np.mean([as_number(cell) is not None for cell in cells]) > 0.5 and len(set(cells)) > 2
    keys = (
        table.numbers(name)[list(rows)]
        if numeric or all(as_number(c) is not None for c in cells)
        else np.array([c.casefold() for c in cells])
    )
    levels, first, index = np.unique(keys, return_index=True, return_inverse=True)
    if len(levels) < 2:
        raise InputError(f"{table.path}: column {name} is constant ({cells[0]}). Choose a column that varies.")
    if numeric and len(levels) > 2:
        return ((keys - keys.mean()) / keys.std())[:, None], []
    return np.eye(len(levels))[index][:, 1:], [cells[row] for row in first]


def atlas_ids(table: Table, atlas: AnyAtlas) -> list[str]:
    """The atlas's id for each of the table's rows."""
    known = atlas.ids_by_name()
    names = table.cells("subject")
    if unknown := [name for name in names if name not in known]:
        raise InputError(
            f"{table.path}: {len(unknown)} of its subjects are not in the atlas ({', '.join(map(repr, unknown[:5]))}). "
            f"The atlas's ids look like {atlas.ids[0]!r} and are listed in subjects.tsv. Correct or remove those rows."
        )
    ids = [known[name] for name in names]
    first_rows: dict[str, int] = {}
    for row, id in enumerate(ids):
        if first_rows.setdefault(id, row) != row:
            raise table.error(row, f"subject '{id}' is repeated. Give each subject one row.")
    if absent := sorted(set(atlas.ids) - set(ids)):
        warn(
            f"{table.path} has no row for {len(absent)} of the atlas's subjects ({', '.join(absent[:5])}). "
            "They are left out."
        )
    return ids
