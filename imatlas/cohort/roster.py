"""Whom each row of a table is about."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath

from ..errors import InputError, warn
from ..io.cells import as_number
from ..io.tables import Table, unquoted
from ..progress import log
from ..spelling import counted, folded
from .names import file_stem
from .repeats import USE_LONGITUDINAL

_SCAN_SUFFIX = re.compile(r"(?<=.)_((acq|run|rec|space|desc)-.*|t1w?|t2w?|flair|pdw?)$")
_LATER_ENTITIES = re.compile(r"^(sub-[^_]+)_.*")


@dataclass(frozen=True)
class LeftOut:
    reason: str
    subjects: list[str]


@dataclass(frozen=True)
class Roster:
    """`names` is by row, in the order of the analysis."""

    names: dict[int, str]
    left_out: list[LeftOut]


def listed(items: Sequence[str], most: int = 5) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def are_left_out(count: int) -> str:
    return "It is left out." if count == 1 else "They are left out."


def table_roster(table: Table) -> Roster:
    """Every row, as the table has them."""
    names = table.cells("subject") if "subject" in table else [""] * len(table.lines)
    return Roster({row: name or table.place(row) for row, name in enumerate(names)}, [])


def matched_roster(table: Table, ids_by_name: Mapping[str, str]) -> Roster:
    """The rows of an atlas's subjects, under their ids and in the order of those. Warns of all who are left out."""
    column = _id_column(table, ids_by_name)
    names = table.cells(column)
    ids = _matches(table, names, ids_by_name)
    if not ids:
        raise InputError(
            f"{table.path}: its subjects are not in the atlas ({listed([repr(name) for name in names])}). The atlas's "
            f"ids look like {min(ids_by_name.values())!r} and are listed in subjects.tsv. Use those."
        )
    if loose := [row for row in ids if names[row] not in ids_by_name]:
        matched = counted(len(loose), "id that is", "ids that are")
        log.info(f"Matched {matched} written otherwise, such as {names[loose[0]]} to {ids[loose[0]]}")
    if column != "subject":
        _warn_of_visits(table, column, list(ids))
    elif loose or table.key("subject") != "subject":
        _warn_of_rival_ids(table, ids, ids_by_name)
    left_out = []
    if strangers := sorted({name or table.place(row) for row, name in enumerate(names) if row not in ids}):
        left_out.append(LeftOut("not in the atlas", strangers))
        warn(
            f"{table.path}: {counted(len(strangers), 'of its subjects is', 'of its subjects are')} not in the atlas "
            f"({listed(strangers)}). {are_left_out(len(strangers))}"
        )
    if absent := sorted(set(ids_by_name.values()) - set(ids.values())):
        left_out.append(LeftOut("no row in the table", absent))
        warn(
            f"{table.path} has no row for {len(absent)} of the atlas's subjects ({listed(absent)}). "
            f"{are_left_out(len(absent))}"
        )
    return Roster(dict(sorted(ids.items(), key=lambda item: item[1])), left_out)


def _id_column(table: Table, ids_by_name: Mapping[str, str]) -> str:
    """`subject`, unless the ids are not there but in another column, as with a column of people and one of scans.

    Plain numbers are no evidence, since ages or scores may equal ids by chance.
    """
    known = {loose_name(name) for name in ids_by_name}
    if known & set(map(loose_name, table.cells("subject"))):
        return "subject"
    counts = {
        name: len(known & {loose_name(cell) for cell in cells if as_number(cell) is None})
        for name, cells in table.columns.items()
    }
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] > len(set(ids_by_name.values())) / 2 else "subject"


def _warn_of_rival_ids(table: Table, ids: Mapping[int, str], ids_by_name: Mapping[str, str]) -> None:
    """A column that only counts the rows, 1, 2, 3, fits sub-01, sub-02 and sub-03 too."""
    known = {loose_name(name): id for name, id in ids_by_name.items()}
    for name, cells in table.columns.items():
        own = {row: known.get(loose_name(cells[row])) for row in ids}
        differing = [row for row, id in own.items() if id not in (None, ids[row])]
        # Ages or scores may equal many ids by chance, but hardly all.
        are_numbers = any(as_number(cells[row]) is not None for row in ids)
        is_rival = len(set(own.values()) - {None}) > len(ids) * (0.9 if are_numbers else 0.5)
        if differing and is_rival and name != table.key("subject"):
            row = differing[0]
            warn(
                f"{table.path}, {table.place(row)}: by column {table.heading('subject')} this is subject {ids[row]}, "
                f"but column {table.heading(name)} says '{cells[row]}'. If that has the ids, call only it subject."
            )


