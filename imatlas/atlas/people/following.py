"""Each person's own template and rate, from their visits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...change.course import Sighting, VisitMatch, follow
from ...cohort.images import Subject
from ...cohort.visits import Person, Visit
from ...diffeo.group import exp
from ...diffeo.transform import Mapping
from ...geometry import Image
from ...io.files import remove
from ...io.images import read_image, read_labels, write_image
from ...io.subject import read_subject
from ...jobs.runner import BySubject
from ...kernels.threads import together
from ...store.study_folder import PEOPLE, StoredPerson
from ...store.study_record import PERSON_RECORD, PersonEntry
from ..images.labels import voted_labels
from .work import FollowedFile, StudyJob, StudyRunner


def follow_people(runner: StudyRunner, entries: Sequence[PersonEntry]) -> list[Subject]:
    """Their templates, as the subjects of an atlas."""
    job = runner.job
    for path in list(job.folder.glob(f"{PEOPLE}/*/{PERSON_RECORD}")):
        if path.parent.name not in runner.ids:
            remove(path.parent)

    def last_written(id: str) -> Path:
        stored = job.stored(id)
        return stored.labels_file if job.workspace.followed(id).has_labels() else stored.folder / PERSON_RECORD

    own = BySubject({entry.id: entry for entry in entries})
    files = runner.each("Matching each person's visits", _follow, job.workspace.followed, own, also_writes=last_written)
    return [_subject(person, job.stored(person.id), file) for person, file in zip(runner.subjects, files, strict=True)]


def labelled_visits(person: Person, stored: StoredPerson) -> Iterator[tuple[Image, VisitMatch]]:
    """The labels of the visits that count, each with its match."""
    for visit, matched in zip(person.visits, stored.record.visits, strict=True):
        if visit.labels is not None and matched.counts:
            yield read_labels(visit.labels), stored.match(matched)


def _subject(person: Person, stored: StoredPerson, file: FollowedFile) -> Subject:
    labels = stored.labels_file if file.has_labels() else None
    channels = (stored.template_file,)
    return Subject(person.id, person.name, channels, stored.mask_file, labels, doubts=stored.record.doubts)


def _follow(job: StudyJob, person: Person, out: FollowedFile, entry: PersonEntry) -> None:
    stored = job.stored(person.id)
    scans = [replace(visit, labelled_digest=None) for visit in entry.visits]
    if not (stored.is_whole() and [visit.entry for visit in stored.record.visits] == scans):
        sightings = together([partial(_sighting, visit) for visit in person.visits])
        stored.write(follow(sightings, job.stiffness), scans)
    out.write(has_labels=_write_labels(person, job.stored(person.id)))


def _sighting(visit: Visit) -> Sighting:
    images = read_subject([visit.image], visit.mask)
    return Sighting(f"Visit {visit.name}", visit.time, images.channels[0], images.mask)


def _write_labels(person: Person, stored: StoredPerson) -> bool:
    """On the person's template: the vote of the labelled visits. False if there are none."""
    remove(stored.labels_file)
    if all(visit.labels is None for visit in person.visits):
        return False
    grid = read_image(stored.template_file).grid
    maps = [
        Mapping.forward(match.rigid, exp(match.velocity)).pull(labels, grid, "nearest").values
        for labels, match in labelled_visits(person, stored)
    ]
    everywhere = np.ones(grid.shape, bool)
    voted = maps[0] if len(maps) == 1 else voted_labels(((labels, everywhere) for labels in maps), grid)
    if voted is None or not voted.any():
        return False
    write_image(stored.labels_file, Image(voted, grid))
    return True
