"""The log of a whole transform, and how far it can be trusted."""

import numpy as np
from scipy.linalg import expm

from ..geometry import Field, Grid, move_points
from ..kernels.filters import smooth
from .group import exp, log
from .mean import log_affine

_MOST_GROWTH = 8  # of a grid's number of voxels
_CORRECTIONS = 4


def along_affine(grid: Grid, affine: np.ndarray) -> Grid | None:
    """The lattice around all the places that the affine's own flow takes it through. None if that is too large."""
    generator = log_affine(affine)
    corners = np.concatenate([move_points(expm(time * generator), grid.corners) for time in np.linspace(0, 1, 9)])
    leaves_plane = (np.abs(grid.to_voxels(corners)[:, ~grid.extended]) > 0.5).any()
    path = grid.around(corners)
    return None if leaves_plane or path.size > _MOST_GROWTH * grid.size else path


def checked_log(deformation: Field, within: Grid) -> tuple[Field, float]:
    """With how far, in voxels, its exp misses the deformation at the worst hundredth of the places `within` a grid."""
    corners = deformation.grid.to_voxels(within.corners).round().astype(int)
    box = tuple(map(slice, corners.min(0).clip(0), corners.max(0) + 1))
    velocity = best = log(deformation)
    least = np.inf
    for _ in range(_CORRECTIONS + 1):
        error = deformation - exp(velocity, repeats=4)
        miss = float(np.quantile(np.linalg.norm(error.steps[box], axis=-1), 0.99))
        if not miss < least:
            break
        best, least = velocity, miss
        velocity = velocity + Field(smooth(error.steps, 1.0), error.grid)
    return best, least
