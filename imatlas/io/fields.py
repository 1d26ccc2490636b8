"""Vector fields as NIfTI."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry import Field, Grid, Image
from ..kernels.fields import turn
from .images import read_image, write_image

_RAS = np.eye(4)


def write_vectors(path: Path, field: Field, fixed: Grid, *, frame: np.ndarray = _RAS, itk_layout: bool = False) -> None:
    """In millimetres along the axes of `frame`, stored like the fixed image and padded with zeros to cover it."""
    vectors = Image(turn(field.steps, frame @ field.grid.voxel_to_world), field.grid).stored_like(fixed)
    grid = vectors.grid.around(np.concatenate([vectors.grid.corners, fixed.corners]))
    start = np.rint(vectors.grid.voxels_to(grid)[:3, 3]).astype(int)
    box = tuple(slice(first, first + size) for first, size in zip(start, vectors.grid.shape, strict=True))
    values = np.zeros((*grid.shape, fixed.ndim), np.float32, order="F")
    _copy_in_slabs(vectors.values[..., : fixed.ndim], values[box])
    del vectors
    if itk_layout and fixed.ndim == 3 and grid.shape[2] == 1:
        # ITK reads a field whose last axis has one voxel as 2D.
        values, grid = np.repeat(values, 3, axis=2), grid.window([0, 0, -1], [*grid.shape[:2], 3])
    image = Image(values[:, :, :, None] if itk_layout else values, grid)
    write_image(path, image, intent="vector" if itk_layout else None)


def read_vectors(path: Path, *, frame: np.ndarray = _RAS) -> Field:
    image = read_image(path, series=True)
    components = image.values.shape[3:]
    if components not in ((2,), (3,)) or not np.isfinite(image.values).all():
        raise InputError(f"{path}: this is not a field of finite 2D or 3D vectors. Give a displacement field.")
    image = image.standard()
    vectors = np.zeros((*image.grid.shape, 3), np.float32)
    _copy_in_slabs(image.values, vectors[..., : components[0]])
    return Field(turn(vectors, image.grid.world_to_voxel @ frame, out=vectors), image.grid)


def _copy_in_slabs(source: np.ndarray, target: np.ndarray) -> None:
    """A transposing copy that stays in the cache: neither array's closest-packed axis is the one cut."""
    closest = {int(np.abs(array.strides[:3]).argmin()) for array in (source, target)}
    axis = min({0, 1, 2} - closest, key=lambda axis: source.shape[axis])
    for slab, place in zip(np.moveaxis(source, axis, 0), np.moveaxis(target, axis, 0), strict=True):
        for component in range(source.shape[3]):
            place[..., component] = slab[..., component]
