"""`longitudinal.json`, and the records of each person."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..change.regions import RegionCourse
from ..io.files import read_record, write_record
from ..registration.verdict import Verdict
from .atlas_record import check_file_name
from .records import decoded, encoded

RECORD, PERSON_RECORD = "longitudinal.json", "person.json"


@dataclass(frozen=True)
class VisitEntry:
    """`digest` is of its image and mask, and `labelled_digest` of those with its labels, if it has any."""

    session: str
    name: str
    time: float
    digest: str
    labelled_digest: str | None = None

    def __post_init__(self) -> None:
        check_file_name(self.session)


@dataclass(frozen=True)
class PersonEntry:
    """The visits are in the order of their times."""

    id: str
    name: str
    visits: list[VisitEntry]

    def __post_init__(self) -> None:
        check_file_name(self.id)

    @property
    def has_rate(self) -> bool:
        return len(self.visits) > 1

    @property
    def has_labels(self) -> bool:
        return any(visit.labelled_digest for visit in self.visits)


@dataclass(frozen=True, kw_only=True)
class StudyRecord:
    """What the last command asked for. Its results are whole only once it is `complete`.

    `unit` is that of time, in the singular. `stiffness` is that of the matches between visits.
    """

    complete: bool
    stiffness: float
    unit: str | None = None
    people: list[PersonEntry]

    @classmethod
    def read(cls, folder: Path) -> "StudyRecord":
        return decoded(cls, read_record(folder / RECORD, "longitudinal"), folder / RECORD)

    def write(self, folder: Path) -> None:
        write_record(folder / RECORD, encoded(self))


@dataclass(frozen=True)
class MatchedVisit:
    """`rigid`, in RAS mm, follows the flow of its velocity. It `counts` if it shapes the template and the rate."""

    entry: VisitEntry
    rigid: np.ndarray
    verdict: Verdict
    counts: bool

    def __post_init__(self) -> None:
        if self.rigid.shape != (4, 4):
            raise ValueError("Expected a 4×4 rigid")


@dataclass(frozen=True)
class PersonRecord:
    """The entries say nothing of labels, on which no match depends."""

    visits: list[MatchedVisit]

    @classmethod
    def read(cls, folder: Path) -> "PersonRecord":
        return decoded(cls, read_record(folder / PERSON_RECORD, "longitudinal"), folder / PERSON_RECORD)

    def write(self, folder: Path) -> None:
        write_record(folder / PERSON_RECORD, encoded(self))

    @property
    def doubts(self) -> tuple[str, ...]:
        """Each names its visits. One that concerns several is given once."""
        return tuple(dict.fromkeys(doubt for visit in self.visits for doubt in visit.verdict.doubts))


@dataclass(frozen=True)
class Regions:
    """Of one person. Unless the labels are their `own`, they are the template's."""

    own: bool
    regions: list[RegionCourse]
