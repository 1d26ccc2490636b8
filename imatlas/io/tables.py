"""Tables as people and spreadsheets save them: CSV, TSV, Excel workbooks and DataFrames."""

import contextlib
import csv
import io
import itertools
import os
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..spelling import counted
from . import workbooks
from .cells import as_number, is_missing
from .files import write_text
from .headings import best_key, column_key, heading_unit, own_key, serving_as
from .quantities import read_quantities
from .table_rows import DELIMITERS, FRAME, Row, delimited_rows, frame_rows
from .text import read_text

TableSource = Any  # a path, or a pandas DataFrame

TABLE_ENDINGS = (".csv", ".tsv", ".txt", *workbooks.ENDINGS)
_HEADER_WITHIN = 500  # rows


def is_frame(source: object) -> bool:
    return hasattr(source, "columns") and hasattr(source, "itertuples")


def is_table(source: object) -> bool:
    named_so = isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(TABLE_ENDINGS)
    return named_so or is_frame(source)


@dataclass(frozen=True)
class Table:
    """Cells stay text, so that ids keep their leading zeros.

    `lines` gives each row's line in the file, its number in a sheet, or its position in a DataFrame.
    """

    path: Path
    columns: dict[str, list[str]]
    lines: list[int]
    delimiter: str  # empty, unless it is a text file
    headings: dict[str, str]  # each column's, as the file spells it
    roles: dict[str, str]  # the column that serves as `subject`, and as each that was required

    def __contains__(self, name: str) -> bool:
        return name in self.roles or own_key(name, self.columns) is not None

    def key(self, name: str) -> str:
        """Of `columns` and `headings`."""
        if key := self.roles.get(name) or own_key(name, self.columns):
            return key
        raise InputError(f"{self.path}: there is no column '{name}'. The columns are: {', '.join(self.columns)}.")

    def cells(self, name: str) -> list[str]:
        return self.columns[self.key(name)]

    def heading(self, name: str) -> str:
        return self.headings[self.key(name)]

    def unit(self, name: str) -> str:
        return heading_unit(self.heading(name))

    def paths(self, name: str) -> list[Path | None]:
        """Relative to the table; None for an empty cell."""
        return [
            None if is_missing(cell) or cell.casefold() == "none" else self._path(cell) for cell in self.cells(name)
        ]

    def numbers(self, name: str, unit: str | None = None) -> np.ndarray:
        """NaN for an empty cell. A number that could be read two ways is refused, as is any unit but `unit`."""
        rows = [row for row, cell in enumerate(self.cells(name)) if not is_missing(cell)]
        values = np.full(len(self.lines), np.nan)
        values[rows], stated = read_quantities(self, name, rows, strict=True)
        if unit and stated not in ("", unit):
            raise InputError(f"{self.path}: column {self.heading(name)} is in '{stated}'. Give it in {unit}.")
        return values

    def place(self, row: int) -> str:
        return f"{'line' if self.delimiter else 'row'} {self.lines[row]}"

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, {self.place(row)}: {message}")

    def not_a_number(self, name: str, row: int) -> InputError:
        return self.error(row, f"{name} is '{self.cells(name)[row]}', which is not a number. Correct the cell.")

    def _path(self, cell: str) -> Path:
        """As it is written, or else with the slashes and the encoding of accents that find a file."""
        slashed = cell.replace("\\", "/")
        texts = cell, slashed, unicodedata.normalize("NFC", slashed), unicodedata.normalize("NFD", slashed)
        paths = [self.path.parent / _from_home(text) for text in texts]
        return next((path for path in dict.fromkeys(paths) if os.path.lexists(path)), paths[1])


class _Header(NamedTuple):
    """The least is the best. A commented header is a header only where there is no other."""

    commented: bool
    rank: int
    position: int


def read_table(source: TableSource, required: Collection[str]) -> Table:
    """The header is the first row that names all the `required` columns, or failing that their synonyms.

    Titles above it are skipped.
    """
    if is_frame(source):
        headings, rows = frame_rows(source)
        if absent := [name for name in required if not best_key(name, set(map(column_key, headings)))]:
            raise InputError(f"{FRAME}: there is no column '{absent[0]}'. The columns are: {', '.join(headings)}.")
        return _table(FRAME, headings, rows, "", required)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a table. Give a file, or a pandas DataFrame.")
    path = Path(_from_home(os.fspath(source)))
    return _from_workbook(path, required) if workbooks.is_workbook(path) else _from_text(path, required)


def write_table(
    path: Path, rows: Iterable[Mapping[str, object]], delimiter: str = "\t", columns: Iterable[str] = ()
) -> None:
    """`columns` is needed only where there may be no rows."""
    rows = list(rows)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns or rows[0]), delimiter=delimiter, lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    write_text(path, text.getvalue())


