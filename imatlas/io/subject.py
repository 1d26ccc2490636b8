"""One subject's images, read and checked together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..geometry import Grid, Image
from ..geometry.image import is_known
from .images import ImageSource, read_intensities, read_mask, source_name

MAX_EXTENT_RATIO = 20


@dataclass(frozen=True)
class SubjectImages:
    channels: list[Image]
    mask: Image | None
    name: str

    @property
    def grid(self) -> Grid:
        return self.channels[0].grid


def read_subject(channels: Sequence[ImageSource], mask: ImageSource | None) -> SubjectImages:
    images = [read_intensities(source) for source in channels]
    name, grid = source_name(channels[0]), images[0].grid
    inside = None if mask is None else read_mask(mask).on(grid, "nearest")
    for source, image in zip(channels, images, strict=True):
        if inside is None and image.grid.matches(grid):
            continue
        values = image.on(grid).values
        values = values[is_known(values) & (True if inside is None else inside.values > 0)]
        if not values.size or values.min() == values.max():
            where = f"the mask {source_name(mask)}" if inside else f"the field of view of {name}"
            raise InputError(
                f"{source_name(source)}: there is nothing to match inside {where}. Check that they overlap."
            )
    return SubjectImages(images, inside, name)


def check_comparable(grids: Sequence[tuple[str, Grid]], *, aligned: bool) -> None:
    """Refuse named grids that cannot share a space; `aligned` says that no linear stage will move them."""
    by_extent = sorted(grids, key=lambda entry: entry[1].extent)
    usual_name, usual = by_extent[(len(grids) - 1) // 2]
    for name, grid in grids:
        if grid.is_slice != usual.is_slice:
            flat, solid = (name, usual_name) if grid.is_slice else (usual_name, name)
            raise InputError(f"{flat} is a single slice and {solid} is a volume. Give all slices or all volumes.")
        if max(grid.extent / usual.extent, usual.extent / grid.extent) > MAX_EXTENT_RATIO:
            raise InputError(
                f"{name} is {grid.extent:.4g} mm across and {usual_name} is {usual.extent:.4g} mm: more than the "
                f"limit of {MAX_EXTENT_RATIO} times apart. Check the voxel sizes and units in their headers."
            )
        if aligned and not _overlap(grid, usual):
            raise InputError(
                f"{name} and {usual_name} do not lie in the same place. Align them with --linear rigid or affine."
            )


def _overlap(first: Grid, second: Grid) -> bool:
    corners = second.to_voxels(first.corners)
    in_plane = (np.abs(corners[:, ~second.extended]) < 0.5).all()
    return bool(in_plane and (corners.max(0) > -0.5).all() and (corners.min(0) < np.array(second.shape) - 0.5).all())
