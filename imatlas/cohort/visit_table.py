"""The visits of a table that has a row for each."""

import contextlib
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ..errors import InputError, warn
from ..io.cells import is_missing
from ..io.dates import read_dates
from ..io.tables import TableSource, unquoted
from ..io.times import read_times
from ..progress import log
from .roster import warn_of_swapped_files
from .study import Listing, Scan
from .visit_columns import VisitTable, date_columns, read_visit_rows, session_column, time_column
from .visit_files import file_columns, listed_images, matched_images


def table_visits(source: TableSource, time: str | None, folder: Path | None) -> Listing:
    """`time` is the column that was asked for, and `folder` where the scans are said to be."""
    rows, of_people = read_visit_rows(source)
    people = list(map(unquoted, rows.columns[of_people]))
    of_sessions, of_times = session_column(rows, people), time_column(rows, time)
    sessions = list(map(_session_name, rows.columns[of_sessions or of_times]))
    word = "visit" if of_sessions else "at"
    pairs = list(zip(people, sessions, strict=True))
    table = VisitTable.of(rows, (f"{person or '?'} {word} {session or '?'}" for person, session in pairs))

    columns = file_columns(table)
    if "image" in columns:
        images = listed_images(table, columns["image"], folder)
    else:
        joined = {
            f"subject{joint}session": [f"{person}{joint}{session}" for person, session in pairs]
            for joint in (("_", "_ses-", "-") if of_sessions else ())
        }
        images = matched_images(table, folder, joined)
    for row in images:
        if not people[row] or (of_sessions and is_missing(sessions[row])):
            blank = of_sessions if people[row] and of_sessions else of_people
            raise table.error(row, f"{table.headings[blank]} is blank. Fill it in on every row.")

    times = read_times(table, of_times, list(images))
    named = f"sessions from {table.headings[of_sessions]}" if of_sessions else "sessions named after their times"
    log.info(f"People are from column {table.headings[of_people]}, times from {table.headings[of_times]}, {named}")
    masks, labels = (_optional_paths(table, columns.get(role)) for role in ("mask", "labels"))
    scans = {
        row: Scan(people[row], sessions[row] if of_sessions else name, value, image, masks[row], labels[row])
        for (row, image), value, name in zip(images.items(), times.values, times.names, strict=True)
    }
    _warn_of_shifted_rows(table, scans, columns)
    if time is None and not times.are_dates:
        _warn_of_other_dates(table, of_times, scans)
    return Listing(table.path, list(scans.values()), table.headings[of_times], times.unit, times.are_dates)


def _session_name(cell: str) -> str:
    """One gap in a column makes pandas write visit 1 as 1.0."""
    return re.sub(r"^(\d+)\.0$", r"\1", unquoted(cell))


def _optional_paths(table: VisitTable, column: str | None) -> Sequence[Path | None]:
    return [path and path.absolute() for path in table.paths(column)] if column else [None] * len(table.lines)


def _warn_of_shifted_rows(table: VisitTable, scans: dict[int, Scan], columns: dict[str, str]) -> None:
    people = {row: scan.person for row, scan in scans.items()}
    for column in columns.values():
        warn_of_swapped_files(table, column, people)


def _warn_of_other_dates(table: VisitTable, column: str, scans: dict[int, Scan]) -> None:
    """Beside a column of dates, one called time may be the time of day."""
    in_order = sorted(scans, key=lambda row: (scans[row].person, scans[row].time))
    for other in set(date_columns(table.headings)) - {column}:
        with contextlib.suppress(InputError):
            dates = dict(zip(in_order, read_dates(table, other, in_order), strict=True))
            for earlier, later in pairwise(in_order):
                if scans[earlier].person == scans[later].person and dates[earlier] > dates[later]:
                    warn(
                        f"{table.path}: {table.whose[earlier]} is before {table.whose[later]} by column "
                        f"{table.headings[column]}, which is used, but after it by {table.headings[other]}. "
                        "Correct that, or choose the column with --time."
                    )
                    return
