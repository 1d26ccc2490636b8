"""What `project` was given: one newcomer or several, each read and checked before any work starts."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from numbers import Number
from pathlib import Path
from typing import Any, TypeVar

from ..cohort.images import Subject, with_namesakes
from ..cohort.names import file_stem, names_of_files, safe_ids
from ..commands import Project
from ..errors import InputError
from ..io.folders import without_companions
from ..io.images import is_path, source_name
from ..io.shapes import ShapeSource, shape_files, shape_name
from ..io.tables import is_table
from ..options import as_list
from .batches import read_new_scans


@dataclass(frozen=True)
class NewShape:
    id: str
    name: str
    source: ShapeSource


NewcomerT = TypeVar("NewcomerT", Subject, NewShape)


def are_several_scans(given: Any) -> bool:
    """A list counts as several even if it holds one, so that a program always finds the same layout."""
    is_column_of_paths = getattr(given, "ndim", 0) == 1
    return _is_list(given) or is_column_of_paths or _is_folder(given) or is_table(given)


def are_several_shapes(given: Any) -> bool:
    """A list of points is one shape."""
    if not _is_list(given):
        return _is_folder(given)
    first = next(iter(as_list(next(iter(given), None))), None)
    return not isinstance(first, Number)


def new_scans(command: Project) -> list[Subject]:
    given: Any = command.image
    if not are_several_scans(given):
        name = file_stem(Path(source_name(given)))
        only = Subject(name, name, (given, *as_list(command.channels)), command.mask)
        return with_namesakes([only], labels=None, masks=command.masks)
    if command.mask is not None or as_list(command.channels):
        raise InputError(
            "--mask and --channel are for one scan. For several, give --masks, or a table with a column for each."
        )
    return _not_empty(read_new_scans(as_list(given), command.masks))


def new_shapes(command: Project) -> list[NewShape]:
    if command.mask is not None or command.masks is not None or as_list(command.channels) or command.metric:
        raise InputError(f"{command.atlas} is an atlas of shapes. Leave out --mask, --masks, --channel and --metric.")
    given: Any = command.image
    if not are_several_shapes(given):
        name = file_stem(Path(shape_name(given)))
        return [NewShape(name, name, given)]
    sources = shape_files(Path(given)) if _is_folder(given) else without_companions(as_list(given))
    files = [Path(source if is_path(source) else f"shape_{number:03}") for number, source in enumerate(sources, 1)]
    names = names_of_files(files)
    shapes = map(NewShape, safe_ids(names), names, sources)
    return _not_empty(sorted(shapes, key=lambda shape: shape.id))


def _is_list(given: object) -> bool:
    return isinstance(given, Sequence | Set) and not isinstance(given, str)


def _is_folder(given: Any) -> bool:
    return is_path(given) and Path(given).is_dir()


def _not_empty(newcomers: list[NewcomerT]) -> list[NewcomerT]:
    if not newcomers:
        raise InputError("There is nothing to project. Give at least one scan or shape.")
    return newcomers
