"""Build an atlas of images."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..atlas.claims import outdated_ids
from ..atlas.images.builder import ImageBuilder
from ..atlas.images.claim import as_started, earlier_members
from ..atlas.images.concerns import Concerns
from ..atlas.images.labels import check_driving_labels
from ..atlas.images.reference import resolved_reference
from ..atlas.images.space import check_resolution, check_symmetry
from ..atlas.images.work import ImageWork, Job
from ..cohort.bids import Choice
from ..cohort.bids_account import write_choice
from ..cohort.images import Subject
from ..cohort.inspection import Inspection, inspect_cohort, inspect_outsider
from ..commands import Build
from ..errors import InputError, warn_of_result
from ..io.files import check_output_folder, remove
from ..io.images import ImageSource, is_image
from ..io.label_names import warn_of_unnamed, write_label_names
from ..jobs.machines import machines
from ..jobs.runner import Runner
from ..objects.atlas import Atlas, atlas_of
from ..options import Averaging
from ..progress import log
from ..report.atlas import add_labels_to_report, write_atlas_report
from ..store.atlas_folder import BIDS_CHOICE, LABEL_NAMES, WORK, ImageAtlas
from ..store.atlas_record import RECORD, ImageOptions, Member
from ..store.study_folder import StoredStudy
from .atlas_building import built
from .build_inputs import given_label_names, read_subjects
from .common import workflow
from .doubts import checked


@workflow(Build)
def build(command: Build) -> Atlas:
    """Build an unbiased template, with a transform to each subject, and write them as an atlas folder.

    `images` is a list of images, a folder of them, a table or a BIDS data set. `labels` and `masks` are folders of
    files named like the images. `reference` starts the first round: a subject's id, an image, or "medoid".
    A BIDS data set gives one `bids_suffix` image for each person, or for each of `participant_labels`.
    `label_names` is a file of the labels' names, which the atlas keeps. With a `label_weight` they drive the match.
    `scheduler` is a dask address, scheduler file or Client; `threads` is then for each of its tasks.
    The template takes the pose of the image `align_to`, and the folder `standard` gets the full transform to that.
    `refine` composes that many further velocities onto each subject's first, which `pga` still works on.
    Each subject gets a verdict. A doubt is a `ResultWarning`, and with `strict` also a `DoubtfulResultError`.
    Called again with the same arguments, it resumes; with more subjects, or with labels, it adds them.
    """
    given = Path(command.output)
    folder = given.absolute()
    check_output_folder(given, RECORD)
    if StoredStudy.is_in(given):
        raise InputError(f"{given}: this atlas is of repeated scans. Add to it with `imatlas longitudinal`.")
    with machines(command.scheduler, command.jobs, command.threads) as available:
        subjects, choice = read_subjects(command)
        subjects = _with_ids(subjects, outdated_ids(given, ImageOptions))
        names = given_label_names(command.label_names, has_labels=any(each.labels is not None for each in subjects))
        tuning = as_started(given, command.tuning(channels=len(subjects[0].channels) if subjects else 1))
        inspections = inspect_cohort(subjects, aligned=command.linear == "none")
        if tuning.label_weight:
            check_driving_labels(inspections)

        reference = resolved_reference(command.reference, subjects)
        job = Job(ImageWork(folder / WORK), tuning, _averaging(command, reference, inspections))

        with available.executor(folder, max(each.grid.size for each in inspections.values())) as execute:
            builder = ImageBuilder(folder, Runner(job, subjects, execute), inspections, reference, command.align_to)
            added_before = _added_labels(earlier_members(folder))
            stored = built(builder, lambda atlas: _write_reports(atlas, choice, names))

    is_renamed = bool(names) and names != stored.label_names()
    if is_renamed:
        write_label_names(folder / LABEL_NAMES, names)
    if is_renamed or _added_labels(stored.record.subjects) - added_before:
        add_labels_to_report(stored)
    if names:
        warn_of_unnamed(command.label_names, names, stored.label_ids())

    concerns = Concerns.of(stored)
    for sentence in (*concerns.doubts, *concerns.notes):
        warn_of_result(sentence)
    for sentence in concerns.reminders:
        log.info(sentence)
    return checked(atlas_of(stored, given), doubtful=bool(concerns.doubts), strict=command.strict)


def _with_ids(subjects: Sequence[Subject], kept: Mapping[str, str]) -> list[Subject]:
    renamed = [replace(subject, id=kept.get(subject.name, subject.id)) for subject in subjects]
    return sorted(renamed, key=lambda subject: subject.id)


def _added_labels(members: Sequence[Member]) -> set[str]:
    """The ids whose labels joined the atlas when it was finished."""
    return {member.id for member in members if member.labelled_digest}


def _write_reports(atlas: ImageAtlas, choice: Choice | None, names: dict[int, str]) -> None:
    if names:
        write_label_names(atlas.folder / LABEL_NAMES, names)
    if choice:
        write_choice(atlas.folder / BIDS_CHOICE, choice)
    else:
        remove(atlas.folder / BIDS_CHOICE)
    write_atlas_report(atlas)


def _averaging(command: Build, reference: ImageSource | None, inspections: Mapping[str, Inspection]) -> Averaging:
    """Checked against the cohort, and with the digests of the images that it names."""
    averaging, cohort = command.averaging(), inspections.values()
    grids = [each.grid for each in cohort]
    check_resolution(grids, averaging)
    check_symmetry(grids, averaging)
    if is_image(reference):
        reference = inspect_outsider(reference, cohort, aligned=command.linear == "none").digest
    align_to = None if command.align_to is None else inspect_outsider(command.align_to, cohort, aligned=False).digest
    return replace(averaging, reference=reference, align_to=align_to)
