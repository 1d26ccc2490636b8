"""A column's cells as dates. Parsers that guess cell by cell would read 03/04 and 13/04 in different orders."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from ..spelling import folded
from .tables import Table

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_ORDERS = "dmy", "mdy", "ymd"
_FIRST_SHORT_YEAR = 1970
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? |_)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
_COMPACT = re.compile(r"((?:1[89]|2[0-2])\d\d)([01]\d)([0-3]\d)(?:\.0+|[t_ ]?(\d\d)(\d\d)(\d\d)?z?)?")
_IN_DIGITS = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")
_PART = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d_]+)")


class _Spelling(NamedTuple):
    """Three numbers as they are written, the orders that they may be in, and the time since midnight in UTC."""

    parts: Sequence[str]
    orders: Sequence[str]
    clock: timedelta

    def read(self, order: str) -> datetime | None:
        """`order` counts only where the spelling leaves it open."""
        order = self.orders[0] if len(self.orders) == 1 else order
        named = dict(zip(order, self.parts, strict=True))
        year = _whole_year(named["y"])
        if order not in self.orders or year is None:
            return None
        try:
            return datetime(year, int(named["m"]), int(named["d"])) + self.clock
        except (ValueError, OverflowError):
            return None


def is_date(cell: str) -> bool:
    """In any order of day and month."""
    spelling = _spelling(cell)
    return spelling is not None and any(map(spelling.read, _ORDERS))


def read_dates(table: Table, name: str, rows: Sequence[int]) -> list[datetime]:
    """Of `rows`. The order of day and month is shown by the whole column, or by a heading like `date (dd/mm/yyyy)`."""
    cells = table.cells(name)
    spellings = {row: found for row, cell in enumerate(cells) if is_date(cell) and (found := _spelling(cell))}
    for row in rows:
        if row not in spellings:
            raise table.error(row, f"{table.heading(name)} '{cells[row]}' is not a date. Write it like 2020-01-31.")
    orders = _possible_orders(table, name, spellings)
    _check_not_half_converted(table, name, spellings, orders[0])
    dates = []
    for row in rows:
        first, *others = sorted({moment for order in orders if (moment := spellings[row].read(order))})
        if others:
            raise table.error(
                row,
                f"{table.heading(name)} '{cells[row]}' is ambiguous: it may be {first:%d %B %Y} or "
                f"{others[0]:%d %B %Y}, and no other row shows the order of day and month. Write the dates like "
                f"2020-01-31, or put the order in the heading, as in '{table.heading(name)} (dd/mm/yyyy)'.",
            )
        dates.append(first)
    return dates


def _possible_orders(table: Table, name: str, spellings: Mapping[int, _Spelling]) -> list[str]:
    stated = "".join(re.findall(r"(d|m|y)\1+", folded(table.heading(name)).rpartition("(")[2]))
    orders = [stated] if stated in _ORDERS else list(_ORDERS)
    cells, witness = table.cells(name), "the heading"
    for row, spelling in spellings.items():
        fitting = [order for order in orders if spelling.read(order)]
        if not fitting:
            raise table.error(
                row,
                f"{table.heading(name)} '{cells[row]}' has day and month in another order than {witness}. "
                "Write the dates like 2020-01-31.",
            )
        if fitting != orders:
            orders, witness = fitting, f"'{cells[row]}'"
    return orders


def _check_not_half_converted(table: Table, name: str, spellings: Mapping[int, _Spelling], order: str) -> None:
    """A spreadsheet of another country swaps day and month where it can, and leaves the other cells as text."""
    days = {row: moment.day for row, spelling in spellings.items() if (moment := spelling.read(order))}
    as_text = [row for row, spelling in spellings.items() if len(spelling.orders) > 1]
    converted = sorted(set(spellings) - set(as_text))
    if as_text and converted and all(days[row] > 12 for row in as_text) and all(days[row] <= 12 for row in converted):
        cells = table.cells(name)
        raise table.error(
            converted[0],
            f"column {table.heading(name)} mixes '{cells[converted[0]]}' and '{cells[as_text[0]]}', as when a "
            "spreadsheet has swapped day and month where it could. Check the dates, and write all like 2020-01-31.",
        )


def _spelling(cell: str) -> _Spelling | None:
    text = _WEEKDAY.sub("", folded(cell).lstrip("'"))
    if match := _COMPACT.fullmatch(text):
        hour, minute, second = (int(part or 0) for part in match.groups()[3:])
        return _Spelling(match.groups()[:3], ["ymd"], timedelta(hours=hour, minutes=minute, seconds=second))
    clock = timedelta()
    if match := _CLOCK.search(text):
        text, clock = text[: match.start()], _since_midnight(match)
    if match := _IN_DIGITS.fullmatch(text):
        return _Spelling(match.group(1, 3, 4), ["ymd"] if len(match[1]) == 4 else _ORDERS, clock)
    return _with_named_month(text, clock)


def _with_named_month(text: str, clock: timedelta) -> _Spelling | None:
    parts = [number or word for number, word in _PART.findall(text) if word != "of"]
    words = [part for part in parts if not part.isdecimal()]
    if len(parts) != 3 or len(words) != 1 or len(words[0]) < 3:
        return None
    months = [number for number, month in enumerate(_MONTHS, 1) if month.startswith(words[0])]
    if not months or parts[2] == words[0]:
        return None
    order = "mdy" if parts[0] == words[0] else "ymd" if len(parts[0]) == 4 else "dmy"
    return _Spelling([str(months[0]) if part == words[0] else part for part in parts], [order], clock)


def _since_midnight(match: re.Match[str]) -> timedelta:
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    local = timedelta(hours=hour, minutes=int(match["minute"]), seconds=float(match["second"] or 0))
    offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    return local + offset if match["sign"] == "-" else local - offset


def _whole_year(digits: str) -> int | None:
    """Two digits stand for a year in which there were scanners."""
    if len(digits) != 2:
        return int(digits) if len(digits) == 4 else None
    year = _FIRST_SHORT_YEAR + (int(digits) - _FIRST_SHORT_YEAR) % 100
    return year if year <= date.today().year else None
