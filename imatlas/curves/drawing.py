"""A shape as an image, for viewers that show only those."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..geometry import Curves, Grid, Image, Shape


def drawn(shape: Shape, grid: Grid) -> Image:
    """1 on the shape, fading over about a voxel."""
    points = shape.resampled(grid.voxel_size / 2).points if isinstance(shape, Curves) else shape.points
    voxels = np.rint(grid.to_voxels(points)).astype(int)
    away = np.ones(grid.shape, bool)
    away[tuple(voxels[((voxels >= 0) & (voxels < grid.shape)).all(1)].T)] = False
    distance = distance_transform_edt(away).astype(np.float32)
    return Image(np.where(distance < 3, np.exp(-np.square(distance.clip(max=3)) / 2), 0), grid)
