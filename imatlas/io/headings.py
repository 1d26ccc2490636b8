"""What people call the columns that we look for."""

import functools
import re
from collections.abc import Collection, Mapping, Sequence

from ..spelling import folded
from .cells import unit_named

_SAME = {"participant_id": "subject", "subject_id": "subject", "participant": "subject"}
_BRACKETED = re.compile(r"(.+?)_?[(\[]([^(\[]+)[)\]]")
_ANY_FILE = "path", "file", "filename", "file_name", "filepath", "file_path"
_FILE_COLUMNS = "image", "curves", "map"
_LIKE_A_FILE = re.compile(r"\.[a-z]+$", re.IGNORECASE)
_AXIS_FORMS = "{}_mm", "{}_ras", "pos_{}", "{}_pos", "position_{}", "coord_{}", "{}_coord", "{}_coordinate"


def _axis(name: str, *directions: str) -> tuple[str, ...]:
    return *directions, *(form.format(name) for form in _AXIS_FORMS)


# In order of preference. They count only where the table lacks the name itself.
# `name` is no id, since people's names would then end up on folders and in reports.
SYNONYMS = {
    "subject": (
        *("subjectid", "participantid", "subj_id", "subjid", "sub_id", "subj", "sub", "src_subject_id"),
        *("patient_id", "patientid", "ptid", "eid", "id", "scan_id", "mri_id"),
    ),
    "image": ("t1w", "t1", "image_path", "image_file", "images", "img", *_ANY_FILE, "nifti", "t2w", "t2", "scan"),
    "curves": ("mesh", "curve", "sulci", "surface", "shape", *_ANY_FILE),
    "map": ("map_path", "map_file", "maps", "thickness", *_ANY_FILE),
    "x": _axis("x", "r", "l"),
    "y": _axis("y", "a", "p"),
    "z": _axis("z", "s", "i"),
}


@functools.lru_cache(maxsize=4096)  # finding a header asks for every synonym at every row
def column_key(name: str) -> str:
    key = re.sub(r"[\s-]+", "_", folded(name).lstrip("#").removesuffix("(mm)").removesuffix("[mm]").strip())
    return _SAME.get(key, key)


def heading_unit(heading: str) -> str:
    """Of a heading such as `Age (years)`."""
    match = _BRACKETED.fullmatch(heading)
    return unit_named(match[2]) if match and "=" not in match[2] else ""


def own_key(name: str, keys: Collection[str]) -> str | None:
    """The column of that name, or the only one that adds a unit to it."""
    key = column_key(name)
    if key in keys:
        return key
    longer = (other for other in keys if other.startswith(key))
    with_unit = [other for other in longer if (match := _BRACKETED.fullmatch(other)) and match[1] == key]
    return with_unit[0] if len(with_unit) == 1 else None


def best_key(name: str, keys: Collection[str]) -> tuple[int, str] | None:
    """Also by a synonym; with how far down their list it stands."""
    found = ((rank, own_key(each, keys)) for rank, each in enumerate((name, *SYNONYMS.get(name, ()))))
    return next(((rank, key) for rank, key in found if key), None)


def serving_as(name: str, columns: Mapping[str, Sequence[str]]) -> str | None:
    """Among synonyms for a column of files, one that holds files comes first: T1 may be a time."""
    found = best_key(name, columns)
    if found and found[0] and name in _FILE_COLUMNS:
        of_files = [key for key, cells in columns.items() if any(map(_LIKE_A_FILE.search, cells))]
        found = best_key(name, of_files) or found
    return found[1] if found else None
