"""The names of labels: a FreeSurfer LUT, an ITK-SNAP label file, a BIDS dseg.tsv, or any table of ids and names."""

import csv
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, warn
from ..options import PathLike
from .cells import as_number, is_missing
from .headings import column_key
from .table_rows import DELIMITERS
from .tables import Table, read_table, unquoted, write_table
from .text import read_text
from .workbooks import is_workbook, read_sheets

# In order of preference. `label` heads the names only where another column has the ids.
_ID_HEADINGS = (
    *("label_id", "label_number", "label_index", "label_value", "labelvalue", "roi_id", "region_id"),
    *("index", "value", "id", "idx", "number", "no", "no.", "code", "label"),
)
_NAME_HEADINGS = "name", "label_name", "region_name", "roi_name", "structure", "region", "label", "roi", "description"

_NUMBER = r"[\d.]+"
_ITK_SNAP = re.compile(rf'(-?\d+)(?:\s+{_NUMBER}){{6}}\s+"(.*)"')
_FREESURFER = re.compile(rf"(-?\d+)\s+(\S+(?: \S+)*?)(?:\s+{_NUMBER}){{4,5}}(?:\s*#.*)?")
_MRTRIX = re.compile(rf"(\d+)\s+[LR]\.\w+\s+(\S+)(?:\s+{_NUMBER}){{4}}")  # an abbreviation comes first
_SPACED = re.compile(r"(-?\d+) +(\S.*)")
_COLOUR = re.compile(r"(\s+\d{1,3}){3}$")


class _Entry(NamedTuple):
    line: int
    id: str
    name: str


def read_label_names(source: PathLike) -> dict[int, str]:
    """By id. A label whose name is blank is left out."""
    path = Path(source)
    lines = _lines(path)
    names: dict[int, str] = {}
    for line, cell, text in _under_headings(path, lines.values()) or _without_headings(path, lines):
        id, name = _whole_number(cell), " ".join(unquoted(text).split())
        if id is None:
            raise InputError(f"{path}, line {line}: the label '{cell}' is not a whole number. Correct it.")
        if not is_missing(name) and names.setdefault(id, name) != name:
            raise InputError(f"{path}, line {line}: label {id} is both '{names[id]}' and '{name}'. Keep one.")
    if not names:
        raise InputError(f"{path}: no label is named here. Give a row for each, with its id and its name.")
    return names


def write_label_names(path: Path, names: Mapping[int, str]) -> None:
    """As a BIDS dseg.tsv."""
    write_table(path, [{"index": id, "name": name} for id, name in sorted(names.items())], columns=["index", "name"])


def warn_of_unnamed(source: PathLike | None, names: Mapping[int, str], ids: Collection[int]) -> None:
    if unnamed := [str(id) for id in ids if id not in names]:
        have = "has" if len(unnamed) == 1 else "have"
        warn(
            f"{source}: {len(unnamed)} of the atlas's {len(ids)} labels {have} no name "
            f"here, such as {', '.join(unnamed[:5])}. Add the names, or check that this file belongs to these labels."
        )


def _lines(path: Path) -> dict[int, str]:
    """Of a workbook, the first sheet that has known headings, or else its first."""
    if not is_workbook(path):
        return {number: line.strip(" ") for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip()}
    sheets = [sheet.rows for sheet in read_sheets(path) if sheet.rows]
    headed = [rows for rows in sheets if any(_columns(list(map(column_key, row.cells))) for row in rows)]
    return {row.line: "\t".join(row.cells) for rows in (headed or sheets)[:1] for row in rows}


def _whole_number(cell: str) -> int | None:
    number = as_number(cell)
    return int(number) if number is not None and number.is_integer() else None


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))]


def _under_headings(path: Path, lines: Collection[str]) -> list[_Entry]:
    """Empty if no row before the first label has headings that are known."""
    for line in lines:
        for delimiter in DELIMITERS:
            cells = _cells(line, delimiter)
            if _whole_number(cells[0]) is not None:
                return []
            if columns := _columns(list(map(column_key, cells))):
                if line.startswith("#") and _is_lookup_table(lines):
                    return []
                return _entries(read_table(path, columns), *columns)
    return []


def _entries(table: Table, ids: str, names: str) -> list[_Entry]:
    are_numbers = "label" in table and all(_whole_number(cell) is not None for cell in table.cells("label"))
    if are_numbers and table.cells("label") != table.cells(ids):
        raise InputError(f"{table.path}: both '{ids}' and 'label' may hold the labels' ids. Remove the other one.")
    if are_numbers and names == "label":
        raise InputError(f"{table.path}: 'label' holds numbers. Call the column of names 'name'.")
    return list(map(_Entry, table.lines, table.cells(ids), table.cells(names)))


def _columns(headings: Sequence[str]) -> tuple[str, str] | None:
    ids = next((heading for heading in _ID_HEADINGS if heading in headings), None)
    names = next((heading for heading in _NAME_HEADINGS if heading in headings and heading != ids), None)
    return (ids, names) if ids and names else None


def _is_lookup_table(lines: Iterable[str]) -> bool:
    rows = [line.strip() for line in lines if not line.lstrip().startswith("#")]
    return all(_ITK_SNAP.fullmatch(row) or _FREESURFER.fullmatch(row) for row in rows)


def _without_headings(path: Path, lines: Mapping[int, str]) -> list[_Entry]:
    """Rows before the first label that start with a word are a title, or headings that are not known."""
    rows = {number: line.strip() for number, line in lines.items() if not line.lstrip().startswith("#")}
    entries: list[_Entry] = []
    for number, row in rows.items():
        if found := _id_and_name(row):
            entries.append(_Entry(number, *found))
        elif row.strip(DELIMITERS) and (entries or row[0].isdigit()):
            raise InputError(
                f"{path}, line {number}: this is not a label's id and name. Give a FreeSurfer LUT, an ITK-SNAP "
                "label file, or a table with the columns index and name."
            )
    return entries


def _id_and_name(row: str) -> tuple[str, str] | None:
    if match := _ITK_SNAP.fullmatch(row):
        return match[1], match[2]
    if match := _MRTRIX.fullmatch(row):
        return match[1], match[2]
    if (match := _FREESURFER.fullmatch(row)) and as_number(match[2]) is None:
        return match[1], match[2]
    for delimiter in DELIMITERS:
        cells = [cell for cell in _cells(row, delimiter) if cell]
        texts = [cell for cell in cells if as_number(cell) is None]
        numbers = [cell for cell in cells if _whole_number(cell) is not None]
        # With a second number, as after a row's own number, only a name that follows the first is sure to be its.
        if texts and numbers and (len(cells) == 2 or cells[:2] == [numbers[0], texts[0]]):
            return numbers[0], texts[0]
        if len(cells) == 1 and numbers:
            return numbers[0], ""
    match = _SPACED.fullmatch(row)
    is_name = match and as_number(match[2].split()[0]) is None
    return (match[1], _COLOUR.sub("", match[2]).strip('"')) if match and is_name else None
