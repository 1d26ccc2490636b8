"""Each person's own template and rate, from their visits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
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
from ...registration.label_term import label_ids
from ...store.study_folder import PEOPLE, StoredPerson
from ...store.study_record import PERSON_RECORD, PersonEntry
from ..images.labels import voted_labels
from .work import FollowedFile, StudyJob, StudyRunner

_LEAST_OVERLAP = 0.35  # of two visits' labels, as a share of the voxels that either has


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


def labelled_visits(person: Person, stored: StoredPerson) -> Iterator[tuple[str, Image, VisitMatch]]:
    """The labels of the visits that count, each with its visit's name and match."""
    for visit, matched in zip(person.visits, stored.record.visits, strict=True):
        if visit.labels is not None and matched.counts:
            yield visit.name, read_labels(visit.labels), stored.match(matched)


def _subject(person: Person, stored: StoredPerson, file: FollowedFile) -> Subject:
    labels = stored.labels_file if file.has_labels() else None
    channels = (stored.template_file,)
    return Subject(
        person.id, person.name, channels, stored.mask_file, labels, doubts=(*stored.record.doubts, *file.doubts())
    )


def _follow(job: StudyJob, person: Person, out: FollowedFile, entry: PersonEntry) -> None:
    stored = job.stored(person.id)
    scans = [replace(visit, labelled_digest=None) for visit in entry.visits]
    if not (stored.is_whole() and [visit.entry for visit in stored.record.visits] == scans):
        sightings = together([partial(_sighting, visit) for visit in person.visits])
        stored.write(follow(sightings, job.stiffness), scans)
    stored = job.stored(person.id)
    remove(stored.labels_file)
    maps = _labels_on_template(person, stored)
    out.write(has_labels=_write_labels(maps, stored), doubts=_label_doubts(maps))


def _sighting(visit: Visit) -> Sighting:
    images = read_subject([visit.image], visit.mask)
    return Sighting(f"Visit {visit.name}", visit.time, images.channels[0], images.mask)


def _labels_on_template(person: Person, stored: StoredPerson) -> dict[str, Image]:
    """By the name of their visit."""
    if all(visit.labels is None for visit in person.visits):
        return {}
    grid = read_image(stored.template_file).grid
    return {
        name: Mapping.forward(match.rigid, exp(match.velocity)).pull(labels, grid, "nearest")
        for name, labels, match in labelled_visits(person, stored)
    }


def _write_labels(maps: dict[str, Image], stored: StoredPerson) -> bool:
    """Their vote. False if it has no label."""
    if not maps:
        return False
    first, *others = maps.values()
    everywhere = np.ones(first.grid.shape, bool)
    voters = ((labels.values, everywhere) for labels in maps.values())
    voted = voted_labels(voters, first.grid) if others else first.values
    if voted is None or not voted.any():
        return False
    write_image(stored.labels_file, Image(voted, first.grid))
    return True


def _label_doubts(maps: dict[str, Image]) -> list[str]:
    """One map may have only some of the other's labels."""
    for (name, ours), (other, theirs) in pairwise(maps.items()):
        shared = sorted(set(label_ids(ours.values)) & set(label_ids(theirs.values)))
        either = np.isin(ours.values, shared) | np.isin(theirs.values, shared)
        if either.any() and np.mean(ours.values[either] == theirs.values[either]) < _LEAST_OVERLAP:
            return [
                f"The labels of visits {name} and {other} disagree, so their mean volumes mean little: check that "
                "each lies on its own scan and has the same numbers, or give only one."
            ]
    return []
