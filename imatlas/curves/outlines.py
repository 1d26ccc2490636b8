"""Curves and meshes around the foreground of a binary image."""

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage import measure

from ..geometry import Curves, Grid, Mesh, Shape

_MARGIN = 2
_SMOOTHING = 0.7  # voxels: enough to take off the staircase
_SPECK = 0.02  # of the longest outline


def boundary(inside: np.ndarray, grid: Grid) -> Shape:
    """A slice's closed outlines, or a volume's surface with outward normals. The image's edge counts as background."""
    padded = np.pad(inside.squeeze(), _MARGIN).astype(np.float32)
    # Some of the sharp image stays in, so that smoothing does not erase thin parts.
    values = 0.8 * gaussian_filter(padded, _SMOOTHING) + 0.2 * padded
    level = min(0.499, 0.75 * values.max())
    if not grid.is_slice:
        vertices, faces, _, _ = measure.marching_cubes(values, level, allow_degenerate=False)
        mesh = Mesh(grid.to_world(vertices - _MARGIN), faces.astype(np.int64))
        outward = (mesh.normals() * (mesh.points - mesh.points.mean(0))[faces[:, 0]]).sum() > 0
        return mesh if outward else Mesh(mesh.points, mesh.cells[:, ::-1])
    loops = measure.find_contours(values, level)
    flat_axis, longest = int(np.argmin(grid.extended)), max(map(len, loops))
    kept = [np.insert(loop - _MARGIN, flat_axis, 0, axis=1) for loop in loops if len(loop) > _SPECK * longest]
    return Curves.of((("", grid.to_world(loop)) for loop in kept), grid.ndim)
