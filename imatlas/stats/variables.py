"""What a study's column means: numbers or groups, and which of its cells give no value."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..cohort.roster import listed
from ..errors import InputError, warn
from ..io.cells import DAYS, as_number, as_quantity, is_missing
from ..io.quantities import read_quantities, rough_numbers
from ..io.tables import Table
from ..spelling import folded
from .account import GroupColumn, NumberColumn

_NO_VALUE = re.compile(
    r"\?+|[-–—]+|#[a-z/0]+[!?]|<na>|nat|n\.[ad]\.?|n/d|unk|unknown|missing|not (available|known|recorded|reported)"
)
_CODE = re.compile(r"-99|-?([789])\1{2,}")  # for a missing value, if it lies apart from the rest
_DOUBTFUL_CODES = -9, -1, 0, 9, 99
_SYNONYMS = {"m": "male", "man": "male", "f": "female", "woman": "female", "y": "yes", "n": "no"}
_NAMES_GROUPS = re.compile(r"(?<![a-z])(site|scanner|cent(re|er)|cohort|batch|group|code|race|ethnicity)(_?id)?$")
_FEW = 5


@dataclass(frozen=True)
class Variable:
    """`values` are numbers in the column's unit, or for groups each row's place among them."""

    values: np.ndarray
    column: NumberColumn | GroupColumn

    @property
    def groups(self) -> list[str]:
        return list(self.column.sizes) if isinstance(self.column, GroupColumn) else []

    @property
    def regressors(self) -> np.ndarray:
        """The numbers, standardised; or an indicator for each group but the first."""
        if isinstance(self.column, GroupColumn):
            return np.eye(len(self.groups))[self.values][:, 1:]
        return ((self.values - self.column.mean) / self.column.sd)[:, None]


def rows_without_value(table: Table, name: str, rows: Sequence[int], groups: Sequence[str] = ()) -> list[int]:
    """Empty cells, words such as `?`, and codes such as -999. A group that was asked for is none of those."""
    cells, chosen = table.cells(name), set(map(group_key, groups))
    absent = {cell for cell in cells if is_missing(cell) or _NO_VALUE.fullmatch(folded(cell))}
    if "+" in cells:  # as for amyloid
        absent -= {"-", "–"}
    numbers = rough_numbers(cells)
    codes = {cell: number for cell, number in numbers.items() if _CODE.fullmatch(f"{number:.12g}")}
    rest = [number for cell, number in numbers.items() if cell not in codes]
    absent |= {cell for cell, code in codes.items() if not rest or _lies_apart(code, rest) or code < 0 <= min(rest)}
    return [row for row in rows if cells[row] in absent and group_key(cells[row]) not in chosen]


def check_distinct_groups(groups: Sequence[str]) -> None:
    if groups and len(set(map(group_key, groups))) < max(len(groups), 2):
        raise InputError(f"--group names {', '.join(groups)}. Give it two or more times, each with another group.")


def rows_in_groups(table: Table, name: str, rows: Sequence[int], groups: Sequence[str]) -> list[int]:
    chosen, cells = list(map(group_key, groups)), table.cells(name)
    present = _spellings([cells[row] for row in rows])
    for group, key in zip(groups, chosen, strict=True):
        if key not in present:
            raise InputError(
                f"{table.path}: no subject has '{group}' in column {name}. "
                f"Choose among {listed([spellings[0] for spellings in present.values()], 12)}."
            )
    _warn_of_like_groups(table, name, present)
    return [row for row in rows if group_key(cells[row]) in chosen]


def holds_numbers(cells: Sequence[str]) -> bool:
    """Two values are groups, whatever they look like."""
    return len(set(map(group_key, cells))) > 2 and bool(
        np.mean([as_quantity(cell) is not None for cell in cells]) > 0.5
    )


def read_variable(table: Table, name: str, rows: Sequence[int], groups: Sequence[str] = ()) -> Variable:
    """`groups` makes groups of any column, in that order."""
    cells = [table.cells(name)[row] for row in rows]
    sizes = Counter(map(group_key, cells))
    if len(sizes) < 2:
        raise _constant(table, name, cells[0])
    if groups or not holds_numbers(cells):
        return _as_groups(table, name, cells, groups)
    try:
        return read_number(table, name, rows)
    except InputError:
        if len(sizes) > _FEW or min(sizes.values()) < 2:
            raise
    return _as_groups(table, name, cells, groups)  # such as placebo, 10 mg and 20 mg


def read_anyhow(table: Table, name: str, rows: Sequence[int]) -> Variable:
    try:
        return read_variable(table, name, rows)
    except InputError as error:
        warn(f"{error} Meanwhile, each value is shown as a group.")
    cells = [table.cells(name)[row] for row in rows]
    return _as_groups(table, name, cells, [spellings[0] for spellings in _spellings(cells).values()])


def read_number(table: Table, name: str, rows: Sequence[int]) -> Variable:
    values, unit = read_quantities(table, name, rows)
    if not np.ptp(values):
        raise _constant(table, name, table.cells(name)[rows[0]])
    _warn_of_stray_values(table, name, rows, values)
    least, greatest, mean, sd = map(float, (values.min(), values.max(), values.mean(), values.std()))
    return Variable(values, NumberColumn(name, least, greatest, mean, sd, unit))


def may_be_coded_groups(variable: Variable) -> bool:
    if isinstance(variable.column, GroupColumn) or variable.column.unit in DAYS:
        return False
    levels, count = np.unique(variable.values), len(variable.values)
    counts_up = levels[0] in (0, 1) and (np.diff(levels) == 1).all()
    if _NAMES_GROUPS.search(folded(variable.column.name)) and (levels % 1 == 0).all():
        return True
    return len(levels) <= min(_FEW, count // 2) or bool(counts_up and len(levels) <= count // 3)


def _constant(table: Table, name: str, cell: str) -> InputError:
    return InputError(f"{table.path}: column {name} is constant ({cell}). Choose a column that varies.")


def _lies_apart(value: float, rest: Sequence[float], spans: float = 1) -> bool:
    return max(min(rest) - value, value - max(rest)) > spans * (max(rest) - min(rest))


def _warn_of_stray_values(table: Table, name: str, rows: Sequence[int], values: np.ndarray) -> None:
    """Of a few at either end, beyond a gap. Taken one at a time, they would hide each other."""
    levels, counts = np.unique(values, return_counts=True)
    few = max(len(values) // 4, 1)
    for ordered, sizes in (levels.tolist(), counts), (levels.tolist()[::-1], counts[::-1]):
        cuts = range(1, max(int(np.count_nonzero(sizes.cumsum() <= few)), 1) + 1)
        if cut := next((cut for cut in reversed(cuts) if _are_strays(ordered[:cut], ordered[cut:])), None):
            strays, rest = (
                [row for row, value in zip(rows, values, strict=True) if value in ordered[:cut]],
                ordered[cut:],
            )
            others = f", like {len(strays) - 1} more" if len(strays) > 1 else ""
            warn(
                f"{table.path}, {table.place(strays[0])}: {name} is '{table.cells(name)[strays[0]]}'{others}, far from "
                f"the others ({min(rest):g} to {max(rest):g}). It is used. If it stands for a missing value, empty "
                "the cell; if it is in another unit, convert it."
            )


def _are_strays(few: Sequence[float], rest: Sequence[float]) -> bool:
    """Both are sorted, so that the last of the `few` is beside the first of the `rest`."""
    nearest = few[-1]
    if len(rest) < _FEW:
        return len(rest) >= 2 and nearest != 0 and nearest in _DOUBTFUL_CODES and _lies_apart(nearest, rest)
    gap, usual_gap = abs(rest[0] - nearest), np.median(np.abs(np.diff(rest)))
    is_negative_code = nearest < 0 <= min(rest) and all(value.is_integer() for value in few) and gap > 3 * usual_gap
    is_far_smaller = nearest < min(rest) / 10 and min(rest) > 0 and _lies_apart(nearest, rest, 0.25)
    return is_negative_code or is_far_smaller or _lies_apart(nearest, rest, 1 if nearest in _DOUBTFUL_CODES else 3)


def group_key(cell: str) -> str:
    number = as_number(cell)
    return _SYNONYMS.get(folded(cell), folded(cell)) if number is None else repr(number + 0)


def _spellings(cells: Sequence[str]) -> dict[str, list[str]]:
    """Each group's, the commonest first. Groups are in the order of their numbers, or of the alphabet."""
    found: dict[str, list[str]] = {}
    for cell, _ in sorted(Counter(cells).items(), key=lambda item: (-item[1], item[0])):
        found.setdefault(group_key(cell), []).append(cell)
    numbers = rough_numbers(cells)
    if numbers.keys() != set(cells):
        return dict(sorted(found.items(), key=lambda item: folded(item[1][0])))
    return dict(sorted(found.items(), key=lambda item: (numbers[item[1][0]], item[0])))