def warn_of_swapped_files(table: Table, column: str, ids: Mapping[int, str]) -> None:
    """Where a row's file is named for another row's subject, as when one column was sorted alone."""
    people = {_person(id): id for id in ids.values()}
    for row, id in ids.items():
        cell = table.cells(column)[row]
        parts = (re.split("[_.]", part) for part in PureWindowsPath(cell).parts)
        starts = {"_".join(words[:count]) for words in parts for count in range(1, len(words) + 1)}
        named = {people.get(_unpadded(start)) for start in starts if as_number(start) is None} - {None}
        if named and people[_person(id)] not in named:
            warn(f"{table.path}, {table.place(row)}: {id} has the {column} '{cell}'. Check that the rows are in line.")
            return


def _warn_of_visits(table: Table, column: str, rows: Sequence[int]) -> None:
    log.info(f"The atlas's ids are in column {table.heading(column)}")
    people = Counter(table.cells("subject")[row] for row in rows)
    if repeated := sorted(person for person, count in people.items() if count > 1):
        warn(
            f"{table.path}: {counted(len(repeated), 'person has', 'people have')} several scans in the atlas "
            f"({listed(repeated)}). Each scan counts as another person, which makes any p too small. "
            f"For a test, keep one row for each. {USE_LONGITUDINAL}"
        )


def _unpadded(name: str) -> str:
    """As a spreadsheet leaves 001, or as BIDS writes it."""
    bare = re.sub(r"^sub[-_]?(?=\d)|^sub-", "", folded(unquoted(name)))
    return without_zeros(bare)


def without_zeros(name: str) -> str:
    """The same for 2, 02 and 2.0."""
    return re.sub(r"(?<![\d.])0+(?=\d)", "", re.sub(r"^(\d+)\.0$", r"\1", name))


def _stem(name: str) -> str:
    is_file = re.search(r"\.[a-z]{2,4}$", name, re.IGNORECASE)
    return _unpadded(file_stem(PureWindowsPath(name)) if is_file else name)


def loose_name(name: str) -> str:
    """The same for `sub-01_T1w.nii.gz`, `SUB-01` and `1`."""
    return _SCAN_SUFFIX.sub("", _stem(name))


def _person(name: str) -> str:
    return _unpadded(_LATER_ENTITIES.sub(r"\1", folded(name)))


# How a row's name and an atlas's are compared, from the strictest. One scan's row never stands for another's.
_KEYS: tuple[tuple[Callable[[str], str], Callable[[str], str]], ...] = (
    (str, str),
    (folded, folded),
    (_unpadded, _unpadded),
    (_stem, _stem),
    (_stem, loose_name),
    (loose_name, _stem),
    (_unpadded, _person),
)


def _matches(table: Table, names: Sequence[str], ids_by_name: Mapping[str, str]) -> dict[int, str]:
    """By row. A looser likeness counts only for rows and ids that no stricter one has paired."""
    ids: dict[int, str] = {}
    for row_key, atlas_key in _KEYS:
        taken, candidates = set(ids.values()), defaultdict(set)
        for name, id in ids_by_name.items():
            if id not in taken:
                candidates[atlas_key(name)].add(id)
        for row, name in enumerate(names):
            if row in ids or not name or not (found := sorted(candidates[row_key(name)])):
                continue
            if len(found) > 1:
                raise table.error(row, f"subject '{name}' may be {' or '.join(found[:3])}. Write the whole id.")
            if found[0] in taken:
                raise table.error(row, f"subject '{found[0]}' is repeated. Give each subject one row.")
            ids[row] = found[0]
            taken.add(found[0])
    return ids
