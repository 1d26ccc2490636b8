"""The first reference: what the first round registers to."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...cohort.images import Subject
from ...errors import InputError
from ...io.images import ImageSource, is_image, is_path
from ...io.subject import read_subject
from ...progress import log
from ...registration.scan import Scan, prepare
from . import steps
from .space import upright
from .standard import rigid_to_standard
from .state import Template
from .work import ImageRunner

MEDOID = "medoid"


def resolved_reference(reference: ImageSource | None, subjects: Sequence[Subject]) -> ImageSource | None:
    """One that is a subject becomes its id."""
    if not is_path(reference):
        return reference
    file = Path(str(reference)).resolve()
    for subject in subjects:
        image = subject.channels[0]
        if str(reference) in (subject.id, subject.name) or (is_path(image) and image.resolve() == file):
            return subject.id
    if reference != MEDOID and not is_image(reference):
        raise InputError(f"The reference '{reference}' is not a subject, an image or '{MEDOID}'. Give one of those.")
    return reference


def first_template(runner: ImageRunner, reference: ImageSource | None) -> Template:
    """`reference` is None for a typical subject, "medoid", a subject's id, or an image."""
    job, scan = runner.job, _reference_scan(runner, reference)
    if not job.averaging.symmetric:
        return Template(scan, None, [])
    if job.averaging.align_to:
        # The plane of symmetry is chosen here, so it must be the standard's already.
        scan = replace(scan, grid=scan.grid.moved(rigid_to_standard(job, scan, np.eye(4), None)))
    return Template(*upright(scan, job.tuning), [])


def _reference_scan(runner: ImageRunner, reference: ImageSource | None) -> Scan:
    if reference is None:
        chosen = _most_typical(runner)
    elif not isinstance(reference, str) or reference not in (*runner.ids, MEDOID):
        return prepare(read_subject([reference], None).channels, n4=runner.job.tuning.n4)
    else:
        chosen = reference if reference in runner.ids else _medoid(runner)
    log.info(f"First reference: {chosen}")
    return runner.job.workspace.subject(chosen).scan()


def _most_typical(runner: ImageRunner) -> str:
    traits = np.array([runner.job.workspace.subject(id).traits() for id in runner.ids])
    gaps = np.abs(traits - np.median(traits, axis=0)).sum(1)
    return runner.ids[int(gaps.argmin())]


def _medoid(runner: ImageRunner) -> str:
    files = runner.each("Finding the medoid", steps.distance_to_others, runner.job.workspace.distance, runner.ids)
    return runner.ids[int(np.argmin([file.energy() for file in files]))]
