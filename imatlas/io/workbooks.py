"""The sheets of an Excel workbook, as the text that they show."""

import io
import re
import warnings
import zipfile
from datetime import datetime, time
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..spelling import counted
from .files import existing_file, reading
from .table_rows import Row, cell_text

ENDINGS = ".xlsx", ".xlsm"
MAX_BYTES = 100 * 2**20  # unpacked
_MAX_CELLS = 5_000_000


class Sheet(NamedTuple):
    """`doubts` are to be said if this sheet is used."""

    name: str
    rows: list[Row]
    doubts: list[str]


def is_workbook(path: Path) -> bool:
    """By its content, since people rename files to change their format."""
    with existing_file(path).open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def read_sheets(path: Path) -> list[Sheet]:
    """Those that are not hidden. A formula gives the result that was saved with it."""
    import openpyxl

    with reading(path, "an Excel workbook", "Save it again as .xlsx, or as CSV."):
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        if size > MAX_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 2**20} MB, unpacked. Save it as CSV.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it drops
            results, formulas = (
                openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=only, keep_links=False)
                for only in (True, False)
            )
        pairs = zip(results.worksheets, formulas.worksheets, strict=True)
        return [_sheet(path, sheet, written) for sheet, written in pairs if sheet.sheet_state == "visible"]


def _sheet(path: Path, sheet: Any, written: Any) -> Sheet:
    if sheet.max_row * sheet.max_column > _MAX_CELLS:
        raise InputError(f"{path}: sheet '{sheet.title}' spans more than {_MAX_CELLS:,} cells. Save the table as CSV.")
    cells = [list(row) for row in sheet.iter_rows()]
    texts = [list(map(_shown, row)) for row in cells]
    for merged in sheet.merged_cells.ranges:  # a group or a curve's name, written once beside its rows
        for row in texts[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = texts[merged.min_row - 1][merged.min_col - 1]
    rows = [Row(number, row) for number, row in enumerate(texts, 1) if any(row)]

    doubts = []
    empty = (cell for row in cells for cell in row if cell.value is None and cell.data_type == "n")
    if unsaved := [cell.coordinate for cell in empty if written.cell(cell.row, cell.column).data_type == "f"]:
        doubts.append(
            f"{counted(len(unsaved), 'formula has', 'formulas have')} no saved result, the first in {unsaved[0]}. "
            "Such cells count as empty. Open the file in a spreadsheet, and save it."
        )
    if hidden := [row.line for row in rows if sheet.row_dimensions[row.line].hidden]:
        doubts.append(
            f"{counted(len(hidden), 'row is', 'rows are')} hidden or filtered out, the first row {hidden[0]}. "
            "Such rows are read all the same. To leave them out, delete them."
        )
    return Sheet(sheet.title, rows, doubts)


def _shown(cell: Any) -> str:
    """Numbers are never rounded, but keep the zeros that a format such as 000 gives an id."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        if re.fullmatch("00+", cell.number_format) and float(value).is_integer():
            return f"{int(value):0{len(cell.number_format)}}"
        if cell.number_format.endswith("0%"):
            return f"{100 * value:.15g}%"
    return cell_text(value)
