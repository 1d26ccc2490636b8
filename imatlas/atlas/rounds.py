"""The template's rounds: register, find the centre, move it to the identity, average."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..curves.mean import mean_curves
from ..diffeo.mean import KarcherMean, karcher_mean, mean_pose
from ..geometry import Field, Grid, move_points
from ..progress import log
from ..registration.relation import Relation
from ..registration.scan import Scan
from . import steps
from .averaging import average
from .plan import Plan, Round, stage_in_words
from .reference import first_template
from .runner import Runner
from .space import template_box, template_lattice
from .standard import rigid_to_standard
from .state import Pose, Template, load_curves, load_relation, pack, save_scan, unpack
from .workspace import load


def run_rounds(
    runner: Runner, grids: Sequence[Grid], *, extending: bool, given_reference: bool
) -> tuple[int, Template]:
    """Carry on from the workspace's latest round to the last; return its number and template."""
    workspace = runner.job.workspace
    plan = Plan.of(runner.job, extending=extending)
    number = workspace.latest_round() or 0
    template = Template.load(workspace.path(number, "template"))
    if number == 0 and not extending:
        template = _typical_start(runner, template)
    # An atlas that is being extended also has the history of its earlier builds.
    while due := plan.after(template.history[len(template.history) - number :]):
        number += 1
        previous, template = template, _round(runner, number, due, template, grids)
        if not due.levels:
            save_scan(workspace.path("inputs", "linear_average"), template.scan)
            if given_reference and runner.job.tuning.linear == "none":
                # With no linear stage, the reference has not been registered to yet.
                template = replace(template, scan=_in_place_of(template.scan, previous.scan))
        template.save(workspace.path(number, "template"))
        workspace.discard(number - 1)
        workspace.discard(number, "match", "stack", "karcher")
    return number, template


def _round(runner: Runner, number: int, due: Round, template: Template, grids: Sequence[Grid]) -> Template:
    job, levels = runner.job, due.levels
    matches = runner.each(f"Round {number}, {stage_in_words(due.stage)}", steps.match, number, "match", number, due)
    job.workspace.discard(number - 1, "pose")
    centre_file = job.workspace.path(number, "centre")
    if not centre_file.exists():
        affine, box = _centre_affines(runner, matches, template, grids)
        if levels:
            karcher = _centre_velocities(runner, number, matches, template.mirror)
            Pose(affine, karcher.velocity).save(centre_file, box=pack(box), residual=karcher.residual)
        else:
            Pose(affine).save(centre_file, box=pack(box))
    finest = levels[-1].shrink == 1 if levels else job.tuning.linear_only
    poses = runner.each(f"Round {number}, averaging", steps.resample, number, "pose", number, finest)
    ids = _of_one_contrast([subject.id for subject in runner.subjects], poses)
    ranges = [load(job.workspace.path("inputs", "scan", id), "ranges")["ranges"] for id in ids]
    stacks = [steps.stack_file(job, number, id) for id in ids]
    box = unpack(load(centre_file, "box")["box"])
    scan = average(stacks, box, np.median(ranges, axis=0), job.averaging, template.mirror)
    if curves := [found for path in poses if (found := load_curves(path))]:
        mean = mean_curves(curves, box.voxel_size)
        scan = replace(scan, curves=mean if mean.labels else None)
    centre = Pose.load(centre_file)
    row = {
        "stage": due.stage,
        "change": _change(template.scan, scan, centre.affine),
        "recentring_mm": centre.velocity.rms() if centre.velocity else 0.0,
        "karcher_residual": float(load(centre_file, "residual").get("residual", 0)),
    }
    return Template(scan, template.mirror, [*template.history, row])


