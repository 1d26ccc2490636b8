"""The template's rounds: register, find the centre, move it to the identity, average."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...curves.mean import mean_curves
from ...geometry import Grid
from ...progress import log
from ...registration.scan import Scan
from ...store.atlas_record import ImageRound
from . import steps
from .averaging import average
from .centring import find_centre
from .labels import voted_labels
from .plan import Plan, Round, stage_in_words
from .reference import first_template
from .state import Template
from .work import ImageRunner, PoseFile


def run_rounds(runner: ImageRunner, grids: Sequence[Grid], *, extending: bool, given_reference: bool) -> None:
    """Carry on from the workspace's latest round to the last."""
    work = runner.job.workspace
    plan = Plan.of(runner.job, extending=extending)
    number = work.latest_round() or 0
    template = work.template(number).template()
    if number == 0 and not extending:
        template = _typical_start(runner, template)
    # An atlas that is being extended also has the history of its earlier builds.
    while due := plan.after(template.history[len(template.history) - number :]):
        number += 1
        previous, template = template, _round(runner, number, due, template, grids)
        if not due.levels:
            work.linear_average().write(template.scan)
            if given_reference and runner.job.tuning.linear == "none":
                # With no linear stage, the reference has not been registered to yet.
                template = replace(template, scan=_in_place_of(template.scan, previous.scan))
        work.template(number).write_template(template)
        work.end_round(number)


def _round(runner: ImageRunner, number: int, due: Round, template: Template, grids: Sequence[Grid]) -> Template:
    work = runner.job.workspace
    matches = _matches(runner, number, due)
    work.discard_poses(number - 1)

    if not work.centre(number).exists():
        work.centre(number).write_centre(find_centre(runner, number, due, matches, template, grids))
    centre = work.centre(number).centre()

    finest = due.levels[-1].shrink == 1 if due.levels else runner.job.tuning.linear_only
    title, out = f"Round {number}, averaging", partial(work.pose, number)
    poses = runner.each(title, steps.resample, out, number, finest, also_writes=lambda id: work.stack(number, id).path)
    scan = _mean_scan(runner, number, poses, centre.box, template.mirror)

    recentring = centre.pose.velocity.rms() if centre.pose.velocity else 0.0
    row = ImageRound(due.stage, _change(template.scan, scan, centre.pose.affine), recentring, centre.residual)
    return Template(scan, template.mirror, [*template.history, row])


def _matches(runner: ImageRunner, number: int, due: Round) -> list[PoseFile]:
    title, work = f"Round {number}, {stage_in_words(due.stage)}", runner.job.workspace
    last_pose = partial(work.pose, number - 1)
    return runner.each(title, steps.match, partial(work.match, number), number, due, may_read=last_pose)


def _mean_scan(runner: ImageRunner, number: int, poses: list[PoseFile], box: Grid, mirror: np.ndarray | None) -> Scan:
    """Of the subjects in the template's contrast: a mean of two would show neither."""
    work = runner.job.workspace
    alike = [id for id, pose in zip(runner.ids, poses, strict=True) if pose.relation().contrast != "other"]
    ids = alike or runner.ids
    ranges = np.median([work.subject(id).ranges() for id in ids], axis=0)
    scan = average([work.stack(number, id).path for id in ids], box, ranges, runner.job.averaging, mirror)
    if curves := [found for pose in poses if (found := pose.curves())]:
        mean = mean_curves(curves, box.voxel_size)
        scan = replace(scan, curves=mean if mean.labels else None)
    if runner.job.tuning.label_weight:
        maps = ((id, pose.labels()) for id, pose in zip(runner.ids, poses, strict=True))
        voters = ((labels, work.stack(number, id).known()) for id, labels in maps if labels is not None)
        scan = replace(scan, labels=voted_labels(voters, box))
    return scan


def _typical_start(runner: ImageRunner, template: Template) -> Template:
    """The first reference sets the template's contrast and coverage. If most scans differ, one of them does."""
    work = runner.job.workspace
    if work.template(0).was_replaced():
        return template
    relations = [match.relation() for match in _matches(runner, 1, Round())]
    kinds = [(relation.contrast == "other", relation.part) for relation in relations]
    counts = Counter(kinds)
    commonest = max(counts, key=lambda kind: (counts[kind], not any(kind)))
    if not any(commonest):
        return template
    alike = [subject for subject, kind in zip(runner.subjects, kinds, strict=True) if kind == commonest]
    log.info("Most scans differ from the first reference, in contrast or in how much they show.")
    template = first_template(replace(runner, subjects=alike), None)
    work.discard(1)
    work.template(0).write_template(template, replaced=True)
    return template


def _change(before: Scan, after: Scan, centre: np.ndarray) -> float:
    old = replace(before.image(), grid=before.grid.moved(centre)).on(after.grid).values
    new = after.channels[0]
    weight = 1 if after.weight is None else np.square(after.weight)
    difference = (weight * np.square(new - old)).sum(dtype=float)
    return float(np.sqrt(difference / (weight * np.square(new)).sum(dtype=float)))


def _in_place_of(scan: Scan, reference: Scan) -> Scan:
    channels = [reference.image(channel).on(scan.grid).values for channel in range(len(reference.channels))]
    return replace(scan, channels=(*channels, *scan.channels[len(channels) :]))
