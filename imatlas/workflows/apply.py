"""Carry an image, labels, points, curves or a mesh through a transform."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..geometry import Image
from ..io.files import PathLike, check_writable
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
from ..io.route import Route
from ..io.shapes import check_shape_output, is_shape, read_shape, rewrite_points, shape_name, write_shape
from ..options import Interpolation, Space, check_choice
from ..registration.reading import beyond_scan
from .common import running


def apply(
    transform: PathLike,
    input: Any,
    output: PathLike | None = None,
    *,
    to: Space,
    from_: PathLike | None = None,
    labels: bool = False,
    reference: ImageSource | None = None,
    interpolation: Interpolation | None = None,
    fill: float | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Any:
    """Bring `input` into the space that `to` names, whatever its kind, and write it to `output` if that is given.

    `transform` is a transform folder, or ANTs' output prefix. With `from_`, another subject of the same atlas,
    the input starts in that subject's space.

    An image or a series comes back as a nibabel image, on that space's grid or on that of `reference`; with
    `labels`, its values are kept exactly. What lies beyond it is `fill`: by default its own background, and 0 for
    labels. Points, curves and meshes, as a file or an (N, 2) or (N, 3) array in RAS mm, come back as an array of
    their moved points.
    """
    check_choice("to", to, Space)
    check_choice("interpolation", interpolation or "linear", Interpolation)
    if labels and interpolation not in (None, "nearest"):
        raise InputError(f"Labels cannot be interpolated as {interpolation}. Leave out one of the two options.")
    if labels and fill is not None and not float(fill).is_integer():
        raise InputError(f"fill is {fill}, and labels are whole numbers. Give a whole number.")
    if fill is not None and np.isfinite(fill) and abs(fill) > np.finfo(np.float32).max.item():
        raise InputError(f"fill is {fill}, which is too large for float32 voxels. Give a smaller number, or inf.")
    path = None if output is None else Path(output)
    with running(threads, quiet):
        route = Route.open(transform, to, from_)
        if is_shape(input):
            return _move_shape(route, input, path)
        return _move_image(route, input, path, reference, "nearest" if labels else interpolation, labels, fill)


def _move_shape(route: Route, source: Any, path: Path | None) -> np.ndarray:
    shape = read_shape(source)
    if path:
        check_shape_output(path, shape)
    route.check_dimensions(shape.ndim, shape_name(source))
    move = route.for_points()
    moved = shape.at(move(shape.points))
    if path and not rewrite_points(source, path, move):
        write_shape(path, moved)
    return moved.points if moved.points[:, 2].any() else moved.points[:, : shape.ndim]


def _move_image(
    route: Route,
    source: Any,
    path: Path | None,
    reference: Any,
    interpolation: Interpolation | None,
    labels: bool,
    fill: float | None,
) -> Any:
    if path:
        check_writable(path)
        if not path.name.lower().endswith((".nii", ".nii.gz")) or path.is_dir():
            raise InputError(f"{path}: images are written as NIfTI. Give a file name that ends in .nii.gz or .nii.")
    image = read_labels(source, series=True) if labels else read_image(source, series=True)
    background = 0 if labels else beyond_scan(image.values)
    image, fill = image.finite(background), background if fill is None else fill
    route.check_dimensions(image.grid.ndim, source_name(source))
    if interpolation is None and looks_like_labels(image):
        warn(f"{source_name(source)} looks like a label map. Without --labels, its values are blended at the borders.")
    grid = route.grid_for(image.grid) if reference is None else read_grid(reference)
    moved = route.pull(image, grid, interpolation or "linear", fill)
    if _has_content(image, background, fill) and not _has_content(moved, background, fill):
        warn(
            f"{source_name(source)} lands outside the {route.to} grid, so the result is empty. "
            "Is --to the right way round?"
        )
    nifti = to_nifti(moved, seconds_apart=seconds_between_volumes(source))
    if path:
        write_nifti(path, nifti)
    return nifti


def _has_content(image: Image, background: float, fill: float) -> bool:
    return bool(((image.values != background) & (image.values != fill) & ~np.isnan(image.values)).any())