def _typical_start(runner: Runner, template: Template) -> Template:
    """The first reference sets the template's contrast and coverage. If most scans differ, one of them does."""
    workspace = runner.job.workspace
    path = workspace.path(0, "template")
    if load(path, "replaced"):
        return template
    matches = runner.each("Round 1, linear", steps.match, 1, "match", 1, Round())
    relations = [load_relation(match) or Relation() for match in matches]
    kinds = [(relation.contrast == "other", relation.part) for relation in relations]
    commonest = max(kinds, key=lambda kind: (kinds.count(kind), not any(kind)))
    if not any(commonest):
        return template
    alike = [subject for subject, kind in zip(runner.subjects, kinds, strict=True) if kind == commonest]
    log.info("Most scans differ from the first reference, in contrast or in how much they show.")
    template = first_template(replace(runner, subjects=alike), None)
    workspace.discard(1)
    template.save(path, replaced=True)
    return template


def _of_one_contrast(ids: list[str], poses: list[Path]) -> list[str]:
    """Those of the template's contrast: a mean of two would show neither."""
    relations = [load_relation(path) or Relation() for path in poses]
    return [id for id, relation in zip(ids, relations, strict=True) if relation.contrast != "other"] or ids


def _centre_affines(
    runner: Runner, matches: list[Path], template: Template, grids: Sequence[Grid]
) -> tuple[np.ndarray, Grid]:
    """The affine from the last template's space to the subjects' mean, and the box there."""
    saved = [load(path, "affine", "realigned") for path in matches]
    if not any(entry["realigned"] for entry in saved):
        return np.eye(4), template.scan.grid
    affines, mirror = [entry["affine"] for entry in saved], template.mirror
    middle = template.scan.moments[0]
    if mirror is None:
        centre = mean_pose(affines, middle)
    else:
        mirrored = [mirror @ affine @ mirror for affine in affines]
        centre = mean_pose(affines + mirrored, (middle + move_points(mirror, middle)) / 2, upright=True)
    if runner.job.averaging.align_to:
        centre = rigid_to_standard(runner.job, template.scan, centre, mirror) @ centre
    scans = [runner.job.workspace.path("inputs", "scan", subject.id) for subject in runner.subjects]
    outlines = [
        move_points(centre @ np.linalg.inv(affine), load(path, "outline")["outline"])
        for affine, path in zip(affines, scans, strict=True)
    ]
    lattice = template_lattice(grids, runner.job.averaging, template.scan.grid.moved(centre), mirror)
    return centre, template_box(lattice, outlines, mirror)


def _centre_velocities(runner: Runner, number: int, matches: list[Path], mirror: np.ndarray | None) -> KarcherMean:
    def mean_of(paths: Iterable[Path]) -> Field:
        velocities = (velocity for path in paths if (velocity := Pose.load(path).velocity))
        mean = sum(velocities, start=next(velocities)) * (1 / len(matches))
        return mean if mirror is None else (mean + Field(mean.steps, mean.grid.moved(mirror)).on(mean.grid)) * 0.5

    if runner.job.averaging.logarithm == "bch":
        return KarcherMean(mean_of(matches), 0.0)
    iterations = itertools.count()

    def mean_residual(mean: Field) -> Field:
        kind = f"karcher/{next(iterations)}"
        mean_file = runner.job.workspace.path(number, f"{kind}/mean")
        Pose(np.eye(4), mean).save(mean_file)
        return mean_of(runner.each(f"Round {number}, Karcher mean", steps.residual, number, kind, number, mean_file))

    return karcher_mean(mean_of(matches), mean_residual, steps.LOG_OF_PRODUCT["exact"], iterations=3)


def _change(before: Scan, after: Scan, centre: np.ndarray) -> float:
    old = replace(before.image(), grid=before.grid.moved(centre)).on(after.grid).values
    weight = 1 if after.weight is None else np.square(after.weight)
    new = after.channels[0]
    return float(np.sqrt((weight * np.square(new - old)).sum(dtype=float) / (weight * np.square(new)).sum(dtype=float)))


def _in_place_of(scan: Scan, reference: Scan) -> Scan:
    channels = [reference.image(channel).on(scan.grid).values for channel in range(len(reference.channels))]
    return replace(scan, channels=(*channels, *scan.channels[len(channels) :]))
