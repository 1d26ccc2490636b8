"""Measure change within people, in an atlas of them."""

import warnings
from dataclasses import replace
from pathlib import Path

from ..atlas.images.claim import as_started
from ..atlas.images.concerns import Concerns
from ..atlas.images.space import check_resolution
from ..atlas.images.work import ImageWork, Job
from ..atlas.people.builder import PeopleBuilder
from ..atlas.people.carrying import carry_people
from ..atlas.people.claim import check_study_folder, claim_study
from ..atlas.people.concerns import study_notes
from ..atlas.people.following import follow_people
from ..atlas.people.inspection import Inspected, inspect_study
from ..atlas.people.tables import write_study_tables
from ..atlas.people.work import StudyJob, StudyRunner
from ..cohort.inspection import inspect_each, inspect_outsider
from ..commands import Longitudinal
from ..errors import InputWarning, warn_of_result
from ..io.label_names import warn_of_unnamed, write_label_names
from ..jobs.lock import locked
from ..jobs.machines import machines
from ..jobs.runner import Runner
from ..jobs.workspace import FINAL
from ..objects.atlas import Atlas, atlas_of
from ..progress import log
from ..report.atlas import write_atlas_report
from ..report.visits import add_visits_to_report
from ..store.atlas_folder import LABEL_NAMES, WORK, ImageAtlas, open_image_atlas
from ..store.atlas_record import ImageOptions
from ..store.study_folder import StoredStudy
from ..store.study_record import StudyRecord
from .atlas_building import built_under_lock
from .build_inputs import given_label_names
from .common import workflow
from .doubts import checked
from .longitudinal_inputs import read_study


@workflow(Longitudinal)
def longitudinal(command: Longitudinal) -> Atlas:
    """Give each person a template of their own `visits` and a rate of change, and build an atlas of the people.

    `visits` is a table with the columns subject, session, time and image, and perhaps labels and mask; or a BIDS data
    set with sessions. `time` names another column for that. It holds numbers in any unit, or dates.
    `stiffness` is that of the matches between a person's visits. The other options are as in `build`.
    Each visit gets a verdict. A doubt is a `ResultWarning`, and with `strict` also a `DoubtfulResultError`.
    Called again, it resumes; with more people, visits or labels, it adds them.
    """
    given = Path(command.output)
    folder = given.absolute()
    check_study_folder(given)
    with machines(command.scheduler, command.jobs, command.threads) as available:
        study = read_study(command)
        has_labels = any(visit.labels for person in study.people for visit in person.visits)
        names = given_label_names(command.label_names, has_labels=has_labels)
        found = inspect_study(study)
        options = _options(command, found, given)
        asked = StudyRecord(complete=False, stiffness=command.stiffness, unit=study.unit, people=found.people)
        voxels = max(scan.grid.size for scan in found.scans)

        with available.executor(folder, voxels) as execute, locked(folder), warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # each file's warnings were given when it was checked
            runner = Runner(StudyJob(folder, command.stiffness), study.people, execute)
            if is_finished := claim_study(folder, asked, options):
                log.info("This atlas is already finished.")
                atlas = open_image_atlas(folder)
            else:
                atlas = _built(runner, asked, options, command, found.unoriented)
            stored = StoredStudy(folder, replace(asked, complete=True))
            if not is_finished or (names and names != atlas.label_names()):
                _finish(stored, atlas, names)
            runner.job.workspace.clear()
            ImageWork(folder / WORK).clear()

    if names:
        warn_of_unnamed(command.label_names, names, atlas.label_ids())
    concerns = Concerns.of(atlas)
    for sentence in (*concerns.doubts, *concerns.notes, *study_notes(stored)):
        warn_of_result(sentence)
    result = atlas_of(atlas, given, **stored.summary())
    return checked(result, doubtful=bool(concerns.doubts), strict=command.strict)


def _options(command: Longitudinal, found: Inspected, folder: Path) -> ImageOptions:
    averaging = command.averaging()
    check_resolution([scan.grid for scan in found.scans], averaging)
    if command.align_to is not None:
        averaging = replace(averaging, align_to=inspect_outsider(command.align_to, found.scans, aligned=False).digest)
    return ImageOptions(as_started(folder, command.tuning()), averaging)


def _built(
    runner: StudyRunner, asked: StudyRecord, options: ImageOptions, command: Longitudinal, unoriented: set[str]
) -> ImageAtlas:
    folder = runner.job.folder
    subjects = follow_people(runner, asked.people)
    job = Job(ImageWork(folder / WORK), options.tuning, options.averaging)
    inspections = inspect_each(subjects, "Reading the people's templates")
    inspections |= {id: replace(inspections[id], is_oriented=False) for id in unoriented}  # as their visits are
    builder = PeopleBuilder(folder, Runner(job, subjects, runner.execute), inspections, None, command.align_to)

    def after_rebuilding(atlas: ImageAtlas) -> None:
        runner.job.workspace.discard(FINAL)  # what was carried into an earlier template
        write_atlas_report(atlas)

    atlas = built_under_lock(builder, after_rebuilding)
    carry_people(runner, atlas)
    return atlas


def _finish(study: StoredStudy, atlas: ImageAtlas, names: dict[int, str]) -> None:
    if names:
        write_label_names(study.folder / LABEL_NAMES, names)
    write_study_tables(study, atlas)
    add_visits_to_report(study, atlas)
    study.record.write(study.folder)
