"""Open what a command has written."""

import os
from pathlib import Path

from ..errors import InputError
from ..io.foreign.finding import find_foreign
from ..io.foreign.fsl import FrameOf
from ..io.images import is_image
from ..options import PathLike
from ..store import atlas_record, transform_record
from ..store.atlas_folder import SUBJECTS, StoredAtlas
from .atlas import Atlas, atlas_of
from .foreign import Foreign
from .transform import Transform, stored_transform, transform_of


def load(folder: PathLike) -> Transform | Atlas:
    """Open a transform folder or an atlas folder. No image is read until it is asked for."""
    path = Path(folder)
    if (path / atlas_record.RECORD).is_file():
        return atlas_of(StoredAtlas.open(path), path)
    if (path / transform_record.RECORD).is_file():
        return stored_transform(path)
    if not path.exists():
        raise InputError(f"{path}: no such folder. Check the path.")
    raise InputError(f"{path}: this is neither a transform folder nor an atlas. {_remedy(path)}")


def as_transform(transform: Transform | PathLike) -> Transform:
    if isinstance(transform, Transform):
        return transform
    if not isinstance(transform, str | os.PathLike):
        raise InputError(f"A {type(transform).__name__} is not a transform. Give a Transform, or its folder.")
    _refuse_atlas(Path(transform))
    return stored_transform(Path(transform))


def for_applying(transform: Transform | PathLike, frame_of: FrameOf) -> Transform:
    """Other tools' files serve too. A saved transform stands for its folder, whatever that holds now."""
    if isinstance(transform, Transform) and transform.folder is None:
        return transform
    if not isinstance(transform, str | os.PathLike):
        raise InputError(f"A {type(transform).__name__} is not a transform. Give a Transform, or one path.")
    path = Path(transform)
    _refuse_atlas(path)
    if (path / transform_record.RECORD).is_file():
        return stored_transform(path)
    # One of our own warps is not the whole transform.
    is_part = is_image(path) and (path.parent / transform_record.RECORD).is_file()
    if not is_part and (found := find_foreign(path, frame_of)):
        return transform_of(Foreign(path, found))
    if not path.is_dir():
        remedy = _remedy(path, otherwise="Give a transform folder, ANTs' output prefix, or an ITK or FSL transform.")
        raise InputError(f"{path}: no transform is stored under this name. {remedy}")
    return stored_transform(path)


def _refuse_atlas(path: Path) -> None:
    if (path / atlas_record.RECORD).is_file():
        raise InputError(f"{path}: this is a whole atlas. Give one subject's folder: {path / SUBJECTS / 'ID'}.")


def _remedy(path: Path, otherwise: str = "Give a folder that `register` or `build` wrote.") -> str:
    records = transform_record.RECORD, atlas_record.RECORD
    return f"Give its folder, {path.parent}." if any((path.parent / name).is_file() for name in records) else otherwise
