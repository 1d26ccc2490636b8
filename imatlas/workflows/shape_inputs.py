"""Reading the shapes that the curve commands are given."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..atlas.cohort import names_of_files, required_paths, safe_ids, table_names
from ..curves.pairing import kind_of, usable
from ..errors import InputError
from ..geometry import Shape
from ..geometry.shape import centre_and_radius
from ..io.images import is_path
from ..io.shapes import ShapeSource, read_shape, shape_files, shape_name
from ..io.subject import MAX_EXTENT_RATIO
from ..io.tables import TABLE_ENDINGS, read_table
from ..options import ShapeMetric


@dataclass(frozen=True)
class ShapeCohort:
    """Both by subject id."""

    shapes: dict[str, Shape]
    names: dict[str, str]


def read_usable(sources: Sequence[ShapeSource], metric: ShapeMetric) -> list[Shape]:
    """Shapes of one kind and of comparable size."""
    names = [shape_name(source) for source in sources]
    shapes = [usable(read_shape(source), name, metric) for source, name in zip(sources, names, strict=True)]
    radii = [centre_and_radius([shape])[1] for shape in shapes]
    for name, shape, radius in zip(names, shapes, radii, strict=True):
        if metric != "landmark" and kind_of(shape) != kind_of(shapes[0]):
            raise InputError(f"{names[0]} holds {kind_of(shapes[0])} and {name} holds {kind_of(shape)}. Give one kind.")
        if max(radius, radii[0]) > MAX_EXTENT_RATIO * min(radius, radii[0]):
            raise InputError(
                f"{names[0]} and {name} differ in size more than {MAX_EXTENT_RATIO} times. Check their units."
            )
    return shapes


def read_shape_cohort(inputs: Sequence[ShapeSource], metric: ShapeMetric) -> ShapeCohort:
    """From files, a folder of them, or a table with a `curves` or `mesh` column."""
    sources, only = list(inputs), Path(inputs[0]) if len(inputs) == 1 and is_path(inputs[0]) else None
    if only and only.name.lower().endswith(TABLE_ENDINGS):
        try:
            table, column = read_table(only, ["mesh"]), "mesh"
        except InputError:
            table, column = read_table(only, ["curves"]), "curves"
        column = "curves" if "curves" in table else column
        sources, names = required_paths(table, column), table_names(table, column)
    else:
        sources = shape_files(only) if only and only.is_dir() else sources
        names = names_of_files(
            [Path(source if is_path(source) else f"shape_{k:03}") for k, source in enumerate(sources, 1)]
        )
    if len(sources) < 2:
        raise InputError(f"At least two shapes are needed, and {len(sources)} was given. Add more files.")
    members = sorted(
        zip(safe_ids(names), names, read_usable(sources, metric), strict=True), key=lambda member: member[0]
    )
    return ShapeCohort({id: shape for id, _, shape in members}, {id: name for id, name, _ in members})
