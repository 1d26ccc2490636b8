"""Which columns of a table of points hold the coordinates, and the curves' names."""

import itertools
import re
from collections.abc import Sequence

from ..errors import InputError, warn
from .cells import as_number, is_missing
from .headings import best_key
from .tables import Table

# In order of preference.
_NAMES = (
    *("label", "labels", "label_name", "sulcus", "sulcus_name", "sulci", "curve", "curve_name", "landmark"),
    *("landmark_name", "name", "structure", "tract", "region", "roi"),
)
_DIRECTIONS = {"r": 1, "l": -1, "a": 1, "p": -1, "s": 1, "i": -1}
_LIKE_Z = re.compile(r"(.*[\W_])?z([\W_].*)?")
_SHORTEST_RUN = 3  # rows, on average, for a column of numbers to look like curves' ids


def axes_of(table: Table) -> dict[str, int]:
    """The two or three columns of coordinates, each with the sign that makes it RAS."""
    x, y = table.key("x"), table.key("y")
    by_direction = _direction(x) in _DIRECTIONS
    others = [key for key in table.columns if (_direction(key) in _DIRECTIONS) == by_direction]
    z = best_key("z", others)
    if y not in others or (by_direction and not z):
        raise InputError(
            f"{table.path}: it is unclear which columns are the coordinates. The columns are: "
            f"{', '.join(table.headings.values())}. Call them x, y, z; or R, A, S; or L, P, S."
        )
    if not z and (likely := [key for key in table.columns if _LIKE_Z.fullmatch(key) or key == "s"]):
        warn(f"{table.path}: the points are read as 2D. If column {table.heading(likely[0])} is their z, call it z.")
    return {key: _DIRECTIONS.get(_direction(key), 1) for key in (x, y, *(z[1:] if z else ()))}


def names_column(table: Table) -> str:
    return next((table.key(key) for key in _NAMES if key in table), "label")


def warn_of_unused(table: Table, polylines: Sequence[Sequence[int]]) -> None:
    """Of each column that may hold the names, or may part what is read as one polyline. `polylines` are rows."""
    names = names_column(table)
    used = {*axes_of(table), names, "piece"}
    for key, cells in table.columns.items():
        if key in used or len(set(cells)) < 2:
            continue
        is_text = any(as_number(cell) is None and not is_missing(cell) for cell in cells)
        if is_text and names not in table:
            warn(
                f"{table.path}: column {table.heading(key)} is not used, so the curves have no names. "
                f"If it holds them, call it label. The columns are: {', '.join(table.headings.values())}."
            )
        elif any(_comes_in_runs([cells[row] for row in rows], is_text) for rows in polylines):
            remedy = "make it part of the label" if names in table else "call it label"
            warn(
                f"{table.path}: column {table.heading(key)} is not used, so rows that differ in it are joined into "
                f"one curve. If it tells curves apart, {remedy}, or call it piece."
            )


def _direction(key: str) -> str:
    return re.sub(r"_?[(\[].*", "", key)


def _comes_in_runs(cells: Sequence[str], is_text: bool) -> bool:
    runs = sum(1 for _ in itertools.groupby(cells))
    if is_text:
        return 1 < len(set(cells)) <= len(cells) / 2 and all(cells)
    return all(cell.isdecimal() for cell in cells) and 1 < runs == len(set(cells)) <= len(cells) / _SHORTEST_RUN