def _as_groups(table: Table, name: str, cells: Sequence[str], groups: Sequence[str]) -> Variable:
    spellings = _spellings(cells)
    keys = list(map(group_key, groups)) or list(spellings)
    if emptied := [group for group in groups if group_key(group) not in spellings]:
        raise InputError(f"{table.path}: everyone in group {emptied[0]} lacks another value. Use fewer covariates.")
    values = np.array([keys.index(group_key(cell)) for cell in cells])
    sizes = dict(zip((spellings[key][0] for key in keys), np.bincount(values).tolist(), strict=True))
    alone = sum(size == 1 for size in sizes.values())
    if not groups and len(sizes) > _FEW and (len(sizes) > len(cells) / 2 or alone > len(sizes) / 3):
        raise InputError(
            f"{table.path}: column {name} is neither numbers nor groups: {len(cells)} subjects have {len(sizes)} "
            f"different values ({listed([repr(group) for group in sizes], 3)}). Write numbers, or a few groups."
        )
    if not groups:
        _warn_of_like_groups(table, name, spellings)
    return Variable(values, GroupColumn(name, sizes))


def _warn_of_like_groups(table: Table, name: str, spellings: dict[str, list[str]]) -> None:
    for key, own in spellings.items():
        if as_number(key) is None and len(set(map(folded, own))) > 1:
            warn(f"{table.path}: in column {name}, {' and '.join(map(repr, own))} are taken as one group.")
    words = [own[0] for key, own in spellings.items() if as_number(key) is None]
    for short, long in itertools.permutations(words, 2):
        if _may_abbreviate(folded(short), folded(long)):
            warn(
                f"{table.path}: in column {name}, '{short}' and '{long}' are taken as two groups. "
                "If they are one, spell them alike."
            )


def _may_abbreviate(short: str, long: str) -> bool:
    is_initial = len(short) == 1 and len(long) > 2 and long.startswith(short)
    return is_initial or long in (f"{short}s", f"{short}.") or short == re.sub(r"(?<=\w)[-_ ](?=\w)", "", long)
