"""Initial momenta as a table: a row a control point, in RAS mm."""

from pathlib import Path

import numpy as np

from ..curves.geodesic import Momenta
from .tables import read_table, write_table

MOMENTA = "momenta.tsv"
_COLUMNS = "x", "y", "z", "px", "py", "pz"


def write_momenta(path: Path, momenta: Momenta) -> None:
    write_table(
        path, (dict(zip(_COLUMNS, row, strict=True)) for row in np.hstack([momenta.points, momenta.vectors]).tolist())
    )


def read_momenta(path: Path, width: float) -> Momenta:
    table = read_table(path, _COLUMNS)
    values = np.column_stack([table.numbers(name) for name in _COLUMNS])
    return Momenta(values[:, :3], values[:, 3:], width)
