"""The mean of the subjects' matches, to which a round moves the template."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...diffeo.mean import LOG_OF_PRODUCT, KarcherMean, karcher_mean, mean_pose
from ...geometry import Field, Grid, move_points
from . import steps
from .plan import Round
from .space import template_box, template_lattice
from .standard import rigid_to_standard
from .state import Centre, Pose, Template
from .work import ImageRunner, PoseFile


def find_centre(
    runner: ImageRunner, number: int, due: Round, matches: list[PoseFile], template: Template, grids: Sequence[Grid]
) -> Centre:
    affine, box = np.eye(4), template.scan.grid
    if any(match.was_realigned() for match in matches):
        affines = [match.affine() for match in matches]
        affine = _mean_affine(runner, affines, template)
        lattice = template_lattice(grids, runner.job.averaging, box.moved(affine), template.mirror)
        box = template_box(lattice, _outlines(runner, affines, affine), template.mirror)
    if not due.levels:
        return Centre(Pose(affine), box)
    karcher = _mean_deformation(runner, number, matches, template.mirror)
    return Centre(Pose(affine, karcher.velocity), box, karcher.residual)


def _mean_affine(runner: ImageRunner, affines: list[np.ndarray], template: Template) -> np.ndarray:
    """From the last template's space to the subjects' mean."""
    middle, mirror = template.scan.moments[0], template.mirror
    if mirror is None:
        centre = mean_pose(affines, middle)
    else:
        mirrored = [mirror @ affine @ mirror for affine in affines]
        on_plane = (middle + move_points(mirror, middle)) / 2
        centre = mean_pose(affines + mirrored, on_plane, upright=True)
    if runner.job.averaging.align_to:
        centre = rigid_to_standard(runner.job, template.scan, centre, mirror) @ centre
    return centre


def _outlines(runner: ImageRunner, affines: list[np.ndarray], centre: np.ndarray) -> list[np.ndarray]:
    """The subjects', in the space of their mean."""
    return [
        move_points(centre @ np.linalg.inv(affine), runner.job.workspace.subject(id).outline())
        for id, affine in zip(runner.ids, affines, strict=True)
    ]


def _mean_deformation(
    runner: ImageRunner, number: int, matches: list[PoseFile], mirror: np.ndarray | None
) -> KarcherMean:
    work, start = runner.job.workspace, _mean_velocity(matches, mirror)
    if runner.job.averaging.logarithm == "bch":
        return KarcherMean(start, 0.0)
    iterations = itertools.count()

    def mean_residual(mean: Field) -> Field:
        iteration = next(iterations)
        mean_file = work.karcher_mean(number, iteration)
        mean_file.write(Pose(np.eye(4), mean))
        out = partial(work.karcher_residual, number, iteration)
        residuals = runner.each(f"Round {number}, Karcher mean", steps.residual, out, number, mean_file)
        return _mean_velocity(residuals, mirror)

    return karcher_mean(start, mean_residual, LOG_OF_PRODUCT["exact"], iterations=3)


def _mean_velocity(files: Sequence[PoseFile], mirror: np.ndarray | None) -> Field:
    """With a mirror, its symmetric part."""
    velocities = (velocity for file in files if (velocity := file.pose().velocity))
    mean = sum(velocities, start=next(velocities)) * (1 / len(files))
    if mirror is None:
        return mean
    mirrored = Field(mean.steps, mean.grid.moved(mirror)).on(mean.grid)
    return (mean + mirrored) * 0.5
