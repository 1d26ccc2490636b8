"""Curves as CSV, and LONI's UCF."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from ..errors import InputError, warn
from ..geometry import Curves
from ..spelling import folded
from .curve_columns import axes_of, names_column, warn_of_unused
from .tables import TABLE_ENDINGS, Table, TableSource, is_frame, read_table, unquoted, write_table
from .text import read_text

__all__ = ["TABLE_ENDINGS", "read_csv", "read_points", "read_ucf", "rewrite_points", "write_csv"]


def read_csv(source: TableSource, *, only_points: bool = False) -> Curves:
    """Rows with the same label and piece are one polyline, in the order of the file.

    With `only_points` it does not matter which rows belong together, so nothing is said of that.
    """
    table = _read(source)
    points = _coordinates(table)
    if list(table.columns)[:4] == ["x", "y", "z", "t"]:
        warn(f"{table.path}: the points are read as RAS, but the columns are ANTs'. If they are LPS, negate x and y.")
    keys = names_column(table), "piece"
    labels, pieces = (table.cells(key) if key in table else [""] * len(points) for key in keys)
    rows: dict[tuple[str, str], list[int]] = {}
    spellings: dict[str, str] = {}
    for row, (label, piece) in enumerate(zip(labels, pieces, strict=True)):
        spelling = spellings.setdefault(unicodedata.normalize("NFC", label), label)
        rows.setdefault((spelling, piece), []).append(row)
    if not only_points:
        warn_of_unused(table, list(rows.values()))
        _warn_of_like_labels(table, spellings)
    return Curves.of(((unquoted(label), points[members]) for (label, _), members in rows.items()), len(axes_of(table)))


def read_points(source: TableSource) -> np.ndarray:
    """In the order of the rows."""
    return _coordinates(_read(source))


def write_csv(path: Path, curves: Curves) -> None:
    rows, counts = [], dict.fromkeys(curves.labels, 0)
    for label, points in curves.pieces():
        rows += [
            {"label": label, "piece": counts[label], **dict(zip("xyz"[: curves.ndim], point, strict=False))}
            for point in points.tolist()
        ]
        counts[label] += 1
    write_table(path, rows, _delimiter(path))


def rewrite_points(source: TableSource, path: Path, move: Callable[[np.ndarray], np.ndarray]) -> None:
    table = _read(source)
    moved = move(_coordinates(table))
    axes = axes_of(table)
    if len(axes) == 2 and moved[:, 2].any():
        axes["z"] = 1
    columns = table.columns | {key: (sign * moved[:, k] + 0).tolist() for k, (key, sign) in enumerate(axes.items())}
    headings = [table.headings.get(name, name) for name in columns]
    write_table(
        path,
        (dict(zip(headings, cells, strict=True)) for cells in zip(*columns.values(), strict=True)),
        _delimiter(path),
    )


def read_ucf(path: Path) -> Curves:
    """Each block of contour data is a piece. Numbers after a point's third are attributes."""
    pieces = []
    for count, block in re.findall(r"<point_num=>\s*(\d+)\s*<contour_data=>([^<]*)", read_text(path)):
        rows = [line.split()[:3] for line in block.splitlines() if line.strip()]
        if len(rows) != int(count) or any(len(row) < 3 for row in rows):
            raise InputError(
                f"{path}: a contour should have {count} points of x, y and z, but has not. "
                "The file is cut short or damaged."
            )
        pieces.append(("", np.array(rows, float)))
    return Curves.of(pieces)


def _read(source: TableSource) -> Table:
    table = read_table(source, ["x", "y"])
    if is_frame(source) and (blank := set(range(len(source))) - set(table.lines)):
        raise InputError(
            f"{table.path}, row {min(blank)}: the coordinates are missing. Fill them in, or remove the row."
        )
    return table


def _warn_of_like_labels(table: Table, labels: Iterable[str]) -> None:
    """Short ones, such as the landmarks A and a, may be meant."""
    seen: dict[str, str] = {}
    for label in labels:
        if len(label) > 2 and (first := seen.setdefault(folded(label), label)) != label:
            warn(f"{table.path}: '{first}' and '{label}' are read as two curves. If they are one, spell them alike.")


def _coordinates(table: Table) -> np.ndarray:
    points = np.zeros((len(table.lines), 3))
    for k, (key, sign) in enumerate(axes_of(table).items()):
        points[:, k] = sign * table.numbers(key, unit="mm")
    if np.isnan(points).any():
        raise table.error(
            int(np.isnan(points).any(1).argmax()), "a coordinate is missing. Fill it in, or remove the row."
        )
    return points


def _delimiter(path: Path) -> str:
    return "\t" if path.suffix.lower() == ".tsv" else ","
