"""A shape as an image, for viewers that show only those, and the voxels that it encloses."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import binary_fill_holes, distance_transform_edt

from ..geometry import Curves, Grid, Image, Mesh, Shape

_LEAST_ENCLOSED = 0.1  # of the voxels that a shape touches; fewer are pockets between open curves


def drawn(shape: Shape, grid: Grid) -> Image:
    """1 on the shape, fading over about a voxel."""
    distance = distance_transform_edt(~_touched(shape, grid)).astype(np.float32)
    return Image(np.where(distance < 3, np.exp(-np.square(distance.clip(max=3)) / 2), 0), grid)


def enclosed(shape: Shape, grid: Grid) -> np.ndarray | None:
    """The voxels on and inside a flat outline or a closed mesh. None for a shape that has no inside."""
    touched = _touched(shape, grid)
    filled = binary_fill_holes(touched.squeeze()).reshape(grid.shape)
    return filled if (filled & ~touched).sum() > _LEAST_ENCLOSED * touched.sum() else None


def _touched(shape: Shape, grid: Grid) -> np.ndarray:
    touched, spacing = np.zeros(grid.shape, bool), grid.voxel_size / 2
    for points in [shape.resampled(spacing).points] if isinstance(shape, Curves) else _covering(shape, spacing):
        voxels = np.rint(grid.to_voxels(points)).astype(int)
        touched[tuple(voxels[((voxels >= 0) & (voxels < grid.shape)).all(1)].T)] = True
    return touched


def _covering(mesh: Mesh, spacing: float) -> Iterator[np.ndarray]:
    """Batches of points, which cover every triangle at most `spacing` apart."""
    corners = mesh.points[mesh.cells]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(1)
    divisions = np.ceil(longest / spacing).astype(int).clip(min=1)
    for count in np.unique(divisions).tolist():
        shares = np.array([(a, b, count - a - b) for a in range(count + 1) for b in range(count + 1 - a)]) / count
        yield (shares @ corners[divisions == count]).reshape(-1, 3)
