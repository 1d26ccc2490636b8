"""Bring each person's visits and rate into the atlas's space."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ...change.course import VisitMatch
from ...change.regions import region_courses, region_volumes
from ...cohort.visits import Person, Visit
from ...diffeo.nesting import carried_back, followed_by
from ...diffeo.transform import Diffeomorphism
from ...io.fields import write_vectors
from ...io.files import remove
from ...io.images import read_image, read_labels, write_image
from ...jobs.workspace import Mark
from ...kernels.threads import together
from ...registration.pair import warped
from ...registration.quality import Quality, some_of
from ...store.atlas_folder import LABELS, SUBJECTS, ImageAtlas
from ...store.spaces import Space
from ...store.study_folder import CHANGE, RATE, VISITS, StoredPerson, visit_folder
from ...store.study_record import Regions
from ...store.transform_folder import Finding, StoredTransform
from ...store.transform_record import RECORD
from .following import labelled_visits
from .work import StudyJob, StudyRunner


@dataclass(frozen=True, eq=False)
class _Target:
    """What each person's step needs to know of the atlas. `points` are a sample of the template's tissue."""

    space: Space
    points: np.ndarray
    has_labels: bool


def carry_people(runner: StudyRunner, atlas: ImageAtlas) -> None:
    template = atlas.scan()
    target = _Target(atlas.space(), some_of(template.tissue(), template.grid), atlas.has_labels)
    last_visits = {person.id: person.visits[-1].session for person in runner.subjects}

    def last_written(id: str) -> Path:
        return visit_folder(atlas.folder, id, last_visits[id]) / RECORD

    out = runner.job.workspace.carried
    runner.each("Carrying the visits into the atlas", _carry, out, target, also_writes=last_written)


def _carry(job: StudyJob, person: Person, out: Mark, target: _Target) -> None:
    stored, subject = job.stored(person.id), StoredTransform.open(job.folder / SUBJECTS / person.id)
    forward, backward = subject.forward(), subject.backward()
    to_person = Diffeomorphism(forward.after, forward.warp, backward.warp, None, subject.fixed, subject.moving)
    matches = [stored.match(visit) for visit in stored.record.visits]
    for name in CHANGE, RATE, VISITS:
        remove(subject.folder / name)

    if len(matches) > 1:
        together([partial(write, stored, to_person, subject.folder) for write in (_write_change, _write_rate)])
    if target.has_labels:
        stored.write_regions(_regions(job, person, to_person, matches))
    # The person's own doubts are those of single visits, and are not to spread to the others.
    doubts = [doubt for doubt in subject.record.doubts or () if doubt not in stored.record.doubts]
    for visit, match in zip(person.visits, matches, strict=True):
        finding = _to_visit(to_person, visit, match, target, doubts)
        finding.save(visit_folder(job.folder, person.id, visit.session))
    out.set()


def _write_change(stored: StoredPerson, to_person: Diffeomorphism, folder: Path) -> None:
    """It stays the person's own change: no Jacobian weights it."""
    write_image(folder / CHANGE, to_person.forward.pull(stored.change(), to_person.fixed))


def _write_rate(stored: StoredPerson, to_person: Diffeomorphism, folder: Path) -> None:
    write_vectors(folder / RATE, carried_back(stored.rate(), to_person), to_person.fixed)


def _regions(job: StudyJob, person: Person, to_person: Diffeomorphism, matches: list[VisitMatch]) -> Regions:
    grid = to_person.moving
    labelled = labelled_visits(person, job.stored(person.id))
    volumes = [region_volumes(labels, match, matches, grid) for _, labels, match in labelled]
    are_own = bool(volumes)
    if not are_own:
        labels = to_person.backward.pull(read_labels(job.folder / LABELS), grid, "nearest")
        volumes = [region_volumes(labels, None, matches, grid)]
    times, counts = [visit.time for visit in person.visits], [match.counts for match in matches]
    return Regions(are_own, region_courses(volumes, times, counts))


def _to_visit(
    to_person: Diffeomorphism, visit: Visit, match: VisitMatch, target: _Target, doubts: list[str]
) -> Finding:
    image = read_image(visit.image)
    transform = followed_by(to_person, match.velocity, match.rigid, image.grid)
    figures = replace(Quality.of_deformation(transform, target.points), agreement=match.verdict.agreement)
    space = Space.of_image(visit.image, image)
    return Finding(transform, target.space, space, warped(image, transform), figures, match.verdict.after(doubts))
