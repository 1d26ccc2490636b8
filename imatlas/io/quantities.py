"""A column's cells as numbers in one unit."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..spelling import counted
from .cells import DAYS, Quantity, as_number, as_quantity

if TYPE_CHECKING:
    from .tables import Table

_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{_OTHER_MARK[mark]}\d*)?") for mark in ".,"}


class Quantities(NamedTuple):
    values: np.ndarray
    unit: str


def read_quantities(table: "Table", name: str, rows: Sequence[int], *, strict: bool = False) -> Quantities:
    """Of `rows`, none of which is empty. Units of time are brought to the heading's, or to the longest.

    A number such as 1,234 gets its likelier reading, with a warning if the table leaves a doubt. Where it is
    `strict`, as for coordinates, that comma marks decimals or is refused.
    """
    cells, found = table.cells(name), {}
    if strict and not any("," in cells[row] for row in rows):
        plain = np.array([as_number(cells[row]) for row in rows], float)
        if np.isfinite(plain).all():
            return Quantities(plain, table.unit(name))
    time_unit = table.unit(name) if table.unit(name) in DAYS else ""
    for row in rows:
        if (quantity := as_quantity(cells[row])) is None:
            raise table.not_a_number(name, row)
        found[row] = quantity._replace(unit=quantity.unit or time_unit)
    unit = _common_unit(table, name, found)
    mark = _decimal_mark(table, name, found, strict)
    values = []
    for row, (digits, own_unit) in found.items():
        value = _value(digits, mark)
        if value is None or np.isinf(value):
            raise table.not_a_number(name, row)
        values.append(value * DAYS[own_unit] / DAYS[unit] if own_unit not in ("", unit) else value)
    return Quantities(np.array(values), unit)


def rough_numbers(cells: Iterable[str]) -> dict[str, float]:
    """By cell, for those that may be numbers; with no regard to units, and no complaint."""
    digits = {cell: quantity.digits for cell in set(cells) if (quantity := as_quantity(cell))}
    mark = "," if _sure_marks(digits.values()) == {","} else "."
    return {cell: value for cell in digits if (value := _value(digits[cell], mark)) is not None}


def _common_unit(table: "Table", name: str, found: dict[int, Quantity]) -> str:
    cells = table.cells(name)
    examples = {quantity.unit: row for row, quantity in reversed(found.items())}
    units = sorted((unit for unit in examples if unit), key=lambda unit: DAYS.get(unit, 0))
    bare = sum(not quantity.unit for quantity in found.values())
    if not units:
        return table.unit(name)
    shown = ", ".join(f"'{cells[row]}'" for row in sorted(examples.values())[:4])
    if bare > len(found) / 2:
        row = examples[units[0]]
        raise table.error(
            row, f"{name} is '{cells[row]}', which is not a number like the others. Give all a unit, or none."
        )
    if len(units) > 1 and (bare or not set(units) <= set(DAYS)):
        raise table.error(examples[units[0]], f"column {name} mixes units ({shown}). Write it in one unit.")
    common = table.unit(name) if table.unit(name) in units else units[-1]
    if len(units) > 1:
        warn(f"{table.path}: column {name} mixes units ({shown}). All are converted to {common}.")
    if bare:
        lack, they_are = ("lacks", "It is") if bare == 1 else ("lack", "They are")
        cells_of = f"{counted(bare, 'cell')} of column {name}"
        warn(f"{table.path}: {cells_of} {lack} a unit ({shown}). {they_are} taken as {units[0]}.")
    return common


def _value(digits: str, decimal_mark: str) -> float | None:
    separator = _OTHER_MARK[decimal_mark]
    if separator in digits and not _GROUPED[separator].fullmatch(digits):
        return None
    return as_number(digits.replace(separator, ""))


def _sure_marks(numbers: Iterable[str]) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    readings = ([mark for mark in ".," if _value(digits, mark) is not None] for digits in numbers)
    return {marks[0] for marks in readings if len(marks) == 1}


def _decimal_mark(table: "Table", name: str, found: dict[int, Quantity], strict: bool) -> str:
    """The column shows it, unless all its numbers are like 1,234."""
    marked = {mark: row for row, quantity in found.items() for mark in ".," if mark in quantity.digits}
    sure = _sure_marks(quantity.digits for quantity in found.values())
    if len(sure) > 1 or (len(marked) > 1 and (strict or not sure)):
        raise _mixed_marks(table, name, marked[","])
    if not sure:
        return _likelier_mark(table, name, *marked.popitem(), strict) if marked else "."
    mark = sure.pop()
    _check_no_slip(table, name, found, mark)
    return mark


def _likelier_mark(table: "Table", name: str, used: str, row: int, strict: bool) -> str:
    """By the table's other numbers, and its delimiter. `row` has a number with the mark `used`."""
    cell, is_semicolons = table.cells(name)[row], table.delimiter == ";"
    if (used == "." and (strict or not is_semicolons)) or (used == "," and strict and is_semicolons):
        return used
    others = (as_quantity(other) for cells in table.columns.values() for other in cells)
    elsewhere = _sure_marks(quantity.digits for quantity in others if quantity)
    if elsewhere == {used} or (used == "." and elsewhere != {","}):
        return used
    if strict:
        raise table.error(row, f"the comma in {name} '{cell}' may mark decimals or thousands. Write it with a point.")
    if elsewhere == {"."}:
        return "."
    mark = "," if is_semicolons else "."
    warn(
        f"{table.path}: in column {name}, the '{used}' of '{cell}' is taken to mark "
        f"{'decimals' if mark == used else 'thousands'}. If that is wrong, write plain numbers with a decimal point."
    )
    return mark


def _mixed_marks(table: "Table", name: str, row: int) -> InputError:
    return table.error(row, f"column {name} mixes commas and points in its numbers. Use decimal points only.")


def _check_no_slip(table: "Table", name: str, found: dict[int, Quantity], mark: str) -> None:
    """Among 1.25 and 1.5, the cell 1,375 is more likely a slip than a thousand times as large."""
    sizes = {row: abs(_value(quantity.digits, mark) or 0) for row, quantity in found.items()}
    unsure = [row for row, (digits, _) in found.items() if _OTHER_MARK[mark] in digits and not _sure_marks([digits])]
    largest = max(size for row, size in sizes.items() if row not in unsure)
    for row in unsure:
        if sizes[row] > 30 * largest:
            raise _mixed_marks(table, name, row)
