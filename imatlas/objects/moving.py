"""Carry an image or a shape into one of a transform's spaces. Points go along its direction, and images against it."""

from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np

from ..diffeo.transform import Chain
from ..errors import InputError, warn
from ..geometry import Grid, Image, move_points
from ..io.directions import GradientTable
from ..io.files import check_writable
from ..io.images import (
    ImageSource,
    looks_like_labels,
    read_grid,
    read_image,
    read_labels,
    seconds_between_volumes,
    source_name,
    to_nifti,
    write_nifti,
)
from ..io.shapes import (
    ShapeSource,
    check_shape_output,
    points_as_given,
    read_shape,
    rewrite_points,
    shape_name,
    write_shape,
)
from ..io.tables import is_table
from ..options import Interpolation, Kind, Side, check_choice
from ..registration.reading import beyond_scan
from .directions import reoriented, table_output, turned_table, warn_if_directed
from .sources import Source

_ROUNDING = 1e-9  # of the largest coordinate


@dataclass(frozen=True)
class Resampling:
    """How an image is moved, as `Transform.apply` describes it."""

    labels: bool
    reference: ImageSource | None
    interpolation: Interpolation | None
    fill: float | None
    kind: Kind | None
    bvecs: Path | None

    @property
    def is_directed(self) -> bool:
        return self.kind in ("vector", "tensor")

    @property
    def method(self) -> Interpolation:
        return "nearest" if self.labels else self.interpolation or "linear"

    def __post_init__(self) -> None:
        fill = self.fill
        check_choice("kind", self.kind or "scalar", Kind)
        if self.labels + self.is_directed + (self.bvecs is not None) > 1:
            raise InputError("--labels, --kind and --bvecs are for different files. Give only one of them.")
        check_choice("interpolation", self.interpolation or "linear", Interpolation)
        if self.labels and self.interpolation not in (None, "nearest"):
            raise InputError(
                f"Labels cannot be interpolated as {self.interpolation}. Leave out one of the two options."
            )
        if self.labels and fill is not None and not float(fill).is_integer():
            raise InputError(f"fill is {fill}, and labels are whole numbers. Give a whole number.")
        if fill is not None and np.isfinite(fill) and abs(fill) > np.finfo(np.float32).max.item():
            raise InputError(f"fill is {fill}, which is too large for float32 voxels. Give a smaller number, or inf.")


def move_shape(transform: Source, source: ShapeSource, to: Side, path: Path | None) -> np.ndarray:
    shape = read_shape(source, only_points=path is None or is_table(path))
    if path:
        check_shape_output(path, shape)
    _check_dimensions(transform, shape.ndim, shape_name(source))
    chain = transform.backward() if to == "fixed" else transform.forward()

    def move(points: np.ndarray) -> np.ndarray:
        moved = chain(points)
        if shape.ndim == 2 and np.abs(moved[:, 2]).max() <= _ROUNDING * np.abs(moved).max():
            moved[:, 2] = 0
        return moved

    if path and not rewrite_points(source, path, move):
        write_shape(path, shape.at(move(shape.points)))
    points = move(points_as_given(source, shape))
    return points if points[:, 2].any() else points[:, : shape.ndim]


def move_image(transform: Source, source: ImageSource, to: Side, path: Path | None, how: Resampling) -> nib.Nifti1Image:
    if path:
        _check_image_output(path)
    image = read_labels(source, series=True) if how.labels else read_image(source, series=True)
    background = 0 if how.labels or how.is_directed else beyond_scan(image.values)
    image = image.finite(background)
    _check_image(transform, source, image, how)
    volumes = image.values.shape[3] if image.values.ndim == 4 else 1
    parts = [transform] if how.is_directed else transform.for_volumes(volumes)
    table = how.bvecs and GradientTable.read(how.bvecs, volumes)
    table_path = how.bvecs and path and table_output(how.bvecs, path)

    grid = _grid_in(transform, to, image.grid) if how.reference is None else read_grid(how.reference)
    fill = background if how.fill is None else how.fill
    chains = [part.forward() if to == "fixed" else part.backward() for part in parts]
    if how.kind and how.is_directed:
        nifti = reoriented(chains[0], source, image, grid, how.kind, how.method, fill)
    else:
        nifti = to_nifti(_pulled(chains, image, grid, how.method, fill), seconds_apart=seconds_between_volumes(source))
    if _has_content(image.values, background, fill) and not _has_content(np.asarray(nifti.dataobj), background, fill):
        warn(f"{source_name(source)} lands outside the {to} grid, so the result is empty. Is --to the right way round?")

    if path:
        write_nifti(path, nifti)
    if table:
        table = turned_table(table, [_affine_to(part, to) for part in parts], source, image.grid, grid)
        nifti.extra["bvecs"] = table.vectors.T
        if table_path:
            table.write(table_path)
    return nifti


def _pulled(chains: list[Chain], image: Image, grid: Grid, method: Interpolation, fill: float) -> Image:
    """By one chain, or by one for each volume."""
    if len(chains) == 1:
        return chains[0].pull(image, grid, method, fill)
    volumes = (Image(values, image.grid) for values in np.moveaxis(image.values, 3, 0))
    moved = [chain.pull(volume, grid, method, fill).values for chain, volume in zip(chains, volumes, strict=True)]
    return Image(np.stack(moved, axis=-1), grid)


def _check_image(transform: Source, source: ImageSource, image: Image, how: Resampling) -> None:
    name = source_name(source)
    _check_dimensions(transform, image.grid.ndim, name)
    if not (how.labels or how.interpolation or how.is_directed) and looks_like_labels(image):
        warn(f"{name} looks like a label map. Without --labels, its values are blended at the borders.")
    if not (how.labels or how.kind or how.bvecs):
        warn_if_directed(source, image)
    if transform.is_slice and not image.grid.is_slice:
        warn("The transform is of one slice, so only the input's voxels in that plane are moved.")


def _affine_to(transform: Source, side: Side) -> np.ndarray:
    return np.linalg.inv(transform.affine()) if side == "fixed" else transform.affine()


def _grid_in(transform: Source, side: Side, own: Grid) -> Grid:
    """That of the space's image. Where it has none, the input keeps its own lattice."""
    space = transform.space(side)
    if space.has_lattice:
        return space.grid
    return own.around(move_points(_affine_to(transform, side), own.corners))


def _check_image_output(path: Path) -> None:
    check_writable(path)
    if not path.name.lower().endswith((".nii", ".nii.gz")) or path.is_dir():
        raise InputError(f"{path}: images are written as NIfTI. Give a file name that ends in .nii.gz or .nii.")


def _check_dimensions(transform: Source, ndim: int, name: str) -> None:
    if ndim == 2 and transform.is_slice is False:
        raise InputError(f"{name} is 2D, but the transform is 3D. Give a volume, or points with a z column.")


def _has_content(values: np.ndarray, background: float, fill: float) -> bool:
    return bool(((values != background) & (values != fill) & ~np.isnan(values)).any())
