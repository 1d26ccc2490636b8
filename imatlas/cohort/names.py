"""What subjects are called."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath

from ..errors import InputError, warn
from ..io.images import IMAGE_ENDINGS
from ..io.placeholders import is_annexed
from ..io.tables import Table
from .repeats import USE_LONGITUDINAL

_UNSAFE = re.compile(r'[\x00-\x1f\x7f/\\<>:"|?*]|^[.=+\-@\' ]+|[. ]+$')
_DEVICE = re.compile(r"^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³])(?= *(\.|$))", re.IGNORECASE)
_LONGEST_ID = 120  # bytes


def safe_ids(names: Sequence[str]) -> list[str]:
    """Distinct even where the file system ignores case. A name that is already safe is kept."""
    cleaned = [_cleaned(name) for name in names]
    ids, taken = list(cleaned), set()
    for index in sorted(range(len(names)), key=lambda index: (cleaned[index] != names[index], names[index])):
        copy = 1
        while (key := unicodedata.normalize("NFC", ids[index]).casefold()) in taken:
            copy += 1
            ids[index] = f"{cleaned[index]}_{copy}"
        taken.add(key)
    return ids


def _cleaned(name: str) -> str:
    """Windows takes some names for devices, whatever their ending, and drops a last dot or space."""
    encoded = _DEVICE.sub(r"\1_", _UNSAFE.sub("_", name)).encode(errors="replace")
    return _UNSAFE.sub("_", encoded[:_LONGEST_ID].decode(errors="ignore")) or "_"


def file_stem(path: PurePath) -> str:
    known = (ending for ending in (*IMAGE_ENDINGS, ".mrk.json") if path.name.lower().endswith(ending))
    ending = next(known, path.suffix)
    return path.name[: len(path.name) - len(ending)]


def names_of_files(paths: Sequence[Path]) -> list[str]:
    """File names without endings, with parent folders added where names clash."""
    for path, count in Counter(map(file_identity, paths)).items():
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


def file_identity(path: Path) -> Path:
    """git-annex links equal files, such as the headers of a cohort's pairs, to one place."""
    return path.parent.resolve() / path.name if is_annexed(path) else path.resolve()


def table_names(table: Table, file_column: str) -> list[str]:
    """The `subject` cells, or where there is no such column the names of the files."""
    if "subject" not in table or table.key("subject") == table.key(file_column):
        return names_of_files(required_paths(table, file_column))
    names, seen = table.cells("subject"), set()
    for row, name in enumerate(names):
        if not name or name in seen:
            fault = f"'{name}' is {'repeated' if name else 'blank'}"
            hint = f" {USE_LONGITUDINAL}" if name and file_column == "image" else ""
            if table.key("subject") == "subject":
                raise table.error(row, f"subject {fault}. Give each row its own subject.{hint}")
            warn(
                f"{table.path}, {table.place(row)}: {table.heading('subject')} {fault}, "
                f"so each row is a subject, named after its file.{hint}"
            )
            return names_of_files(required_paths(table, file_column))
        seen.add(name)
    return names


def required_paths(table: Table, column: str) -> list[Path]:
    return list(paths_by_row(table, column, range(len(table.lines))).values())


def paths_by_row(table: Table, column: str, rows: Iterable[int]) -> dict[int, Path]:
    paths, found = table.paths(column), {}
    for row in rows:
        if (path := paths[row]) is None:
            raise table.error(row, f"the {table.heading(column)} cell is empty. Name a file, or remove the row.")
        found[row] = path.absolute()
    return found
