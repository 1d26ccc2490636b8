"""A column's cells as times: numbers in one unit, dates, or labels such as M06."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import NamedTuple

from ..spelling import folded
from .cells import DAYS, as_number, as_quantity, is_missing, unit_named
from .dates import is_date, read_dates
from .quantities import read_quantities
from .tables import Table

_EPOCH = datetime(2000, 1, 1)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SERIAL_DAYS = 10_000, 80_000
_CALENDAR_YEARS = 1800, 2300
_SHORT_UNITS = {"h": "hour", "hr": "hour", "min": "minute", "sec": "second"}
_LABEL = re.compile(r"(?:ses-)?(?:(?P<before>[a-z]+)[ _]?(?P<number>\d+)|(?P<count>\d+)[ _]?(?P<after>[a-z]+))")
_BASELINE = re.compile(r"(ses-)?(baseline|bl|0)")
_MOST_WAVES = 5


class Times(NamedTuple):
    """`unit` is in the singular. Each of `names` spells a time in a way that no other row has a part in."""

    values: list[float]
    unit: str | None
    names: list[str]
    are_dates: bool = False


def read_times(table: Table, name: str, rows: Sequence[int]) -> Times:
    """Of `rows`. A date becomes 2000 plus the years of 365.25 days since that year began."""
    cells, heading = table.cells(name), table.heading(name)
    for row in rows:
        if is_missing(cells[row]):
            raise table.error(row, f"{heading} is blank. Say when the visit was, or leave the visit out.")
    own = [cells[row] for row in rows]
    if any(map(is_date, own)):
        return _of_dates(read_dates(table, name, rows))
    stated = unit_in(heading)
    if not stated and (serials := _serial_dates(table, name, rows)):
        return _of_dates(serials)

    key = table.key(name)
    if spelled := spelled_out(own):
        by_row = dict(zip(rows, spelled, strict=True))
        cells = [by_row.get(row, cell) for row, cell in enumerate(cells)]
    for row in rows:
        if as_quantity(cells[row]) is None:
            raise table.error(
                row,
                f"{heading} '{cells[row]}' is neither a number nor a date. Correct it, or choose a column by --time.",
            )
    headings = {**table.headings, key: f"{key} ({stated})" if stated else heading}
    values, unit = read_quantities(replace(table, columns={**table.columns, key: cells}, headings=headings), key, rows)
    names = [_name(cells[row], value, unit) for row, value in zip(rows, values, strict=True)]
    return Times(values.tolist(), _singular(unit), names)


def heading_words(heading: str) -> list[str]:
    """Of `ScanDate` as of `scan_date`."""
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def unit_in(heading: str) -> str:
    """The one unit of time that it names, as `days_since_baseline` and `Age (y)` do."""
    units = {unit_named(word) for word in heading_words(heading) if len(word) > 1 or f"({word})" in heading}
    units &= set(DAYS)
    return units.pop() if len(units) == 1 else ""


def spelled_out(labels: Sequence[str]) -> list[str] | None:
    """`6 months` for M06 or ses-6mo, and no months for a baseline among such. None unless all say a time."""
    found, are_initials = {}, True
    for label in labels:
        if _BASELINE.fullmatch(folded(label)):
            continue
        if not (match := _LABEL.fullmatch(folded(label))):
            return None
        word = match["before"] or match["after"]
        unit = "months" if word == "m" else unit_named(word)
        if unit not in DAYS:
            return None
        are_initials &= match["before"] in ("d", "m", "w")
        found[label] = int(match["number"] or match["count"]), unit
    numbers = {number for number, _ in found.values()}
    # W1 and W2 may be waves, and M1 and M2 measurements.
    most_waves = max(len(numbers), 2 if 0 in numbers else _MOST_WAVES)
    if not found or (are_initials and max(numbers) <= most_waves):
        return None
    baseline = 0, min((unit for _, unit in found.values()), key=DAYS.__getitem__)
    return ["{} {}".format(*found.get(label, baseline)) for label in labels]


def _of_dates(dates: Sequence[datetime]) -> Times:
    years = [_EPOCH.year + (moment - _EPOCH) / timedelta(days=DAYS["years"]) for moment in dates]
    names = [f"{moment:%Y-%m-%d}" + (f"T{moment:%H%M%S}" if moment.time() != time() else "") for moment in dates]
    return Times(years, "year", names, are_dates=True)


def _serial_dates(table: Table, name: str, rows: Sequence[int]) -> list[datetime]:
    """A spreadsheet's counts of days, under a heading of dates. Other numbers that may be dates are refused."""
    cells, heading = table.cells(name), table.heading(name)
    numbers = [number for row in rows if (number := as_number(cells[row])) is not None]
    if len(numbers) < len(rows):
        return []
    says_date = any(word.endswith("date") for word in heading_words(heading))
    if says_date and _SERIAL_DAYS[0] < min(numbers) <= max(numbers) < _SERIAL_DAYS[1]:
        return [_SPREADSHEET_EPOCH + timedelta(days=number) for number in numbers]
    are_years = _CALENDAR_YEARS[0] < min(numbers) <= max(numbers) < _CALENDAR_YEARS[1]
    are_long = all(re.fullmatch(r"\d{6,}", cells[row]) for row in rows)
    if (says_date and not are_years) or (are_long and not table.unit(name)):
        raise table.error(
            rows[0],
            f"{heading} '{cells[rows[0]]}' may be a date or a number. Write dates like 2020-01-31, or put the unit "
            f"of numbers in the heading, as in '{heading} (days)'.",
        )
    return []


def _name(cell: str, value: float, unit: str) -> str:
    """In the cell's own unit, since the column's may change when a row is added."""
    own = quantity.unit if (quantity := as_quantity(cell)) else ""
    if own in DAYS and unit in DAYS:
        return f"{value * DAYS[unit] / DAYS[own]:.10g}{own}"
    return f"time{value:.10g}"


def _singular(unit: str) -> str | None:
    """None for what is no known unit of time, as in `time (since surgery)`."""
    word = _SHORT_UNITS.get(unit.removesuffix("s"), unit.removesuffix("s"))
    return word if f"{word}s" in DAYS or word in _SHORT_UNITS.values() else None
