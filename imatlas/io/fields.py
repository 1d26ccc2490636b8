"""Vector fields as NIfTI."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry import Field, Grid, Image
from ..kernels.fields import copy_in_tiles, turn
from .images import read_image, write_image

_RAS = np.eye(4)


def write_vectors(
    path: Path,
    field: Field,
    fixed: Grid,
    *,
    frame: np.ndarray = _RAS,
    itk_layout: bool = False,
    bits: int | None = None,
) -> None:
    """In millimetres along the axes of `frame`, stored like the fixed image and padded with zeros to cover it.

    With `bits`, they are rounded to so many binary places of a voxel.
    """
    places = None if bits is None else field.bits_in_mm(bits)
    vectors = Image(turn(field.steps, frame @ field.grid.voxel_to_world, bits=places), field.grid).stored_like(fixed)
    grid = vectors.grid.around(np.concatenate([vectors.grid.corners, fixed.corners]))
    start = np.rint(vectors.grid.voxels_to(grid)[:3, 3]).astype(int)
    box = tuple(slice(first, first + size) for first, size in zip(start, vectors.grid.shape, strict=True))
    values = np.zeros((*grid.shape, fixed.ndim), np.float32, order="F")
    copy_in_tiles(vectors.values[..., : fixed.ndim], values[box])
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
    copy_in_tiles(image.values.astype(np.float32, copy=False), vectors[..., : components[0]])
    return Field(turn(vectors, image.grid.world_to_voxel @ frame, out=vectors), image.grid)
