"""The affine that a user gives a registration to start from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..curves.pairing import paired
from ..errors import InputError, warn
from ..geometry import Grid, move_points
from ..geometry.grid import affine_of
from ..io.images import is_path
from ..io.itk import read_affine
from ..io.shapes import is_shape, read_shape_in, shape_name
from ..options import Linear
from .transform_folder import StoredTransform

_WORST_FIT = 0.3  # of the landmarks' RMS radius


def read_initial(sources: Sequence[Any], fixed: Grid, moving: Grid, linear: Linear) -> np.ndarray | None:
    """From fixed to moving points, of a transform folder, an ITK file, or two files of landmarks."""
    if not sources:
        return None
    if len(sources) == 2:
        return _from_landmarks(sources, fixed, moving, scaled=linear in ("similarity", "affine"))
    source = sources[0]
    could_be_itk = is_path(source) and (Path(source).suffix.lower() == ".txt" or Path(source).is_dir())
    if len(sources) > 2 or not is_path(source) or (is_shape(source) and not could_be_itk):
        raise InputError(
            f"{shape_name(source)}: --initial takes one transform, or two files of landmarks. "
            "For landmarks give --initial FIXED_POINTS --initial MOVING_POINTS."
        )
    path = Path(source)
    affine = StoredTransform.open(path).affine() if path.is_dir() else read_affine(path)
    return checked_start(affine, str(path), fixed, moving)


def checked_start(affine: np.ndarray, name: str, fixed: Grid, moving: Grid) -> np.ndarray:
    if not (np.isfinite(affine).all() and np.linalg.det(affine) > 1e-9):
        raise InputError(
            f"{name}: this transform mirrors or flattens space. Give one that only moves and stretches it."
        )
    off_plane = moving.to_voxels(move_points(affine, fixed.corners))[:, ~moving.extended]
    if (np.abs(off_plane) > 0.5).any():
        raise InputError(f"{name}: this transform does not keep one slice in the other's plane. Give one that does.")
    return affine


def _from_landmarks(files: Sequence[Any], fixed: Grid, moving: Grid, *, scaled: bool) -> np.ndarray:
    """The least-squares rotation, and with `scaled` the ratio of sizes."""
    names = shape_name(files[0]), shape_name(files[1])
    shapes = [read_shape_in(file, grid, "landmark") for file, grid in zip(files, (fixed, moving), strict=True)]
    first, second, _ = paired(shapes[0], shapes[1], names, "landmark")
    centres = first.points.mean(0), second.points.mean(0)
    ours, theirs = first.points - centres[0], second.points - centres[1]
    # Slices are turned within their planes.
    frames = [grid.isotropic().directions for grid in (fixed, moving)]
    frames[1] = frames[1] * [np.sign(np.linalg.det(frames[0] @ frames[1])), 1, 1]
    axes = slice(int(fixed.is_slice), None)
    left, spread, right = np.linalg.svd((theirs @ frames[1][:, axes]).T @ ours @ frames[0][:, axes])
    if spread[-2] <= 1e-4 * spread[0]:
        raise InputError(f"{names[0]} and {names[1]} do not fix a pose. Give at least three points, not in one line.")
    left[:, -1] *= np.linalg.det(left @ right)
    turn = np.eye(3)
    turn[axes, axes] = left @ right * (np.linalg.norm(theirs) / np.linalg.norm(ours) if scaled else 1)
    linear = frames[1] @ turn @ frames[0].T
    if np.linalg.norm(ours @ linear.T - theirs) > _WORST_FIT * np.linalg.norm(theirs):
        warn(
            f"The landmarks of {names[0]} and {names[1]} fit each other poorly. Check their order, and left and right."
        )
    return affine_of(linear, centres[1] - linear @ centres[0])
