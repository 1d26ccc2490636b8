"""Build an atlas of images."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..atlas.claims import outdated_ids
from ..atlas.images.builder import ImageBuilder
from ..atlas.images.claim import as_started
from ..atlas.images.concerns import Concerns
from ..atlas.images.reference import resolved_reference
from ..atlas.images.space import check_resolution, check_symmetry
from ..atlas.images.work import ImageWork, Job
from ..cohort.images import Subject, read_cohort
from ..cohort.inspection import Inspection, inspect_cohort, inspect_outsider
from ..commands import Build
from ..errors import warn_of_result
from ..io.files import check_output_folder
from ..io.images import ImageSource, is_image
from ..jobs.machines import machines
from ..jobs.runner import Runner
from ..objects.atlas import Atlas, atlas_of
from ..options import Averaging, as_list
from ..report.atlas import write_atlas_report
from ..store.atlas_folder import WORK
from ..store.atlas_record import RECORD, ImageOptions
from .atlas_building import built
from .common import workflow
from .doubts import checked


@workflow(Build)
def build(command: Build) -> Atlas:
    """Build an unbiased template, with a transform to each subject, and write them as an atlas folder.

    `images` is a list of images, a folder of them, a table or a BIDS data set. `labels` and `masks` are folders of
    files named like the images. `reference` starts the first round: a subject's id, an image, or "medoid".
    `scheduler` is a dask address, scheduler file or Client; `threads` is then for each of its tasks.
    The template takes the pose of the image `align_to`, and the folder `standard` gets the full transform to that.
    `refine` composes that many further velocities onto each subject's first, which `pga` still works on.
    Each subject gets a verdict. A doubt is a `ResultWarning`, and with `strict` also a `DoubtfulResultError`.
    Called again with the same arguments, it resumes; with more subjects, or with labels, it adds them.
    """
    given = Path(command.output)
    folder = given.absolute()
    check_output_folder(given, RECORD)
    with machines(command.scheduler, command.jobs, command.threads) as available:
        kept = outdated_ids(given, ImageOptions)
        subjects = [replace(subject, id=kept.get(subject.name, subject.id)) for subject in _subjects(command)]
        subjects.sort(key=lambda subject: subject.id)
        tuning = as_started(given, command.tuning(channels=len(subjects[0].channels) if subjects else 1))
        inspections = inspect_cohort(subjects, aligned=command.linear == "none")

        reference = resolved_reference(command.reference, subjects)
        job = Job(ImageWork(folder / WORK), tuning, _averaging(command, reference, inspections))

        with available.executor(folder, max(each.grid.size for each in inspections.values())) as execute:
            builder = ImageBuilder(folder, Runner(job, subjects, execute), inspections, reference, command.align_to)
            stored = built(builder, write_atlas_report)

    concerns = Concerns.of(stored)
    for sentence in (*concerns.doubts, *concerns.notes):
        warn_of_result(sentence)
    return checked(atlas_of(stored, given), doubtful=bool(concerns.doubts), strict=command.strict)


def _subjects(command: Build) -> Sequence[Subject]:
    return read_cohort(
        as_list(command.images),
        labels=command.labels,
        masks=command.masks,
        bids_suffix=command.bids_suffix,
        bids_subjects=as_list(command.bids_subjects),
    )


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
