"""A cohort of images: where each subject's files are."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError, warn
from ..io.bids import is_bids
from ..io.files import PathLike
from ..io.folders import scans_in, without_companions
from ..io.images import IMAGE_ENDINGS, ImageSource, file_of, is_image, is_oriented, is_path
from ..io.tables import Table, is_table, read_table
from ..progress import log
from .names import file_stem, names_of_files, required_paths, safe_ids, table_names

_KNOWN_COLUMNS = "subject", "image", "mask", "labels", "curves", "mesh", "map"
_CURVE_FILE = re.compile(r"\.(csv|fcsv|mrk\.json|ucf|vt[kp])$", re.IGNORECASE)
NOT_INTENSITIES = re.compile("mask|label|seg|parc|atlas|lesion|roi")


@dataclass(frozen=True)
class Subject:
    """`name` is what the user called it; `id` is that made safe as a folder name and a spreadsheet cell.

    `doubts` are those about the making of its image, which its verdict takes over.
    """

    id: str
    name: str
    channels: tuple[ImageSource, ...]
    mask: ImageSource | None = None
    labels: ImageSource | None = None
    curves: Path | None = None
    doubts: tuple[str, ...] = ()

    def is_oriented(self) -> bool:
        """Whether the headers of all its images say which side is which."""
        return all(is_oriented(source) for source in (*self.channels, self.mask, self.labels) if source is not None)


def bids_root(inputs: Sequence[ImageSource]) -> Path | None:
    folder = _only_folder(inputs)
    return folder if folder and is_bids(folder) else None


def read_cohort(
    inputs: Sequence[ImageSource],
    *,
    labels: PathLike | None = None,
    masks: PathLike | None = None,
    earlier_ids: Collection[str] = (),
) -> list[Subject]:
    """From images, a table or a folder of images. `earlier_ids` are those of an atlas that is being continued."""
    if len(inputs) == 1 and is_table(inputs[0]):
        subjects = _from_table(read_table(inputs[0], ["image"]), set(earlier_ids))
    else:
        folder = _only_folder(inputs)
        subjects = _from_images(_images_in(folder) if folder else inputs)
    return with_namesakes(subjects, labels=labels, masks=masks)


def with_namesakes(subjects: Sequence[Subject], *, labels: PathLike | None, masks: PathLike | None) -> list[Subject]:
    """With their files from these folders; sorted by id, so that order never matters."""
    stems = Counter(_stem(subject) for subject in subjects)
    if labels is not None:
        subjects = [replace(subject, labels=_namesake(subject, Path(labels), stems)) for subject in subjects]
    if masks is not None:
        subjects = [replace(subject, mask=_namesake(subject, Path(masks), stems)) for subject in subjects]
    return sorted(subjects, key=lambda subject: subject.id)


def named_subjects(images: Mapping[str, Path], masks: Mapping[str, Path]) -> list[Subject]:
    names = list(images)
    pairs = zip(safe_ids(names), names, strict=True)
    return [Subject(id, name, (images[name],), masks.get(name)) for id, name in pairs]


def _only_folder(inputs: Sequence[ImageSource]) -> Path | None:
    is_folder = len(inputs) == 1 and is_path(inputs[0]) and Path(inputs[0]).is_dir()
    return Path(inputs[0]) if is_folder else None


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


def _names_in(table: Table, earlier_ids: set[str]) -> list[str]:
    """An atlas whose subjects are named after their files keeps that, even if the table has a column such as ID."""
    names = table_names(table, "image")
    if table.roles.get("subject", "subject") != "subject" and earlier_ids - set(safe_ids(names)):
        of_files = names_of_files(required_paths(table, "image"))
        return of_files if earlier_ids <= set(safe_ids(of_files)) else names
    return names


def _from_table(table: Table, earlier_ids: set[str]) -> list[Subject]:
    names = _names_in(table, earlier_ids)
    _warn_of_unused_curves(table)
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
        name
        for name, cells in table.columns.items()
        if name not in (*_KNOWN_COLUMNS, *table.roles.values()) and any(map(is_image, cells))
    ]
    channels = [name for name in columns if not NOT_INTENSITIES.search(name)]
    if unused := [name for name in columns if name not in channels]:
        warn(f"{table.path}: column {', '.join(unused)} is not used. To use one, call it mask or labels.")
    if channels:
        log.info(f"Channels: {table.key('image')}, {', '.join(channels)}")
    return channels


def _warn_of_unused_curves(table: Table) -> None:
    for name, cells in table.columns.items():
        if "curves" not in table and name not in _KNOWN_COLUMNS and any(map(_CURVE_FILE.search, cells)):
            warn(f"{table.path}: column {table.heading(name)} is not used. If it names curves, call it curves.")


def _stem(subject: Subject) -> str:
    return file_stem(Path(subject.channels[0])) if is_path(subject.channels[0]) else subject.id


def _namesake(subject: Subject, folder: Path, stems: Counter[str]) -> Path:
    """The file named like the scan, unless other scans share that name; failing that, like the subject."""
    names = [_stem(subject), subject.id] if stems[_stem(subject)] == 1 else [subject.id]
    if found := find_namesake(folder, names, _stem(subject)):
        return found
    raise InputError(
        f"{folder}: no image here is named {names[0]}. Name the files like the scans, or list them in a table, "
        "where a cell may be empty."
    )


def find_namesake(folder: Path, names: Sequence[str], stem: str) -> Path | None:
    """The image with the first of these names; failing that, the only one of the BIDS session of the scan `stem`."""
    for candidate in (folder / f"{name}{ending}" for name in names for ending in IMAGE_ENDINGS):
        if candidate.is_file() or candidate.is_symlink():
            return candidate.absolute()
    derived = _bids_derivatives(stem, folder)
    return derived[0].absolute() if len(derived) == 1 else None


def _bids_derivatives(stem: str, folder: Path) -> list[Path]:
    """The images of that person and session, such as `sub-01_ses-1_dseg.nii.gz`."""
    occasion = re.match(r"sub-[^\W_]+_(ses-[^\W_]+_)?", stem)
    return [path for path in folder.glob(f"{occasion[0]}*") if is_image(path)] if occasion else []
