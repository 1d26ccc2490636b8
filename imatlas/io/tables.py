"""CSV and TSV as people and spreadsheets save them, and DataFrames."""

import codecs
import csv
import io
import itertools
import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, warn
from .cells import as_number, is_missing
from .files import existing_file, write_text

TableSource = Any  # a path, or a pandas DataFrame

FRAME = Path("the DataFrame")  # as a path, so that its cells' paths start from the working folder
TABLE_ENDINGS = (".csv", ".tsv", ".txt")
MAX_TEXT_BYTES = 2**30
_END = "\x04"  # a last row of our own, which an open quotation swallows
_ALIASES = {"participant_id": "subject", "subject_id": "subject", "participant": "subject"}
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def is_frame(source: object) -> bool:
    return hasattr(source, "columns") and hasattr(source, "itertuples")


def is_table(source: object) -> bool:
    named_so = isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(TABLE_ENDINGS)
    return named_so or is_frame(source)


def column_key(name: str) -> str:
    key = re.sub(r"[\s-]+", "_", name.casefold().strip().lstrip("#").removesuffix("(mm)").removesuffix("[mm]").strip())
    return _ALIASES.get(key, key)


@dataclass(frozen=True)
class Table:
    """Cells stay text, so that ids keep their leading zeros.

    `lines` gives each row's line in the file, or its position in a DataFrame.
    """

    path: Path
    columns: dict[str, list[str]]
    lines: list[int]
    delimiter: str
    headings: dict[str, str]  # each column's, as the file spells it

    def __contains__(self, name: str) -> bool:
        return column_key(name) in self.columns

    def cells(self, name: str) -> list[str]:
        if name not in self:
            raise InputError(f"{self.path}: there is no column '{name}'. The columns are: {', '.join(self.columns)}.")
        return self.columns[column_key(name)]

    def paths(self, name: str) -> list[Path | None]:
        """Relative to the table; None for an empty cell."""
        return [
            None if is_missing(cell) or cell.casefold() == "none" else self._path(cell) for cell in self.cells(name)
        ]

    def numbers(self, name: str) -> np.ndarray:
        """NaN for an empty cell."""
        cells = self.cells(name)
        with_commas = [row for row, cell in enumerate(cells) if "," in cell]
        if (
            with_commas
            and self.delimiter != ";"
            and all(_COULD_BE_THOUSANDS.fullmatch(cells[row]) for row in with_commas)
        ):
            row = with_commas[0]
            raise self.error(
                row, f"the comma in {name} '{cells[row]}' may mark decimals or thousands. Write it with a point."
            )
        if with_commas and any("." in cell and not is_missing(cell) for cell in cells):
            raise self.error(
                with_commas[0], f"column {name} mixes commas and points in its numbers. Use decimal points only."
            )
        values = [np.nan if is_missing(cell) else as_number(cell) for cell in cells]
        for row, value in enumerate(values):
            if value is None or np.isinf(value):
                raise self.not_a_number(name, row)
        return np.array(values, float)

    def heading(self, name: str) -> str:
        return self.headings[column_key(name)]

    def unit(self, name: str) -> str:
        return ""

    def not_a_number(self, name: str, row: int) -> InputError:
        return self.error(row, f"{name} is '{self.cells(name)[row]}', which is not a number. Correct the cell.")

    def place(self, row: int) -> str:
        return f"{'row' if self.path == FRAME else 'line'} {self.lines[row]}"

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, {self.place(row)}: {message}")

    def _path(self, cell: str) -> Path:
        path = self.path.parent / cell
        return self.path.parent / cell.replace("\\", "/") if "\\" in cell and not path.exists() else path


def read_text(path: Path) -> str:
    if existing_file(path).stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path}: larger than the limit of {MAX_TEXT_BYTES // 2**20} MB for a text file. Is it the right file?"
        )
    data = path.read_bytes()
    marks = {
        codecs.BOM_UTF32_LE: "utf-32",
        codecs.BOM_UTF32_BE: "utf-32",
        codecs.BOM_UTF16_LE: "utf-16",
        codecs.BOM_UTF16_BE: "utf-16",
    }
    encoding = next((name for mark, name in marks.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            warn(f"{path}: not UTF-8, so it is read as Windows-1252. If accents come out wrong, save it as UTF-8.")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as CSV or TSV, in UTF-8.")
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").rstrip("\x1a")
    return re.sub(r"\r(?<!\r\r)\r*\n", "\n", text).replace("\r", "\n")


def read_table(source: TableSource, required: Collection[str]) -> Table:
    """The header is the first row that names all the `required` columns; titles above it are skipped."""
    if is_frame(source):
        return _from_frame(source, required)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a table. Give a file, or a pandas DataFrame.")
    path = Path(source)
    text = read_text(path)
    # A commented header is a header only where there is no other.
    for commented, delimiter in itertools.product((False, True), "\t;,|"):
        rows = _rows(f"{text}\n{_END}", delimiter, path)
        for _, cells in rows:
            if set(required) <= set(map(column_key, cells)) and cells[0].startswith("#") == commented:
                return _table(path, cells, _closed(path, list(rows)), delimiter)
    raise InputError(
        f"{path}: no header row names the column{'s' * (len(required) > 1)} {', '.join(required)}. Add such a row."
    )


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


def _rows(text: str, delimiter: str, path: Path) -> Iterable[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            cells = [cell.strip().strip("\N{ZERO WIDTH SPACE}") for cell in cells]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Look for a quotation mark that is not closed."
        ) from error


def _from_frame(frame: Any, required: Collection[str]) -> Table:
    """A named index is a column, unless a column of that name is there already."""
    present = {column_key(str(name)) for name in frame.columns}
    if levels := [name for name in frame.index.names if name is not None and column_key(str(name)) not in present]:
        frame = frame.reset_index(levels)
    headings = [str(name) for name in frame.columns]
    if absent := [name for name in required if name not in map(column_key, headings)]:
        raise InputError(f"{FRAME}: there is no column '{absent[0]}'. The columns are: {', '.join(headings)}.")
    values, missing = frame.itertuples(index=False, name=None), frame.isna().to_numpy()
    rows = [list(map(_frame_cell, *row)) for row in zip(values, missing, strict=True)]
    return _table(FRAME, headings, [(position, row) for position, row in enumerate(rows) if any(row)], "\t")


def _frame_cell(value: object, missing: bool) -> str:
    if missing:
        return ""
    if isinstance(value, timedelta):
        value = value / timedelta(days=1)
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")  # one gap turns a column of whole numbers into floats
    if hasattr(value, "dataobj") or hasattr(value, "GetPixelID"):
        raise InputError(f"{FRAME}: a cell holds an image. Give its path there, or give the images as a list.")
    return str(value).strip()


def _closed(path: Path, rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Without the last row, which is our own."""
    if not rows or rows.pop()[1] != [_END]:
        raise InputError(
            f"{path}: a quotation mark after line {rows[-1][0] if rows else 1} is never closed. Close or remove it."
        )
    return rows


def _table(path: Path, headings: list[str], rows: list[tuple[int, list[str]]], delimiter: str) -> Table:
    header = list(map(column_key, headings))
    rows = [
        (line, cells)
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
                f"{path}, line {line}: {len(cells)} cells under {len(header)} headings. "
                f"Quote any cell that holds {delimiter!r}, and write decimals with a point."
            )
    columns = {name: [cells[k] if k < len(cells) else "" for _, cells in rows] for k, name in enumerate(header) if name}
    return Table(path, columns, [line for line, _ in rows], delimiter, dict(zip(header, headings, strict=True)))
