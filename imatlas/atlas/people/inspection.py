"""Read every visit once before any work starts."""

from dataclasses import dataclass
from functools import partial

from ...cohort.images import Subject
from ...cohort.inspection import Inspection, inspect_subject
from ...cohort.visits import Person, Study, Visit
from ...errors import InputError
from ...io.subject import check_comparable
from ...kernels.threads import together
from ...progress import counting
from ...store.study_record import PersonEntry, VisitEntry


@dataclass(frozen=True)
class Inspected:
    """`unoriented` has the people with a visit whose header does not say which side is which."""

    people: list[PersonEntry]
    scans: list[Inspection]
    unoriented: set[str]


def inspect_study(study: Study) -> Inspected:
    visits = [(person, visit) for person in study.people for visit in person.visits]
    with counting("Checking the inputs", len(visits)) as count:

        def inspect(person: Person, visit: Visit) -> Inspection:
            try:
                found = inspect_subject(Subject(person.id, person.name, (visit.image,), visit.mask, visit.labels))
            except InputError as error:
                raise InputError(f"{_named(person, visit)}: {error}") from error
            count()
            return found

        scans = together([partial(inspect, *each) for each in visits])
    grids = [(f"{scan.name} ({_named(*each)})", scan.grid) for each, scan in zip(visits, scans, strict=True)]
    check_comparable(grids, aligned=False)

    in_turn = iter(scans)
    people = [
        PersonEntry(person.id, person.name, [_entry(visit, next(in_turn)) for visit in person.visits])
        for person in study.people
    ]
    unoriented = {person.id for (person, _), scan in zip(visits, scans, strict=True) if not scan.is_oriented}
    return Inspected(people, scans, unoriented)


def _named(person: Person, visit: Visit) -> str:
    return f"Subject {person.name}, visit {visit.name}"


def _entry(visit: Visit, scan: Inspection) -> VisitEntry:
    labelled = None if visit.labels is None else scan.digest
    return VisitEntry(visit.session, visit.name, visit.time, scan.unlabelled_digest, labelled)
