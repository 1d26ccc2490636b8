"""What `longitudinal` adds to an atlas folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..change.course import Course, VisitMatch
from ..errors import InputError
from ..geometry import Field, Image
from ..io.fields import read_vectors, write_vectors
from ..io.files import read_record, replacing_folder, was_written, write_record
from ..io.images import read_image, write_image
from .atlas_folder import SUBJECTS, TEMPLATE
from .records import decoded, encoded
from .study_record import (
    PERSON_RECORD,
    RECORD,
    MatchedVisit,
    PersonEntry,
    PersonRecord,
    Regions,
    StudyRecord,
    VisitEntry,
)
from .transform_folder import StoredTransform

PEOPLE, VISITS = "people", "visits"
CHANGE, RATE = "change.nii.gz", "rate.nii.gz"
VISIT_TABLE, CHANGE_TABLE, VOLUME_TABLE = "visits.tsv", "changes.tsv", "volumes.tsv"
_MASK, _LABELS, _REGIONS, _VELOCITIES = "mask.nii.gz", "labels.nii.gz", "regions.json", "velocities"


@dataclass(frozen=True)
class StoredPerson:
    """One person's results, in the space of their own template."""

    folder: Path

    @classmethod
    def of(cls, atlas: Path, id: str) -> "StoredPerson":
        return cls(atlas / PEOPLE / id)

    @cached_property
    def record(self) -> PersonRecord:
        return PersonRecord.read(self.folder)

    @property
    def template_file(self) -> Path:
        return self.folder / TEMPLATE

    @property
    def mask_file(self) -> Path | None:
        return self.folder / _MASK if was_written(self.folder / _MASK) else None

    @property
    def labels_file(self) -> Path:
        return self.folder / _LABELS

    def exists(self) -> bool:
        return (self.folder / PERSON_RECORD).exists()

    def is_whole(self) -> bool:
        if not self.exists():
            return False
        velocities = [self._velocity_file(visit.entry) for visit in self.record.visits]
        rates = [self.folder / CHANGE, self.folder / RATE] * (len(velocities) > 1)
        return all(path.exists() for path in (self.template_file, *velocities, *rates))

    def write(self, course: Course, entries: Sequence[VisitEntry]) -> None:
        grid, visits = course.template.grid, []
        with replacing_folder(self.folder, PERSON_RECORD) as staging:
            for name, image in (TEMPLATE, course.template), (_MASK, course.mask), (CHANGE, course.change):
                if image:
                    write_image(staging / name, image)
            if course.rate:
                write_vectors(staging / RATE, course.rate, grid)
            for entry, match in zip(entries, course.visits, strict=True):
                write_vectors(StoredPerson(staging)._velocity_file(entry), match.velocity, grid)
                visits.append(MatchedVisit(entry, match.rigid, match.verdict, match.counts))
            PersonRecord(visits).write(staging)

    def match(self, visit: MatchedVisit) -> VisitMatch:
        velocity = read_vectors(self._velocity_file(visit.entry))
        return VisitMatch(visit.rigid, velocity, visit.verdict, visit.counts)

    def rate(self) -> Field:
        return read_vectors(self.folder / RATE)

    def change(self) -> Image:
        return read_image(self.folder / CHANGE)

    def regions(self) -> Regions:
        """Of an atlas that has labels."""
        path = self.folder / _REGIONS
        return decoded(Regions, read_record(path, "longitudinal"), path)

    def write_regions(self, regions: Regions) -> None:
        write_record(self.folder / _REGIONS, encoded(regions))

    def _velocity_file(self, visit: VisitEntry) -> Path:
        return self.folder / _VELOCITIES / f"{visit.session}.nii.gz"


@dataclass(frozen=True)
class StoredStudy:
    """The people of an atlas folder, and their change in its template's space."""

    folder: Path
    record: StudyRecord

    @staticmethod
    def is_in(folder: Path) -> bool:
        return (folder / RECORD).exists()

    @classmethod
    def open(cls, folder: Path) -> "StoredStudy":
        record = StudyRecord.read(folder)
        if not record.complete:
            raise InputError(f"{folder}: this atlas is not finished. Run the command that started it again.")
        return cls(folder, record)

    @cached_property
    def people(self) -> dict[str, PersonEntry]:
        return {person.id: person for person in self.record.people}

    @property
    def per_time(self) -> str:
        return f"per {self.record.unit or 'unit of time'}"

    def duration(self, time: float) -> str:
        number, unit = f"{time:,.0f}" if time >= 100 else f"{time:.3g}", self.record.unit
        return f"{number} {unit}{'s' * (number != '1')}" if unit else number

    def summary(self) -> dict[str, object]:
        people = self.record.people
        return {
            "visits": sum(len(person.visits) for person in people),
            "rates": sum(person.has_rate for person in people),
            "time_unit": self.record.unit or "as given",
        }

    def person(self, id: str) -> StoredPerson:
        return StoredPerson.of(self.folder, id)

    def change(self, id: str) -> Image:
        """On the template's grid, of a person who `has_rate`."""
        return read_image(self.folder / SUBJECTS / id / CHANGE)

    def visit(self, id: str, session: str) -> StoredTransform:
        """From the template to that visit."""
        return StoredTransform.open(visit_folder(self.folder, id, session))


def visit_folder(atlas: Path, id: str, session: str) -> Path:
    return atlas / SUBJECTS / id / VISITS / session


def first_lost(atlas: Path, record: StudyRecord) -> Path | None:
    """Of what a finished study must have."""
    needed = [atlas / TEMPLATE, atlas / VISIT_TABLE]
    for person in record.people:
        needed.append(atlas / PEOPLE / person.id / PERSON_RECORD)
        needed += [atlas / SUBJECTS / person.id / CHANGE] * person.has_rate
        needed += [visit_folder(atlas, person.id, visit.session) for visit in person.visits]
    return next((path for path in needed if not path.exists()), None)
