"""The rows of a CSV or TSV file, or of a DataFrame, as text."""

import csv
import io
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .headings import column_key

FRAME = Path("the DataFrame")  # as a path, so that its cells' paths start from the working folder
DELIMITERS = "\t;,|"
_END = "\x04"  # a last row of our own, which an open quotation swallows


class Row(NamedTuple):
    line: int
    cells: list[str]


def trimmed(cell: str) -> str:
    return cell.strip().strip("\N{ZERO WIDTH SPACE}")


def delimited_rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    """Without the blank ones."""
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    last = 1
    try:
        for raw in reader:
            if raw == [_END]:
                return
            if raw and raw[-1].endswith(_END):
                break
            if any(cells := list(map(trimmed, raw))):
                last = reader.line_num
                yield Row(last, cells)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Look for a quotation mark that is not closed."
        ) from error
    raise InputError(f"{path}: a quotation mark after line {last} is never closed. Close or remove it.")


def frame_rows(frame: Any) -> tuple[list[str], list[Row]]:
    """With its headings. A named index is a column, unless a column of that name is there already."""
    present = {column_key(str(name)) for name in frame.columns}
    if levels := [name for name in frame.index.names if name is not None and column_key(str(name)) not in present]:
        frame = frame.reset_index(levels)
    values, missing = frame.itertuples(index=False, name=None), frame.isna().to_numpy()
    rows = [list(map(_frame_cell, *row)) for row in zip(values, missing, strict=True)]
    return [str(name) for name in frame.columns], [Row(position, row) for position, row in enumerate(rows) if any(row)]


def cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        value = value / timedelta(days=1)
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")  # one gap turns a column of whole numbers into floats
    return trimmed(str(value))


def _frame_cell(value: object, missing: bool) -> str:
    if hasattr(value, "dataobj") or hasattr(value, "GetPixelID"):
        raise InputError(f"{FRAME}: a cell holds an image. Give its path there, or give the images as a list.")
    return "" if missing else cell_text(value)
