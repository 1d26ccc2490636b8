"""Open what a command has written."""

import os
from pathlib import Path

from ..errors import InputError
from ..io.ants import AntsTransform
from ..options import PathLike
from ..store import atlas_record, transform_record
from ..store.atlas_folder import SUBJECTS, StoredAtlas
from .atlas import Atlas, atlas_of
from .sources import FromAnts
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


def for_applying(transform: Transform | PathLike) -> Transform:
    """ANTs' files serve too. A saved transform stands for its folder, whatever that holds now."""
    if isinstance(transform, Transform) and transform.folder is None:
        return transform
    path = Path(transform)
    _refuse_atlas(path)
    if not (path / transform_record.RECORD).is_file() and (ants := AntsTransform.find(path)):
        return transform_of(FromAnts(ants))
    if not path.is_dir():
        remedy = _remedy(path, otherwise="Give a transform folder, or ANTs' output prefix.")
        raise InputError(f"{path}: no transform is stored under this name. {remedy}")
    return stored_transform(path)


def _refuse_atlas(path: Path) -> None:
    if (path / atlas_record.RECORD).is_file():
        raise InputError(f"{path}: this is a whole atlas. Give one subject's folder: {path / SUBJECTS / 'ID'}.")


def _remedy(path: Path, otherwise: str = "Give a folder that `register` or `build` wrote.") -> str:
    records = transform_record.RECORD, atlas_record.RECORD
    return f"Give its folder, {path.parent}." if any((path.parent / name).is_file() for name in records) else otherwise
