"""What one cell of a table says: nothing, a number, or a number with a unit."""

import re
from typing import NamedTuple

from ..spelling import folded

DAYS = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}

_MISSING = {"", "n/a", "na", "nan", "null", "#n/a", "-", "."}
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_DIGITS = r"[+-]?(?:[0-9]{1,3}(?:[ '’][0-9]{3})+(?:[.,][0-9]+)?|[.,]?[0-9][0-9.,]*)(?:e[+-]?[0-9]+)?"
_QUANTITY = re.compile(rf"({_DIGITS}) ?((?:[^\W\d_]|[%°])(?:[^\W\d_]|[%°/^. ])*[23]?)?")
_DICOM_AGE = re.compile(r"[0-9]{3}m")  # elsewhere, m may be metres
_IN_TWO_UNITS = (
    ("weeks", 7, re.compile(r"([1-4][0-9]) ?(?:\+|w(?:eeks?|ks?)?) ?([0-6]) ?(?:d(?:ays?)?)?")),  # of gestation: 32+4
    ("years", 12, re.compile(r"([0-9]+) ?y(?:ears?|rs?)?,? ?([0-9]|1[01]) ?m(?:onths?|os?)?")),
)
_SPELLINGS = {
    "days": ("d", "day"),
    "weeks": ("w", "wk", "wks", "week"),
    "months": ("mo", "mos", "mth", "mths", "month"),
    "years": ("y", "yr", "yrs", "year", "yo", "y/o", "y.o", "years old", "year old"),
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}


class Quantity(NamedTuple):
    """`digits` keeps its points and commas, which only the whole column can explain."""

    digits: str
    unit: str


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def as_number(cell: str) -> float | None:
    plain = cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
    return float(plain) if _NUMBER.fullmatch(plain) else None


def as_quantity(cell: str) -> Quantity | None:
    text = folded(cell).replace("\N{MINUS SIGN}", "-").replace("³", "3").replace("²", "2")
    for unit, parts, pattern in _IN_TWO_UNITS:
        if match := pattern.fullmatch(text):
            return Quantity(f"{int(match[1]) + int(match[2]) / parts:.6f}", unit)
    if not (match := _QUANTITY.fullmatch(text)):
        return None
    unit = "months" if _DICOM_AGE.fullmatch(text) else unit_named(match[2] or "")
    return Quantity(re.sub("[ '’]", "", match[1]), unit)


def unit_named(spelling: str) -> str:
    plain = folded(spelling).rstrip(".").replace("^", "")
    return _UNITS.get(plain, plain)
