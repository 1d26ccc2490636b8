"""The mean shape's rounds: match the template to every subject, pull them back, and move their mean to the centre."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...curves.mean import mean_curves
from ...diffeo.mean import mean_pose
from ...geometry import Curves, Shape, move_points
from ...geometry.shape import centre_and_radius
from ...options import CurveTuning
from ...shapes.pair import measure_of
from ...store.atlas_record import ShapeRound
from . import steps
from .work import ShapeRunner


def typical(shapes: Iterable[Shape]) -> Shape:
    """Of those with the most labels, the one of middling size."""
    shapes = list(shapes)
    most = max(len(shape.names) for shape in shapes)
    fullest = [shape for shape in shapes if len(shape.names) == most]
    by_size = sorted(fullest, key=lambda shape: centre_and_radius([shape])[1])
    return by_size[len(by_size) // 2]


def run_rounds(runner: ShapeRunner, rounds: int) -> None:
    """Carry on from the workspace's latest round to the last."""
    work = runner.job.workspace
    for number in range((work.latest_round() or 0) + 1, rounds + 1):
        template, history = work.template(number - 1).shape(), work.template(number - 1).history()
        matches = runner.each(f"Round {number}", steps.match, partial(work.match, number), number)
        centre = mean_pose([match.affine() for match in matches], template.points.mean(0))
        # A new mean is never quite central, so the last of several rounds only recentres.
        if number < rounds or rounds == 1:
            template = _mean_of(template, [match.shape() for match in matches], runner.job.tuning)
        shift = np.mean([match.velocity()(template.points) for match in matches], axis=0)
        template = template.at(move_points(centre, template.points + shift))
        row = ShapeRound(recentring_mm=float(np.sqrt(np.square(shift).sum(1).mean())))
        work.template(number).write(template, [*history, row])
        work.end_round(number)


def _mean_of(template: Shape, subjects: Sequence[Any], tuning: CurveTuning) -> Shape:
    """Of subjects in template space. A mesh has no mean but the template itself."""
    if tuning.metric != "landmark":
        return mean_curves(subjects, measure_of(tuning).width / 4) if isinstance(template, Curves) else template
    alike = [subject.points for subject in subjects if np.array_equal(subject.point_labels, template.point_labels)]
    return template.at(np.mean(alike, axis=0))
