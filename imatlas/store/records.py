"""Between typed records, which are frozen dataclasses, and JSON."""

from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from ..errors import InputError
from ..geometry import Grid
from ..options import Averaging

Record = TypeVar("Record")


def encoded(value: Any) -> Any:
    """As JSON's own types. A field that is None by default is left out while it is None, unless it is an option."""
    if is_dataclass(value):
        is_option = isinstance(value, Averaging)
        kept = [
            f.name for f in fields(value) if is_option or f.default is not None or getattr(value, f.name) is not None
        ]
        return {name: encoded(getattr(value, name)) for name in kept}
    if isinstance(value, dict):
        return {key: encoded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encoded(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def decoded(kind: type[Record], content: Any, path: Path) -> Record:
    """The checked record. Keys that it does not know are a later release's, and are ignored."""
    try:
        record = msgspec.convert(content, kind, dec_hook=_array, strict=False)
        _check_whole(record, content, "$")
    except (msgspec.ValidationError, ValueError) as error:
        raise damaged(path, str(error)) from error
    return record


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: damaged, or edited by hand ({cause.rstrip('.')}). Restore it, or use a new folder.")


def _array(kind: type, content: Any) -> np.ndarray:
    array = np.array(content, float)
    if not np.isfinite(array).all():
        raise ValueError("Expected finite numbers")
    return array


def _check_whole(value: Any, content: Any, place: str) -> None:
    """A default must not stand in for a stored value that has been lost."""
    if not is_dataclass(value):
        return
    for field in fields(value):
        if field.name in content:
            _check_whole(getattr(value, field.name), content[field.name], f"{place}.{field.name}")
        elif field.default is not None:
            raise ValueError(f"Object missing required field `{field.name}` - at `{place}`")
    if isinstance(value, Grid) and not _is_usable(value):
        raise ValueError(f"Expected three sizes and an invertible 4×4 matrix - at `{place}`")


def _is_usable(grid: Grid) -> bool:
    sized = len(grid.shape) == 3 and min(grid.shape) >= 1 and grid.ndim in (2, 3)
    return sized and grid.voxel_to_world.shape == (4, 4) and np.linalg.det(grid.voxel_to_world) != 0
