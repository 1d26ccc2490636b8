"""When the sessions of a BIDS data set were. All people's times come from one source."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from ..errors import InputError, warn
from ..io.bids import BidsImage
from ..io.cells import DAYS, as_number, is_missing, unit_named
from ..io.dates import is_date
from ..io.files import reading
from ..io.headings import own_key
from ..io.tables import Table, read_table
from ..io.text import read_text
from ..io.times import read_times, spelled_out, unit_in
from ..progress import log
from .bids import listed
from .visit_columns import VisitTable, is_age, is_session, session_column, sure_time_columns

_LABELS = "the sessions' labels"
_SCANS = "sub-*_scans.tsv"


class BidsTimes(NamedTuple):
    by_image: Mapping[Path, float]
    heading: str
    unit: str | None
    are_dates: bool

    def of(self, image: BidsImage) -> float:
        """A person's only visit needs no time, and is at 0 if it has none."""
        return self.by_image.get(image.path, 0.0)


@dataclass(frozen=True)
class _Source:
    """A column of the tables that `files` stands for. `cells` are by the number of the image."""

    files: str
    key: str
    heading: str
    cells: dict[int, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.files if self.files == _LABELS else f"{self.heading} of {self.files}"


class _Sessions(VisitTable):
    """Rows from many files, so only the visit says where one is."""

    def place(self, row: int) -> str:
        return self.whose[row]


def bids_times(root: Path, images: Sequence[BidsImage], asked: str | None) -> BidsTimes:
    """From the best source that has a time for each image of all who have several."""
    counts = Counter(image.person for image in images)
    needed = {number for number, image in enumerate(images) if counts[image.person] > 1}
    whose = [f"{image.person} ses-{image.session}" for image in images]
    columns, labels = _columns(root, images), _labels(images, range(len(images))) or _labels(images, needed)
    if asked is None:
        sources = _by_preference(columns, labels)
    elif labels and is_session(asked):
        sources = labels
    else:
        sources = [source for source in columns if own_key(asked, [source.key])]

    def lacking(source: _Source) -> str:
        return listed(whose[number] for number in needed - set(source.cells))

    source = next((source for source in sources if needed <= set(source.cells)), None)
    if source is None:
        wanted = f"no column '{asked}'" if asked else "nothing that"
        fullest = max(sources, key=lambda source: len(source.cells), default=None)
        fault = f"{fullest} has no time for {lacking(fullest)}" if fullest else f"{wanted} says when the sessions were"
        present = f" The columns are: {listed({source.heading for source in columns})}." if columns else ""
        raise InputError(
            f"{root}: {fault}. Give each person a sub-*_sessions.tsv with session_id and acq_time, name another "
            f"column with --time, or give a table of subject, session, time and image.{present}"
        )
    if sources[0] is not source and sources[0].heading != source.heading:
        warn(f"{root}: {sources[0]} has no time for {lacking(sources[0])}, so all times are from {source}.")
    log.info(f"Times are from {source}")

    rows, lines = sorted(source.cells), list(range(len(images)))
    cells = {source.key: [source.cells.get(number, "") for number in lines]}
    path = root if source.files == _LABELS else root / source.files
    times = read_times(_Sessions(path, cells, lines, "\t", {source.key: source.heading}, {}, whose), source.key, rows)
    by_image = {images[row].path: value for row, value in zip(rows, times.values, strict=True)}
    return BidsTimes(by_image, source.heading, times.unit, times.are_dates)


def _by_preference(columns: Sequence[_Source], labels: Sequence[_Source]) -> list[_Source]:
    """Labels are often planned times, but better than ages in whole years."""
    keys = sure_time_columns({source.key: source.heading for source in columns})
    sure = [source for key in keys for source in columns if source.key == key]
    ages = [source for source in columns if is_age(source.heading)]
    whole = [age for age in ages if all(cell.removesuffix(" years").isdecimal() for cell in age.cells.values())]
    return [*sure, *(age for age in ages if age not in whole), *labels, *whole]


def _labels(images: Sequence[BidsImage], numbers: Iterable[int]) -> list[_Source]:
    """Empty, unless they say times."""
    labels = {number: images[number].session or "" for number in numbers}
    says_times = all(map(is_date, labels.values())) or spelled_out(list(labels.values()))
    return [_Source(_LABELS, "session", "session", labels)] if says_times else []


def _columns(root: Path, images: Sequence[BidsImage]) -> list[_Source]:
    about = defaultdict(list)
    for number, image in enumerate(images):
        for files, path in _tables_about(root, image):
            about[files, path].append(number)
    sources: dict[tuple[str, str], _Source] = {}
    for (files, path), numbers in about.items():
        if not (table := _read(root, path)):
            continue
        ids = "subject", "filename", session_column(table)
        rows_of = _rows_of_scans if files == _SCANS and "filename" in table else _rows_of_sessions
        for number, rows in zip(numbers, rows_of(table, [images[number] for number in numbers]), strict=True):
            for key, cells in table.columns.items():
                known = [cells[row] for row in rows if not is_missing(cells[row])]
                if known and key not in ids:
                    sources.setdefault((files, key), _Source(files, key, table.headings[key])).cells[number] = known[0]
    return list(sources.values())


def _tables_about(root: Path, image: BidsImage) -> Iterator[tuple[str, Path]]:
    person, session = image.person, f"ses-{image.session}"
    yield "sub-*_sessions.tsv", root / person / f"{person}_sessions.tsv"
    yield _SCANS, root / person / session / f"{person}_{session}_scans.tsv"
    for name in "sessions.tsv", "participants.tsv":
        yield name, root / name


def _rows_of_scans(table: Table, images: Sequence[BidsImage]) -> Iterator[list[int]]:
    """For each its own row, and then those of the session's other scans."""
    names = [PureWindowsPath(cell).name for cell in table.cells("filename")]
    for image in images:
        yield sorted(range(len(names)), key=lambda row: names[row] != image.path.name)


def _rows_of_sessions(table: Table, images: Sequence[BidsImage]) -> Iterator[list[int]]:
    """A table without a column of people is about all of them."""
    people, rows = table.columns.get("subject"), defaultdict(list)
    for row, session in enumerate(table.columns.get(session_column(table) or "", ())):
        rows[people and people[row].removeprefix("sub-"), session.removeprefix("ses-")].append(row)
    for image in images:
        own = rows[people and image.entities["sub"], str(image.session)]
        if len({tuple(cells[row] for cells in table.columns.values()) for row in own}) > 1:
            raise table.error(own[1], f"{image.person} ses-{image.session} is repeated. Give each session one row.")
        yield own


def _read(root: Path, path: Path) -> Table | None:
    """Its numbers get the units of time that the sidecars give. An age is in years unless they say otherwise."""
    if not path.exists():
        return None
    try:
        table = read_table(path, [])
    except InputError as error:
        warn(f"{error} No times are taken from it.")
        return None
    described = _sidecar(root / f"{path.stem.rpartition('_')[2]}.json") | _sidecar(path.with_suffix(".json"))
    for key, cells in table.columns.items():
        heading = table.headings[key]
        default = "years" if is_age(heading) and not unit_in(heading) else ""
        unit = unit_named(described.get(heading, default))
        if unit in DAYS:
            cells[:] = [cell if as_number(cell) is None else f"{cell} {unit}" for cell in cells]
    return table


def _sidecar(path: Path) -> dict[str, str]:
    """The units of the columns that have any."""
    if not path.exists():
        return {}
    with reading(path, "JSON", "Correct it."):
        columns = json.loads(read_text(path)).items()
        return {name: str(about["Units"]) for name, about in columns if isinstance(about, dict) and "Units" in about}
