"""Which way through stored transforms each kind of data has to go."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..diffeo.transform import Mapping
from ..errors import InputError, warn
from ..geometry import Grid, Image, move_points
from ..options import Interpolation, Space
from .ants import AntsTransform
from .files import PathLike
from .images import read_grid
from .transform_folder import RECORD, StoredTransform

Stored = StoredTransform | AntsTransform


@dataclass(frozen=True)
class Route:
    """Into the space `to` of `transform`; with `origin`, from that one's moving space through their common fixed one.

    Points go along a route, and images are pulled against it.
    """

    transform: Stored
    to: Space
    origin: Stored | None = None

    @classmethod
    def open(cls, transform: PathLike, to: Space, origin: PathLike | None = None) -> "Route":
        route = cls(_opened(Path(transform)), to, None if origin is None else _opened(Path(origin)))
        if origin is not None and to != "moving":
            raise InputError("From one subject to another, the result is in the second one's space. Give --to moving.")
        if isinstance(route.origin, StoredTransform) and isinstance(route.transform, StoredTransform):
            _check_common_fixed(route.origin, route.transform)
        return route

    def check_dimensions(self, ndim: int, name: str) -> None:
        if isinstance(self.transform, StoredTransform):
            fixed = self.transform.fixed
            if ndim == 2 and not fixed.is_slice:
                raise InputError(f"{name} is 2D, but the transform is 3D. Give a volume, or points with a z column.")

    def for_points(self) -> Callable[[np.ndarray], np.ndarray]:
        last = self.transform.backward() if self.to == "fixed" else self.transform.forward()
        if self.origin is None:
            return last
        first = self.origin.backward()
        return lambda points: last(first(points))

    def pull(self, image: Image, grid: Grid, interpolation: Interpolation, fill: float) -> Image:
        if isinstance(self.transform, StoredTransform) and self.transform.fixed.is_slice and not image.grid.is_slice:
            warn("The transform is of one slice, so only the input's voxels in that plane are moved.")
        mapping = self.transform.forward() if self.to == "fixed" else self.transform.backward()
        if self.origin is None:
            return mapping.pull(image, grid, interpolation, fill)
        return Image(
            image.at(_through_both(mapping, self.origin.forward(), grid, image.grid), interpolation, fill), grid
        )

    def grid_for(self, source: Grid) -> Grid:
        """The grid of the space's image. A match of shapes has no image, so there the input keeps its own lattice."""
        if isinstance(self.transform, AntsTransform):
            if self.to == "moving" or not self.transform.warp_file:
                raise InputError(
                    f"{self.transform.source}: ANTs' files do not record the {self.to} image's grid. "
                    "Give that image as --reference."
                )
            return read_grid(self.transform.warp_file)
        if not self.transform.record.get("shapes_only"):
            return self.transform.fixed if self.to == "fixed" else self.transform.moving
        affine = self.transform.affine()
        return source.around(move_points(np.linalg.inv(affine) if self.to == "fixed" else affine, source.corners))


def _opened(path: Path) -> Stored:
    if (path / "atlas.json").is_file():
        raise InputError(f"{path}: this is a whole atlas. Give one subject's folder: {path / 'subjects' / 'ID'}.")
    ants = None if (path / RECORD).is_file() else AntsTransform.find(path)
    if not (ants or path.is_dir()):
        remedy = (
            f"Give its folder, {path.parent}."
            if (path.parent / RECORD).is_file()
            else "Give a transform folder, or ANTs' output prefix."
        )
        raise InputError(f"{path}: no transform is stored under this name. {remedy}")
    return ants or StoredTransform.open(path)


def _check_common_fixed(first: StoredTransform, second: StoredTransform) -> None:
    if not first.fixed.matches(second.fixed):
        raise InputError(
            f"{first.folder} and {second.folder} have different fixed images. Give two subjects of one atlas."
        )
    if first.fixed_file != second.fixed_file:
        warn(
            f"{first.folder} was registered to {first.fixed_file}, and {second.folder} to {second.fixed_file}. "
            "Unless those are one image, the result is wrong."
        )


def _through_both(first: Mapping, second: Mapping, start: Grid, end: Grid) -> np.ndarray:
    """One lookup through both, so that the image is interpolated only once."""
    voxels = first.voxels(start, second.warp.grid)
    for plane in voxels:
        plane[:] = end.to_voxels(second(second.warp.grid.to_world(plane)))
    return voxels
