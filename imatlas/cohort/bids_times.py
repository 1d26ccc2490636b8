"""When the sessions of a BIDS data set were. All people's times come from one source."""

import json
from collections.abc import Iterator, Mapping, Sequence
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
from .roster import loose_name
from .visit_columns import VisitTable, is_age, is_session, session_column, sure_time_columns

_LABELS = "the sessions' labels"


class BidsTimes(NamedTuple):
    by_image: Mapping[Path, float]
    heading: str
    unit: str | None
    are_dates: bool

    def of(self, image: BidsImage) -> float:
        """A person's only visit needs no time, and is put at the study's first."""
        return self.by_image[image.path] if image.path in self.by_image else min(self.by_image.values())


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
    """From the best source that has a time for each of the images."""
    whose = [f"{image.person} ses-{image.session}" for image in images]
    columns, labels = _columns(root, images), _labels(images)
    if asked is None:
        sources = _by_preference(columns, labels)
    elif labels and is_session(asked):
        sources = labels
    else:
        sources = [source for source in columns if own_key(asked, [source.key])]

    def lacking(source: _Source) -> str:
        return listed(visit for number, visit in enumerate(whose) if number not in source.cells)

    source = next((source for source in sources if len(source.cells) == len(images)), None)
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

    rows = list(range(len(images)))
    cells = {source.key: [source.cells[row] for row in rows]}
    path = root if source.files == _LABELS else root / source.files
    times = read_times(_Sessions(path, cells, rows, "\t", {source.key: source.heading}, {}, whose), source.key, rows)
    by_image = {image.path: value for image, value in zip(images, times.values, strict=True)}
    return BidsTimes(by_image, source.heading, times.unit, times.are_dates)


def _by_preference(columns: Sequence[_Source], labels: Sequence[_Source]) -> list[_Source]:
    """Labels are often planned times, but better than ages in whole years."""
    keys = sure_time_columns({source.key: source.heading for source in columns})
    sure = [source for key in keys for source in columns if source.key == key]
    ages = [source for source in columns if is_age(source.heading)]
    whole = [age for age in ages if all(cell.removesuffix(" years").isdecimal() for cell in age.cells.values())]
    return [*sure, *(age for age in ages if age not in whole), *labels, *whole]


def _labels(images: Sequence[BidsImage]) -> list[_Source]:
    """Empty, unless they say times."""
    labels = [str(image.session) for image in images]
    says_times = all(map(is_date, labels)) or spelled_out(labels)
    return [_Source(_LABELS, "session", "session", dict(enumerate(labels)))] if says_times else []


def _columns(root: Path, images: Sequence[BidsImage]) -> list[_Source]:
    tables: dict[Path, Table | None] = {}
    sources: dict[tuple[str, str], _Source] = {}
    for number, image in enumerate(images):
        for files, path in _tables_about(root, image):
            if path not in tables:
                tables[path] = _read(root, path)
            if not (table := tables[path]):
                continue
            rows = _rows_of_scan(table, image) if "filename" in table else _rows_of_session(table, image)
            for key, cells in table.columns.items():
                known = [cells[row] for row in rows if not is_missing(cells[row])]
                if known and key not in ("subject", "filename", session_column(table)):
                    source = sources.setdefault((files, key), _Source(files, key, table.headings[key]))
                    source.cells[number] = known[0]
    return list(sources.values())


def _tables_about(root: Path, image: BidsImage) -> Iterator[tuple[str, Path]]:
    person, session = image.person, f"ses-{image.session}"
    yield "sub-*_sessions.tsv", root / person / f"{person}_sessions.tsv"
    yield "sub-*_scans.tsv", root / person / session / f"{person}_{session}_scans.tsv"
    for name in "sessions.tsv", "participants.tsv":
        yield name, root / name


def _rows_of_scan(table: Table, image: BidsImage) -> list[int]:
    """Its own row first, then those of the session's other scans."""
    names = [PureWindowsPath(cell).name for cell in table.cells("filename")]
    return sorted(range(len(names)), key=lambda row: names[row] != image.path.name)


def _rows_of_session(table: Table, image: BidsImage) -> list[int]:
    if not (column := session_column(table)):
        return []
    rows = [row for row, cell in enumerate(table.columns[column]) if cell.removeprefix("ses-") == image.session]
    if "subject" in table.columns:
        rows = [row for row in rows if loose_name(table.columns["subject"][row]) == loose_name(image.person)]
    if len({tuple(cells[row] for cells in table.columns.values()) for row in rows}) > 1:
        raise table.error(rows[1], f"{image.person} ses-{image.session} is repeated. Give each session one row.")
    return rows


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
