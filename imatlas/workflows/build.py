"""Build an atlas."""

import contextlib
import json
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..atlas.building import WORK, as_started, build_atlas
from ..atlas.cluster import cluster_executor, connected
from ..atlas.cohort import Subject, read_cohort
from ..atlas.concerns import Concerns
from ..atlas.executors import local_executor
from ..atlas.folder import RECORD, locked
from ..atlas.inspection import Inspection, inspect_cohort, inspect_subject
from ..atlas.reference import MEDOID
from ..atlas.runner import Runner
from ..atlas.space import check_resolution, check_symmetry
from ..atlas.state import Job
from ..atlas.workspace import Workspace
from ..errors import InputError, InputWarning, warn_of_result
from ..io.files import PathLike, check_output_folder, plain
from ..io.images import ImageSource, is_image, is_path
from ..io.subject import check_comparable
from ..options import Average, Averaging, Linear, Logarithm, Metric, Preset, Tuning, check_count
from ..report.atlas import write_atlas_report
from .common import as_list, channel_weights_for, running
from .doubts import checked
from .result import Result


def build(
    images: Sequence[ImageSource] | PathLike,
    output: PathLike,
    *,
    preset: Preset = "default",
    metric: Metric = "auto",
    linear: Linear = "affine",
    linear_only: bool = False,
    refine: int = 0,
    stiffness: float = 1.0,
    labels: PathLike | None = None,
    masks: PathLike | None = None,
    bids_suffix: str = "T1w",
    bids_subjects: Sequence[str] | None = None,
    channel_weights: Sequence[float] | None = None,
    curve_weight: float = 1.0,
    n4: bool = False,
    match_histograms: bool = False,
    reference: ImageSource | None = None,
    align_to: ImageSource | None = None,
    average: Average = "mean",
    sharpen: float = 0.0,
    symmetric: bool = False,
    resolution: float | None = None,
    rounds: int | None = None,
    logarithm: Logarithm = "bch",
    jobs: int | None = None,
    scheduler: Any = None,
    strict: bool = False,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Build an unbiased template, with a transform to each subject, and write them as an atlas folder.

    `images` is a list of images, a folder of them, a table or a BIDS data set.
    `labels` and `masks` are folders of files
    named like the images. `reference` starts the first round: a subject's id, an image, or "medoid".
    `scheduler` is a dask address, scheduler file or Client; `threads` is then for each of its tasks.
    The template takes the pose of the image `align_to`, and the folder `standard` gets the full transform to that.
    `refine` composes that many further velocities onto each subject's first, which `pga` still works on.
    Each subject gets a verdict. A doubt is a `ResultWarning`, and with `strict` also a `DoubtfulResultError`.
    Called again with the same arguments, it resumes; with more subjects, it adds them.
    """
    averaging = Averaging(average, sharpen, symmetric, resolution, rounds, logarithm)
    check_count("jobs", jobs)
    folder = Path(output)
    check_output_folder(folder, RECORD)
    with running(threads, quiet), contextlib.nullcontext() if scheduler is None else connected(scheduler) as client:
        subjects = read_cohort(
            as_list(images), labels=labels, masks=masks, bids_suffix=bids_suffix, bids_subjects=as_list(bids_subjects)
        )
        weights = channel_weights_for(len(subjects[0].channels) if subjects else 1, channel_weights)
        tuning = Tuning(
            preset, metric, linear, stiffness, weights, n4, match_histograms, curve_weight, linear_only, refine
        )
        tuning = as_started(folder, tuning)
        inspections = inspect_cohort(subjects, aligned=linear == "none")
        grids = [entry.grid for entry in inspections.values()]
        check_resolution(grids, averaging)
        check_symmetry(grids, averaging)
        reference = start = _resolved(reference, subjects)
        if is_image(reference):
            start = _digest_of_outsider(reference, inspections, aligned=linear == "none")
        if align_to is not None:
            if symmetric and linear == "none":
                raise InputError("--symmetric with --align-to must move the scans. Leave out --linear none.")
            averaging = replace(averaging, align_to=_digest_of_outsider(align_to, inspections, aligned=False))
        options = json.loads(
            json.dumps(
                {"tuning": asdict(tuning), "averaging": {**asdict(averaging), "reference": start}}, default=plain
            )
        )
        job = Job(Workspace(folder.absolute() / WORK), tuning, averaging)
        with (
            locked(folder),
            local_executor(jobs, max(grid.size for grid in grids)) as execute,
            warnings.catch_warnings(),
        ):
            # Each file's warnings were given when it was checked.
            warnings.simplefilter("ignore", InputWarning)
            runner = Runner(job, subjects, cluster_executor(client, folder.absolute(), threads) if client else execute)
            atlas = build_atlas(
                folder.absolute(), runner, inspections, options, reference, align_to, write_atlas_report
            )
    concerns = Concerns.of(atlas)
    for sentence in (*concerns.doubts, *concerns.notes):
        warn_of_result(sentence)
    return checked(Result(folder, atlas.record["summary"]), doubtful=bool(concerns.doubts), strict=strict)


def _digest_of_outsider(image: ImageSource, cohort: dict[str, Inspection], *, aligned: bool) -> str:
    outsider = inspect_subject(Subject("", "", (image,)))
    check_comparable([(entry.name, entry.grid) for entry in (*cohort.values(), outsider)], aligned=aligned)
    return outsider.digest


def _resolved(reference: ImageSource | None, subjects: Sequence[Subject]) -> ImageSource | None:
    """A reference that is one of the subjects becomes its id."""
    if not is_path(reference):
        return reference
    for subject in subjects:
        image = subject.channels[0]
        if str(reference) in (subject.id, subject.name) or (
            is_path(image) and image.resolve() == Path(str(reference)).resolve()
        ):
            return subject.id
    if reference != MEDOID and not is_image(reference):
        raise InputError(f"The reference '{reference}' is not a subject, an image or '{MEDOID}'. Give one of those.")
    return reference
