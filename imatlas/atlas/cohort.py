"""Who is in a cohort, and where each subject's files are."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError, warn
from ..io.bids import bids_images, is_bids
from ..io.files import PathLike
from ..io.images import IMAGE_ENDINGS, ImageSource, is_image, is_path
from ..io.tables import TABLE_ENDINGS, Table, is_missing, read_table
from ..progress import log

_UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\<>:"|?*]|^[.=+\-@\' ]+|[. ]+$')
_KNOWN_COLUMNS = "subject", "image", "mask", "labels", "curves", "mesh", "map"
_NOT_INTENSITIES = re.compile("mask|label|seg|parc|atlas|lesion|roi")
_LONGEST_ID = 120  # bytes


@dataclass(frozen=True)
class Subject:
    """`name` is what the user called it; `id` is that made safe as a folder name and a spreadsheet cell."""

    id: str
    name: str
    channels: tuple[ImageSource, ...]
    mask: ImageSource | None = None
    labels: ImageSource | None = None
    curves: Path | None = None


def safe_ids(names: Sequence[str]) -> list[str]:
    """Distinct even where the file system ignores case. A name that is already safe is kept."""
    cleaned = [
        _UNSAFE.sub("_", name).encode(errors="replace")[:_LONGEST_ID].decode(errors="ignore") or "_" for name in names
    ]
    ids, taken = list(cleaned), set()
    for index in sorted(range(len(names)), key=lambda index: (cleaned[index] != names[index], names[index])):
        copy = 1
        while (key := unicodedata.normalize("NFC", ids[index]).casefold()) in taken:
            copy += 1
            ids[index] = f"{cleaned[index]}_{copy}"
        taken.add(key)
    return ids


def file_stem(path: Path) -> str:
    ending = next(
        (ending for ending in (*IMAGE_ENDINGS, ".mrk.json") if path.name.lower().endswith(ending)), path.suffix
    )
    return path.name[: len(path.name) - len(ending)]


def names_of_files(paths: Sequence[Path]) -> list[str]:
    """File names without endings, with parent folders added where names clash."""
    for path, count in Counter(path.resolve() for path in paths).items():
        if count > 1:
            raise InputError(f"{path}: given {count} times. List each subject once.")
    parts = [(*path.absolute().parts[1:-1], file_stem(path)) for path in paths]
    depths = [1] * len(paths)
    while True:
        names = ["_".join(part[-depth:]) for part, depth in zip(parts, depths, strict=True)]
        counts = Counter(names)
        clashing = [k for k, name in enumerate(names) if counts[name] > 1 and depths[k] < len(parts[k])]
        if not clashing or len({parts[k] for k in clashing}) == 1:
            return names
        for k in clashing:
            depths[k] += 1


def table_names(table: Table, file_column: str) -> list[str]:
    """The `subject` cells, or where there is no such column the names of the files."""
    if "subject" not in table:
        return names_of_files(required_paths(table, file_column))
    names = table.cells("subject")
    seen = set()
    for row, name in enumerate(names):
        if not name or name in seen:
            raise table.error(
                row, f"subject '{name}' is {'repeated' if name else 'blank'}. Give each row its own subject."
            )
        seen.add(name)
    return names


def required_paths(table: Table, column: str) -> list[Path]:
    for row, cell in enumerate(table.cells(column)):
        if is_missing(cell):
            raise table.error(row, f"the {column} cell is empty. Name a file, or remove the row.")
    return [path.absolute() for path in table.paths(column) if path]


def read_cohort(
    inputs: Sequence[ImageSource],
    *,
    labels: PathLike | None = None,
    masks: PathLike | None = None,
    bids_suffix: str = "T1w",
    bids_subjects: Sequence[str] = (),
) -> list[Subject]:
    """From images, a table, a BIDS data set or a folder of images; sorted by id, so that order never matters."""
    only = Path(inputs[0]) if len(inputs) == 1 and is_path(inputs[0]) else None
    if (bids_subjects or bids_suffix != "T1w") and not (only and only.is_dir() and is_bids(only)):
        raise InputError(
            "--bids-suffix and --bids-subject choose from a BIDS data set. Give its folder as the only input."
        )
    if only and only.name.lower().endswith(TABLE_ENDINGS):
        subjects = _from_table(read_table(only, ["image"]))
    elif only and only.is_dir() and is_bids(only):
        found = bids_images(only, bids_suffix, bids_subjects)
        subjects = [
            Subject(id, name, (path,)) for id, (name, path) in zip(safe_ids(list(found)), found.items(), strict=True)
        ]
    elif only and only.is_dir():
        subjects = _from_images(_images_in(only))
    else:
        subjects = _from_images(inputs)
    stems = Counter(_stem(subject) for subject in subjects)
    if labels is not None:
        subjects = [replace(subject, labels=_namesake(subject, Path(labels), stems)) for subject in subjects]
    if masks is not None:
        subjects = [replace(subject, mask=_namesake(subject, Path(masks), stems)) for subject in subjects]
    return sorted(subjects, key=lambda subject: subject.id)


def _images_in(folder: Path) -> list[Path]:
    found = [path for path in sorted(folder.iterdir()) if is_image(path) and not path.name.startswith(".")]
    if not found:
        raise InputError(
            f"{folder}: this folder holds no images and is not a BIDS data set. Give the images, or a table."
        )
    return found


def _from_images(sources: Sequence[ImageSource]) -> list[Subject]:
    sources = [Path(source).absolute() if is_path(source) else source for source in sources]
    listed = {source for source in sources if is_path(source)}
    # A wildcard catches both files of a .hdr/.img pair.
    sources = [s for s in sources if not (is_path(s) and s.suffix == ".img" and s.with_suffix(".hdr") in listed)]
    files = [source if is_path(source) else getattr(source, "get_filename", lambda: None)() for source in sources]
    names = names_of_files([Path(file or f"subject_{number:03}") for number, file in enumerate(files, 1)])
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
        if candidate.is_file():
            return candidate.absolute()
    raise InputError(
        f"{folder}: no image here is named {names[0]}. Name the files like the scans, or list them in a table."
    )
