"""`--align-to`: give the template the pose of a standard image, and find the full transform to that image."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from ...diffeo.mean import mean_affine
from ...geometry import move_points
from ...geometry.grid import affine_of, nearest_orthogonal, turn_degrees
from ...io.images import ImageSource, read_intensities
from ...options import Tuning
from ...progress import log, silenced
from ...registration.attempts import Problem
from ...registration.pair import align, warped
from ...registration.quality import quality
from ...registration.scan import Scan, prepare
from ...registration.verdict import Verdict
from ...store.atlas_folder import STANDARD
from ...store.spaces import Space
from ...store.transform_folder import Finding
from .work import Job

_ASKEW = 8  # degrees


def keep_standard(job: Job, image: ImageSource) -> None:
    if not job.workspace.standard().exists():
        job.workspace.standard().write(prepare([read_intensities(image)]))


def rigid_to_standard(job: Job, template: Scan, centre: np.ndarray, mirror: np.ndarray | None) -> np.ndarray:
    """The rigid motion that lays the template on the standard image, once `centre` has moved it.

    It is the rigid part of an affine match, because a rigid match of two sizes would favour one side.
    """
    standard = job.workspace.standard().scan()
    found = align(template.only(0), standard, Tuning())
    affine = found.affine @ np.linalg.inv(centre)
    if found.relation.part == "moving":
        pivot = move_points(np.linalg.inv(affine), standard.moments[0])
    else:
        pivot = move_points(centre, template.moments[0])
    turn = nearest_orthogonal(affine[:3, :3])
    motion = affine_of(turn, move_points(affine, pivot) - turn @ pivot)
    return motion if mirror is None else mean_affine([motion, mirror @ motion @ mirror])


def write_standard(job: Job, folder: Path, template: Scan, space: Space, source: ImageSource) -> Verdict:
    """A transform folder like a subject's, with the standard image as the moving one."""
    log.info("Registering the template to the standard image")
    image, standard = read_intensities(source), job.workspace.standard().scan()
    template = template.only(0)
    tuning = Tuning(job.tuning.preset, linear_only=job.tuning.linear_only, refine=job.tuning.refine)
    with silenced(True):
        match = Problem(template, standard, tuning).solve()
    transform = match.transform(space.grid, image.grid)
    figures = quality(transform, template, standard, match.alignment.relation, match.verdict.agreement)
    spaces = space, Space.of_image(source, image)
    finding = Finding(transform, *spaces, warped(image, transform), figures, match.verdict, asdict(tuning))
    finding.save(folder / STANDARD)
    degrees = turn_degrees(transform.affine)
    if job.averaging.symmetric and degrees > _ASKEW:
        askew = f"The image lies {degrees:.0f}° from the symmetric template: give an upright one, or no --symmetric."
        return match.verdict.after([askew])
    return match.verdict
