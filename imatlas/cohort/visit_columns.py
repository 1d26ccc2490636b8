"""Which columns of a table of visits say who was scanned, at which session, and when."""

import contextlib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields

from ..errors import InputError
from ..io.cells import is_missing
from ..io.dates import is_date
from ..io.headings import own_key
from ..io.tables import Table, TableSource, read_table
from ..io.times import heading_words, spelled_out, unit_in

# These lists are apart from `io.headings`, so that no other command takes a column for what it is not.
_PEOPLE = "patient", "person", "person_id", "animal", "animal_id", "mouse", "mouse_id", "rid"
_IDS_OF_ANYTHING = "id", "scan_id", "mri_id"
_SESSIONS = "session", "visit", "viscode", "timepoint", "tp", "wave", "occasion", "redcapevent", "event", "ses"
_SESSION = re.compile(rf"({'|'.join(_SESSIONS)})(id|label|name|code|no|nr|num|number)?")
_SCAN = "(scan|scanning|mri?|acq|acquisition|exam|study|series|visit|session|imaging)"
_UNIT = "(day|week|month|year|yr)s?"
_FROM_START = "((since|from|after)?(baseline|bl|first(scan|visit)?|entry))"
_DATE = re.compile(rf"{_SCAN}?date(time)?|dateof{_SCAN}|acq(uisition)?time")
_ELAPSED = re.compile(rf"(time(in)?|followup|elapsed)?{_UNIT}{_FROM_START}?|time{_FROM_START}|elapsed(time)?")
_AGE = re.compile(rf"{_SCAN}?age(at{_SCAN})?((in)?{_UNIT})?")
_MAY_SAY_WHEN = re.compile("time|date|delay|interval|elapsed|since|follow|(?<![a-z])age")


@dataclass(frozen=True)
class VisitTable(Table):
    """Its messages name the person and the visit of a row."""

    whose: list[str]

    @classmethod
    def of(cls, table: Table, whose: Iterable[str]) -> "VisitTable":
        return cls(**{field.name: getattr(table, field.name) for field in fields(Table)}, whose=list(whose))

    def place(self, row: int) -> str:
        return f"{super().place(row)} ({self.whose[row]})"


def read_visit_rows(source: TableSource) -> tuple[Table, str]:
    """With the key of the column of people."""
    try:
        table = read_table(source, ["subject"])
    except InputError:
        for name in _PEOPLE:
            with contextlib.suppress(InputError):
                table = read_table(source, [name])
                return table, table.key(name)
        raise
    key = table.key("subject")
    return table, next((name for name in _PEOPLE if name in table.columns and key in _IDS_OF_ANYTHING), key)


def session_column(table: Table, people: Sequence[str] = ()) -> str | None:
    """A column SES that is the same for all rows of each of the `people` is their socio-economic status."""
    found = [(_SESSIONS.index(match[1]), key) for key in table.columns if (match := _SESSION.fullmatch(_plain(key)))]
    key = min(found)[1] if found else None
    if key == "ses" and people:
        known = [pair for pair in zip(people, table.columns[key], strict=True) if not is_missing(pair[1])]
        if len(set(known)) == len(dict(known)) < len(known):
            return None
    return key


def is_session(heading: str) -> bool:
    return bool(_SESSION.fullmatch(_plain(heading)))


def sure_time_columns(headings: Mapping[str, str]) -> list[str]:
    """The keys of those that can only be the time of a visit: `time`, then dates, then times since a start."""
    own = [key] if (key := own_key("time", headings)) else []
    elapsed = [key for key in headings if _ELAPSED.fullmatch(_plain(key))]
    return own + date_columns(headings) + elapsed


def date_columns(headings: Mapping[str, str]) -> list[str]:
    return [key for key in headings if _DATE.fullmatch(_plain(key))]


def is_age(heading: str) -> bool:
    return bool(_AGE.fullmatch(_plain(heading)))


def time_column(table: Table, asked: str | None) -> str:
    """An age serves unasked only where nothing else may say when, since ages are often rounded."""
    if asked is not None:
        return table.key(asked)
    if "time" in table:
        return table.key("time")
    sure = sure_time_columns({key: table.headings[key] for key in table.columns})
    if len(sure) == 1:
        return sure[0]
    possible = [key for key in table.columns if key in sure or _may_say_when(table, key)]
    if len(possible) == 1 and is_age(possible[0]):
        return possible[0]
    shown = ", ".join(f"'{table.headings[key]}'" for key in possible or table.columns)
    raise InputError(
        f"{table.path}: there is no column 'time'. Name the column of numbers or dates that says when each visit was "
        f"with --time, or add one. {'It may be' if possible else 'The columns are'}: {shown}."
    )


def _may_say_when(table: Table, key: str) -> bool:
    heading = table.headings[key]
    by_heading = unit_in(heading) or is_age(heading) or _MAY_SAY_WHEN.search(key)
    return bool(by_heading or spelled_out(table.columns[key])) or any(map(is_date, table.columns[key]))


def _plain(heading: str) -> str:
    """Its letters, without a unit or a format in brackets."""
    return "".join(heading_words(re.sub(r"[(\[].*", "", heading)))
