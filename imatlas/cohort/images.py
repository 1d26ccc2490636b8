"""A cohort of images: where each subject's files are."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError, warn
from ..io.bids import bids_images, is_bids
from ..io.files import PathLike
from ..io.folders import scans_in, without_companions
from ..io.images import IMAGE_ENDINGS, ImageSource, file_of, is_image, is_path
from ..io.tables import Table, is_table, read_table
from ..progress import log
from .names import file_stem, names_of_files, required_paths, safe_ids, table_names

_KNOWN_COLUMNS = "subject", "image", "mask", "labels", "curves", "mesh", "map"
_NOT_INTENSITIES = re.compile("mask|label|seg|parc|atlas|lesion|roi")


@dataclass(frozen=True)
class Subject:
    """`name` is what the user called it; `id` is that made safe as a folder name and a spreadsheet cell."""

    id: str
    name: str
    channels: tuple[ImageSource, ...]
    mask: ImageSource | None = None
    labels: ImageSource | None = None
    curves: Path | None = None


def read_cohort(
    inputs: Sequence[ImageSource],
    *,
    labels: PathLike | None = None,
    masks: PathLike | None = None,
    bids_suffix: str = "T1w",
    bids_subjects: Sequence[str] = (),
) -> list[Subject]:
    """From images, a table, a BIDS data set or a folder of images; sorted by id, so that order never matters."""
    only = inputs[0] if len(inputs) == 1 else None
    folder = Path(str(only)) if is_path(only) and Path(str(only)).is_dir() else None
    if (bids_subjects or bids_suffix != "T1w") and not (folder and is_bids(folder)):
        raise InputError(
            "--bids-suffix and --bids-subject choose from a BIDS data set. Give its folder as the only input."
        )
    if is_table(only):
        subjects = _from_table(read_table(only, ["image"]))
    elif folder and is_bids(folder):
        subjects = _from_bids(bids_images(folder, bids_suffix, bids_subjects))
    else:
        subjects = _from_images(_images_in(folder) if folder else inputs)
    stems = Counter(_stem(subject) for subject in subjects)
    if labels is not None:
        subjects = [replace(subject, labels=_namesake(subject, Path(labels), stems)) for subject in subjects]
    if masks is not None:
        subjects = [replace(subject, mask=_namesake(subject, Path(masks), stems)) for subject in subjects]
    return sorted(subjects, key=lambda subject: subject.id)


def _from_bids(images: dict[str, Path]) -> list[Subject]:
    names = list(images)
    return [Subject(id, name, (images[name],)) for id, name in zip(safe_ids(names), names, strict=True)]


def _images_in(folder: Path) -> list[Path]:
    found = scans_in(folder)
    if not found:
        raise InputError(
            f"{folder}: this folder holds no images and is not a BIDS data set. Give the images, or a table."
        )
    return found


def _from_images(sources: Sequence[ImageSource]) -> list[Subject]:
    sources = [Path(source).absolute() if is_path(source) else source for source in without_companions(sources)]
    files = [file_of(source) or Path(f"subject_{number:03}") for number, source in enumerate(sources, 1)]
    names = names_of_files(files)
    return [Subject(id, name, (source,)) for id, name, source in zip(safe_ids(names), names, sources, strict=True)]


def _from_table(table: Table) -> list[Subject]:
    names = table_names(table, "image")
    more = _channel_columns(table)
    channels = list(zip(*(required_paths(table, column) for column in ("image", *more)), strict=True))
    for files, count in Counter(channels).items():
        if count > 1:
            warn(f"{table.path}: {count} rows name {files[0].name}, and each counts as a subject.")
    extras = [
        [path and path.absolute() for path in table.paths(column)] if column in table else [None] * len(names)
        for column in ("mask", "labels", "curves")
    ]
    return [Subject(*row) for row in zip(safe_ids(names), names, channels, *extras, strict=True)]


def _channel_columns(table: Table) -> list[str]:
    """The further columns of images, except those whose headings say that they are not intensities."""
    columns = [
        name for name, cells in table.columns.items() if name not in _KNOWN_COLUMNS and any(map(is_image, cells))
    ]
    channels = [name for name in columns if not _NOT_INTENSITIES.search(name)]
    if unused := [name for name in columns if name not in channels]:
        warn(f"{table.path}: column {', '.join(unused)} is not used. To use one, call it mask or labels.")
    if channels:
        log.info(f"Channels: image, {', '.join(channels)}")
    return channels


def _stem(subject: Subject) -> str:
    return file_stem(subject.channels[0]) if is_path(subject.channels[0]) else subject.id


def _namesake(subject: Subject, folder: Path, stems: Counter[str]) -> Path:
    """The file named like the scan, unless other scans share that name; failing that, like the subject."""
    names = [_stem(subject), subject.id] if stems[_stem(subject)] == 1 else [subject.id]
    for candidate in (folder / f"{name}{ending}" for name in names for ending in IMAGE_ENDINGS):
        if candidate.is_file() or candidate.is_symlink():
            return candidate.absolute()
    raise InputError(
        f"{folder}: no image here is named {names[0]}. Name the files like the scans, or list them in a table."
    )
