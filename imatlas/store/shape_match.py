"""A match of shapes as a transform folder: what `curves match` and `curves build` share."""

from dataclasses import asdict
from pathlib import Path

from ..curves.drawing import drawn
from ..geometry import Curves, Shape
from ..io.momenta import MOMENTA, write_momenta
from ..io.shapes import write_shape
from ..io.tables import write_table
from ..options import CurveTuning
from ..shapes.match import ShapeMatch
from .spaces import Space
from .transform_folder import Finding

SHAPE_ENDINGS = _CURVES, _MESH = ".csv", ".surf.gii"


def shape_file(stem: str, shape: Shape) -> str:
    return stem + (_CURVES if isinstance(shape, Curves) else _MESH)


def write_shape_match(
    staging: Path, folder: Path, match: ShapeMatch, warped: Shape, spaces: tuple[Space, Space], tuning: CurveTuning
) -> None:
    """`warped` is the whole moving shape, in fixed space. The folders are as in `Finding.write`."""
    write_shape(staging / shape_file("warped", warped), warped)
    rows = [
        {"label": label, **{f"{stage}_mm": gaps[label].mean() for stage, gaps in match.gaps.items()}}
        for label in match.gaps["after"]
    ]
    write_table(staging / "distances.tsv", rows)
    if match.momenta:
        write_momenta(staging / MOMENTA, match.momenta)
    drawing = drawn(warped, match.transform.fixed)
    Finding(match.transform, *spaces, drawing, match.quality, options=asdict(tuning)).write(staging, folder)
