"""Write files so that a reader never meets half of one."""

import contextlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from ..options import PathLike
from .placeholders import is_apple_double, why_absent

FORMAT_VERSION = 1
REPORT, REPORT_FIGURES = "report.html", "report-figures"
PARTIAL = ".partial"
_LISTING = ".written"


def existing_file(path: PathLike) -> Path:
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{file}: this is a folder. Give a file.")
    if file.is_file() and not os.access(file, os.R_OK):
        raise InputError(f"{file}: permission denied. Make the file readable.")
    if cause := why_absent(file):
        raise InputError(f"{file}: this is {cause}")
    if not file.is_file():
        raise InputError(f"{file}: no such file. Check the path.")
    if is_apple_double(file):
        raise InputError(f"{file}: this holds only macOS's notes on a file. Give {file.name[2:]} itself.")
    if not file.stat().st_size:
        raise InputError(f"{file}: the file is empty. Copy or convert it again.")
    return file


@contextlib.contextmanager
def reading(name: object, kind: str, remedy: str) -> Iterator[None]:
    """Turns whatever a library raises on a damaged file into a message that names the file."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        cause = (str(error).strip() or type(error).__name__).splitlines()[0][:200]
        raise InputError(f"{name}: cannot be read as {kind} ({cause}). {remedy}") from error


def check_writable(path: Path) -> None:
    """Refuse an output before the work, not after it."""
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    place = path if path.is_dir() else parent
    if not place.is_dir() or not os.access(place, os.W_OK):
        raise InputError(f"{path}: cannot be written, because {place} is not a writable folder. Choose another output.")


@contextlib.contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yields a temporary path with the same ending, which becomes `path` once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{PARTIAL}-{uuid.uuid4().hex[:8]}-{path.name[-100:]}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomically(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def _plain(number: Any) -> Any:
    """A NumPy number as one that JSON takes."""
    return number.item()


def write_record(path: Path, content: dict[str, Any]) -> None:
    """The JSON file that says what a folder is."""
    record = {"format_version": FORMAT_VERSION, "imatlas_version": __version__, **content}
    write_text(path, json.dumps(record, indent=1, ensure_ascii=False, default=_plain) + "\n")


def read_record(path: Path, made_by: str) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path.parent}: there is no {path.name} here. Give a folder that `imatlas {made_by}` wrote.")
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
        newer = record["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: damaged, or not written by imatlas. Restore it, or use a new folder.") from error
    if newer:
        raise InputError(
            f"{path}: format {record['format_version']} is newer than this imatlas reads. Upgrade imatlas."
        )
    return dict(record)


def check_output_folder(folder: Path, record_name: str) -> None:
    """An output folder is new, empty, or holds an earlier result of the same kind."""
    check_writable(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Give a folder for the output.")
    if folder.absolute().parent.name == "subjects" and (folder.absolute().parents[1] / "atlas.json").exists():
        raise InputError(f"{folder}: this place belongs to an atlas. Write elsewhere; `imatlas build` adds subjects.")
    names = {entry.name for entry in folder.glob("*") if not entry.name.startswith(".")}
    if record_name in names:
        read_record(folder / record_name, "")
    elif names and not (folder / PARTIAL).exists():
        raise InputError(f"{folder}: this folder holds something else ({min(names)}). Choose a new or empty folder.")


@contextlib.contextmanager
def replacing_folder(folder: Path, record_name: str) -> Iterator[Path]:
    """Yields a staging folder whose files move into `folder` when all are written, the record last.

    What an earlier result wrote there is removed. Anything else in the folder stays.
    """
    folder.mkdir(parents=True, exist_ok=True)
    staging = folder / f"{PARTIAL}-{uuid.uuid4().hex[:8]}"
    staging.mkdir()
    try:
        yield staging
        # While the record is away, this marks the folder as ours.
        (folder / PARTIAL).touch()
        (folder / record_name).unlink(missing_ok=True)
        earlier = _listed(folder)
        for entry in [entry for entry in folder.iterdir() if entry.name in earlier]:
            remove(entry)
        write_text(folder / _LISTING, json.dumps(sorted(entry.name for entry in staging.iterdir())))
        for entry in sorted(staging.iterdir(), key=lambda entry: entry.name == record_name):
            remove(folder / entry.name)
            entry.replace(folder / entry.name)
        for leftover in list(folder.glob(f"{PARTIAL}*")):
            remove(leftover)
    finally:
        remove(staging)


def written_files(folder: Path) -> list[Path]:
    """The files that a result wrote there, or where that is not recorded, all that are not hidden."""
    listed = _listed(folder)
    files = [entry for entry in sorted(folder.iterdir()) if entry.is_file() and not entry.name.startswith(".")]
    return [file for file in files if file.name in listed or not listed]


def was_written(file: Path) -> bool:
    """Also if it has been lost since, so that reading it says so."""
    return file.exists() or file.name in _listed(file.parent)


def _listed(folder: Path) -> list[str]:
    listing = folder / _LISTING
    with reading(listing, "a list of files", "Delete it."):
        return list(json.loads(listing.read_text(encoding="utf-8"))) if listing.exists() else []


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
