"""One subject's share of an atlas of shapes. Each step reads files, computes, and writes the file `out`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...curves.pairing import paired
from ...geometry import move_points
from ...io.files import replacing_folder
from ...registration.domain import Domain
from ...shapes.match import match_shapes
from ...shapes.pair import ShapePair, transported
from ...store.atlas_folder import SUBJECTS
from ...store.atlas_record import Member
from ...store.shape_match import write_shape_match
from ...store.spaces import Space
from ...store.transform_record import RECORD
from .work import AlignmentFile, Job, MatchFile, OutcomeFile

_NAMES = "the template", "a subject"


@dataclass(frozen=True)
class Cohort:
    """What each subject's last step shares with the rest. `controls` are the points that carry momenta."""

    last_round: int
    folder: Path
    template: Space
    domain: Domain
    controls: np.ndarray


def match(job: Job, subject: Member, out: MatchFile, number: int) -> None:
    """To the last round's template."""
    shape = job.workspace.subject(subject.id).shape()
    pair = ShapePair.by_label(job.workspace.template(number - 1).shape(), shape, _NAMES, job.tuning)
    in_template, velocity = transported(pair, move_points(np.linalg.inv(pair.affine), shape.points))
    out.write(pair.affine, velocity, shape.at(in_template))


def align(job: Job, subject: Member, out: AlignmentFile, last_round: int) -> None:
    template, shape = job.workspace.template(last_round).shape(), job.workspace.subject(subject.id).shape()
    out.write(ShapePair.by_label(template, shape, _NAMES, job.tuning))


def write_subject(job: Job, subject: Member, out: OutcomeFile, cohort: Cohort, source: Path | None) -> None:
    template, shape = job.workspace.template(cohort.last_round).shape(), job.workspace.subject(subject.id).shape()
    fixed, _, metric = paired(template, shape, _NAMES, job.tuning.metric)
    alignment = job.workspace.alignment(subject.id)
    pair = ShapePair(fixed, alignment.shape(), alignment.affine(), replace(job.tuning, metric=metric))
    found = match_shapes(pair, cohort.domain, cohort.controls)

    spaces = cohort.template, Space.of_shape(source, shape, found.transform.moving)
    folder = cohort.folder / SUBJECTS / subject.id
    with replacing_folder(folder, RECORD) as staging:
        write_shape_match(staging, folder, found, found.in_fixed_space(shape), spaces, pair.tuning)
    out.write(found.quality)