def unquoted(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.9g}" if np.isfinite(value) else "n/a"
    text = str(value).lower() if isinstance(value, bool | np.bool_) else str(value)
    # A spreadsheet would run such text as a formula.
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and as_number(text) is None else text


def _from_home(path: str) -> str:
    return os.path.expanduser(path) if path.startswith("~/") else path  # noqa: PTH111 (it never raises)


def _from_text(path: Path, required: Collection[str]) -> Table:
    text, tops = read_text(path), {}
    for delimiter in DELIMITERS:
        tops[delimiter] = top = list[Row]()
        with contextlib.suppress(InputError):  # quotation marks may be amiss only with this delimiter
            top.extend(itertools.islice(delimited_rows(text, delimiter, path), _HEADER_WITHIN))
    headers = {delimiter: header for delimiter, top in tops.items() if (header := _header(top, required))}
    if not headers:
        raise _no_header(path, required, tops.values())
    delimiter = min(headers, key=lambda delimiter: headers[delimiter][:2])
    first, *rows = itertools.islice(delimited_rows(text, delimiter, path), headers[delimiter].position, None)
    return _table(path, first.cells, rows, delimiter, required)


def _from_workbook(path: Path, required: Collection[str]) -> Table:
    sheets = workbooks.read_sheets(path)
    found = [(header, sheet) for sheet in sheets if (header := _header(sheet.rows, required))]
    # A sheet of notes may well have a cell that says "Subject".
    found = [(header, sheet) for header, sheet in found if header.position + 1 < len(sheet.rows)] or found
    if not found:
        raise _no_header(path, required, (sheet.rows for sheet in sheets))
    header, sheet = min(found, key=lambda pair: pair[0][:2])
    if others := [other.name for _, other in found if other is not sheet]:
        warn(
            f"{path}: only sheet '{sheet.name}' is read, and not {', '.join(map(repr, others))}. "
            "For another, hide this one."
        )
    for doubt in sheet.doubts:
        warn(f"{path}: {doubt}")
    first, *rows = sheet.rows[header.position :]
    return _table(path, first.cells, rows, "", required)


def _header(rows: Sequence[Row], required: Collection[str]) -> _Header | None:
    found = []
    for index, (_, cells) in enumerate(rows[:_HEADER_WITHIN]):
        keys = {column_key(cell) for cell in cells if as_number(cell) is None}
        ranks = [best[0] for name in required if (best := best_key(name, keys))]
        if len(ranks) == len(required):
            found.append(_Header(cells[0].startswith("#") and cells[0] != "#", sum(ranks), index))
            if found[-1][:2] == (False, 0):
                break
    return min(found, default=None)


def _no_header(path: Path, required: Collection[str], readings: Iterable[Sequence[Row]]) -> InputError:
    """The likeliest header is the first of the fullest rows."""
    rows = (row.cells for rows in readings for row in rows[:20] if sum(map(bool, row.cells)) > 1)
    fullest = max(rows, key=lambda cells: 1 + sum(map(bool, cells[1:])), default=[])  # R leaves the first blank
    headings = [cell or "(blank)" for cell in fullest]
    lack = f"{path}: no header row names the column{'s' * (len(required) > 1)} {', '.join(required)}."
    if len(headings) < 2 or any(as_number(cell) is not None for cell in headings):
        return InputError(f"{lack} Add such a row.")
    shown = ", ".join(heading[:40] for heading in headings[:30])
    return InputError(f"{lack} The columns are: {shown}. Rename the right one{'s' * (len(required) > 1)}.")


def _table(path: Path, headings: list[str], rows: list[Row], delimiter: str, required: Collection[str]) -> Table:
    header = list(map(column_key, headings))
    rows = [
        Row(line, cells)
        for line, cells in rows
        if cells != headings and not (cells[0].startswith("#") and not any(cells[1:]))
    ]
    repeated = [name for name, count in Counter(header).items() if name and count > 1]
    if repeated:
        raise InputError(f"{path}: two columns mean '{repeated[0]}'. Rename or remove one.")
    if not rows:
        raise InputError(f"{path}: there are no rows under the header. Add them.")
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {counted(len(cells), 'cell')} under {counted(len(header), 'heading')}. "
                f"Quote any cell that holds {delimiter!r}, and write decimals with a point."
            )
    columns = {name: [cells[k] if k < len(cells) else "" for _, cells in rows] for k, name in enumerate(header) if name}
    roles = {name: key for name in ("subject", *required) if (key := serving_as(name, columns))}
    return Table(path, columns, [row.line for row in rows], delimiter, dict(zip(header, headings, strict=True)), roles)
