"""Vector fields as NIfTI."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry import Field, Grid, Image
from ..kernels.fields import copy_in_tiles, turn
from .headers import RAS_TO_LPS
from .images import ImageSource, is_itk_field, read_image, write_image

_RAS = np.eye(4)


def write_vectors(path: Path, field: Field, fixed: Grid) -> None:
    write_image(path, vector_image(field, fixed))


def vector_image(
    field: Field, fixed: Grid, *, frame: np.ndarray = _RAS, itk_layout: bool = False, bits: int | None = None
) -> Image:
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
    return Image(values[:, :, :, None] if itk_layout else values, grid)


def frame_of(source: ImageSource) -> np.ndarray:
    """RAS, unless the vectors are in one of ITK's forms: a SimpleITK vector image, or a 5D NIfTI of intent "vector"."""
    return RAS_TO_LPS if is_itk_field(source) else _RAS


def read_vectors(path: Path, *, frame: np.ndarray = _RAS) -> Field:
    return field_of(read_image(path, series=True), str(path), frame)


def field_of(image: Image, name: str, frame: np.ndarray) -> Field:
    components = image.values.shape[3:]
    planar = components == (2,) and image.grid.shape[2] == 1
    if not (planar or components == (3,)) or not np.isfinite(image.values).all():
        raise InputError(
            f"{name}: this is not a field of finite 2D or 3D vectors. Give one of shape (X, Y, Z, 3), or (X, Y, 1, 2)."
        )
    image = image.standard()
    vectors = np.zeros((*image.grid.shape, 3), np.float32)
    copy_in_tiles(image.values.astype(np.float32, copy=False), vectors[..., : components[0]])
    return Field(turn(vectors, image.grid.world_to_voxel @ frame, out=vectors), image.grid)
