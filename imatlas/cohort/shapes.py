"""A cohort of curves, meshes or landmarks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..curves.naming import spelled_alike
from ..curves.pairing import kind_of, usable
from ..errors import InputError
from ..geometry import Shape
from ..geometry.shape import centre_and_radius
from ..io.folders import without_companions
from ..io.images import is_path
from ..io.shapes import ShapeSource, is_picture, read_shape, shape_files, shape_name
from ..io.subject import MAX_EXTENT_RATIO
from ..io.tables import TableSource, is_table, read_table
from ..options import ShapeMetric
from .names import names_of_files, required_paths, safe_ids, table_names


@dataclass(frozen=True)
class ShapeCohort:
    """All by subject id. A shape that was given in memory has no file."""

    shapes: dict[str, Shape]
    names: dict[str, str]
    files: dict[str, Path | None]

    @property
    def in_pixels(self) -> bool:
        return all(map(is_picture, self.files.values()))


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
    return spelled_alike(shapes)


def read_shape_cohort(
    inputs: Sequence[ShapeSource], metric: ShapeMetric, kept_ids: Mapping[str, str] | None = None
) -> ShapeCohort:
    """From files, a folder of them, or a table with a `curves` or `mesh` column. `kept_ids` is by name."""
    only = inputs[0] if len(inputs) == 1 else None
    if is_table(only):
        sources, names = _from_table(only)
    else:
        sources, names = _from_files(
            shape_files(Path(str(only))) if is_path(only) and Path(str(only)).is_dir() else without_companions(inputs)
        )
    if len(sources) < 2:
        raise InputError(f"At least two shapes are needed, and {len(sources)} was given. Add more files.")
    ids = [(kept_ids or {}).get(name, id) for name, id in zip(names, safe_ids(names), strict=True)]
    shapes = read_usable(sources, metric)
    files = [Path(source).absolute() if is_path(source) else None for source in sources]
    order = sorted(range(len(ids)), key=ids.__getitem__)
    return ShapeCohort(
        {ids[k]: shapes[k] for k in order}, {ids[k]: names[k] for k in order}, {ids[k]: files[k] for k in order}
    )


def _from_table(source: TableSource) -> tuple[Sequence[ShapeSource], list[str]]:
    table = read_table(source, ["curves"])
    return required_paths(table, "curves"), table_names(table, "curves")


def _from_files(sources: Sequence[ShapeSource]) -> tuple[Sequence[ShapeSource], list[str]]:
    files = [Path(source if is_path(source) else f"shape_{number:03}") for number, source in enumerate(sources, 1)]
    return sources, names_of_files(files)
