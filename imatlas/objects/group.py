"""The group operations on transforms."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from itertools import pairwise

import nibabel as nib
import numpy as np

from ..diffeo import logarithm as logs
from ..diffeo.mean import GREATEST_RESIDUAL, mean_affine, mean_velocity
from ..diffeo.unfold import flowed
from ..errors import InputError, warn_of_result
from ..geometry import Field, Grid, move_points
from ..geometry.grid import turn_degrees
from ..io.images import source_name
from ..options import ImageInput, Logarithm, PathLike, check_choice
from ..spelling import counted
from ..store.spaces import Space
from ..store.transform_folder import Finding
from .fitting import check_common_fixed, check_meeting
from .loading import as_transform
from .sources import Composed, InMemory, Source
from .transform import Transform, source_of, transform_of
from .velocities import read_velocity, velocity_nifti

_GREATEST_MISS = 0.5  # voxels, between a transform and the exp of its log
_GREATEST_TURN = 90  # degrees
_MOST_MARGIN = 32  # voxels


def exp(velocity: ImageInput, time: float = 1.0) -> Transform:
    """The flow of a stationary velocity for a time. It takes a fixed point along the velocity to the moving one.

    `velocity` has shape (X, Y, Z, 3), or (X, Y, 1, 2), in RAS mm. A SimpleITK vector image, or a 5D NIfTI file as ITK
    writes one, is in LPS. One that imatlas gave you remembers its space; with any other, an image keeps its own grid.
    """
    if not (isinstance(time, numbers.Real) and math.isfinite(time)):
        raise InputError(f"time is {time!r}; give a finite number.")
    field, space = read_velocity(velocity)
    name = f"the exp of {source_name(velocity)}"
    return _flow(field * time, np.eye(4), space, Space(space.grid, has_lattice=space.has_lattice), name)


def log(transform: Transform | PathLike) -> nib.Nifti1Image:
    """The velocity whose `exp` is the whole transform, its affine included. `transform.velocity` leaves that out.

    Where it has to be found, by inverse scaling and squaring, and its exp misses the transform, there is a warning.
    """
    source = source_of(as_transform(transform))
    affine = source.affine()
    if np.allclose(affine, np.eye(4), rtol=0, atol=1e-9):
        return velocity_nifti(_log_of_deformation(source), source.space("fixed"))
    forward = source.forward()
    grid = logs.along_affine(source.lattice(forward), affine)
    if turn_degrees(affine) > _GREATEST_TURN or grid is None:
        raise InputError(
            f"{source.name} moves its space too far to have a log on a grid. Its `velocity` leaves out the affine."
        )
    return velocity_nifti(_found_log(Field(forward.displacement(grid, grid), grid), source), source.space("fixed"))


def compose(first: Transform | PathLike, *others: Transform | PathLike, check: bool = True) -> Transform:
    """`compose(ab, bc)` is ac: it takes points from ab's fixed space to bc's moving one, and images the other way.

    Each one's moving space must be the next one's fixed space, unless `check` is False. Nothing is resampled until
    the result is saved, so an image that goes through it is interpolated once.
    """
    parts = tuple(source_of(as_transform(each)) for each in (first, *others))
    for before, after in pairwise(parts):
        if check or before.is_slice != after.is_slice:
            check_meeting(before, after)
    return transform_of(Composed(parts) if others else parts[0])


def mean(transforms: Iterable[Transform | PathLike], *, logarithm: Logarithm = "exact") -> Transform:
    """The Karcher mean of transforms that share their fixed space: of their affines, and of their deformations.

    With `logarithm="bch"` the second is the mean of the velocities, which is right to second order and far quicker.
    """
    check_choice("logarithm", logarithm, Logarithm)
    sources = _sources_to_average(transforms)
    affine = mean_affine([source.affine() for source in sources])
    centre = mean_velocity([_log_reader(source) for source in sources], logarithm)
    if centre.residual > GREATEST_RESIDUAL:
        warn_of_result(
            f"The Karcher mean did not converge: its residual is {centre.residual:.2g} voxels. "
            "The transforms may be too large or too rough; find them with a higher stiffness."
        )
    fixed = sources[0].space("fixed")
    moving = Space(_mean_grid(sources, affine), has_lattice=fixed.has_lattice)
    return _flow(centre.velocity, affine, fixed, moving, f"the mean of {counted(len(sources), 'transform')}")


def _flow(velocity: Field, affine: np.ndarray, fixed: Space, moving: Space, name: str) -> Transform:
    if velocity.longest_step() > 4 * max(velocity.grid.shape):
        raise InputError(f"For {name}, the velocity is many times longer than its grid is wide. Give it in mm.")
    lattice = fixed.grid.isotropic().around(velocity.grid.corners)
    # A velocity that does not fade carries points beyond its grid, and the inverse must be known there.
    beyond = velocity.longest_step_at_edge() * velocity.grid.spacing.max() / lattice.voxel_size
    transform = flowed([velocity], affine, lattice.padded(min(round(beyond), _MOST_MARGIN)), fixed.grid, moving.grid)
    if transform is None:
        raise InputError(f"On its grid, {name} would fold. Give a smoother or a shorter velocity.")
    return transform_of(InMemory(Finding(transform, fixed, moving), name))


def _log_reader(source: Source) -> Callable[[], Field]:
    """A log that has to be found is kept. A stored velocity is read again, so memory does not grow with an atlas."""
    read = partial(_log_of_deformation, source)
    return read if not source.is_refined and source.velocity() else cache(read)


def _log_of_deformation(source: Source) -> Field:
    if not source.is_refined and (velocity := source.velocity()):
        return velocity
    forward = source.forward()
    grid = source.lattice(forward)
    return _found_log(Field(forward.displacement(grid, grid.moved(source.affine())), grid), source)


def _found_log(deformation: Field, source: Source) -> Field:
    velocity, miss = logs.checked_log(deformation, source.space("fixed").grid)
    if not miss <= _GREATEST_MISS:
        warn_of_result(
            f"The log of {source.name} is inexact: in places its exp misses by {miss:.2g} voxels or more. "
            "One velocity cannot hold fine detail beside a large motion; `velocity` leaves out the affine."
        )
    return velocity


def _sources_to_average(transforms: Iterable[Transform | PathLike]) -> list[Source]:
    if isinstance(transforms, Mapping):
        transforms = transforms.values()
    if isinstance(transforms, str) or not isinstance(transforms, Iterable):
        raise InputError("A mean is of several transforms. Give them as a list.")
    sources = [source_of(as_transform(each)) for each in transforms]
    if not sources:
        raise InputError("There are no transforms to take the mean of. Give at least one.")
    first, back = sources[0], np.linalg.inv(sources[0].affine())
    for source in sources[1:]:
        check_common_fixed(first, source)
        if (degrees := turn_degrees(source.affine() @ back)) > _GREATEST_TURN:
            raise InputError(
                f"{first.name} and {source.name} are turned {degrees:.0f}° from each other, so they have no one mean. "
                "To average the deformations alone, give the `exp` of each one's `velocity`."
            )
    if doubtful := [source.name for source in sources if source.verdict and source.verdict.doubts]:
        warn_of_result(f"This mean uses doubtful registrations: {', '.join(doubtful)}.")
    return sources


def _mean_grid(sources: list[Source], affine: np.ndarray) -> Grid:
    """The moving grid that all share, or else the fixed lattice around where the mean puts it."""
    first, *others = (source.space("moving").grid for source in sources)
    if all(grid.matches(first) for grid in others):
        return first
    fixed = sources[0].space("fixed").grid
    return fixed.moved(affine) if fixed.is_slice else fixed.around(move_points(affine, fixed.corners))
