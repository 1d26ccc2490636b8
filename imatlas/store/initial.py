"""The affine that a user gives a registration to start from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..curves.pairing import paired
from ..errors import InputError, warn
from ..geometry import Grid, move_points
from ..geometry.grid import affine_of
from ..io.foreign.finding import find_foreign
from ..io.foreign.fsl import FrameOf
from ..io.images import is_image, is_path
from ..io.shapes import read_shape_in, shape_name
from ..options import Linear
from ..progress import log
from .transform_folder import StoredTransform
from .transform_record import RECORD

_WORST_FIT = 0.3  # of the landmarks' RMS radius


def read_initial(
    sources: Sequence[Any], fixed: Grid, moving: Grid, linear: Linear, frame_of: FrameOf
) -> np.ndarray | None:
    """From fixed to moving points, of a transform folder, another tool's transform, or two files of landmarks."""
    if not sources:
        return None
    if len(sources) == 2:
        return _from_landmarks(sources, fixed, moving, scaled=linear in ("similarity", "affine"))
    source = sources[0]
    is_one_path = len(sources) == 1 and is_path(source)
    if is_one_path and (affine := _stored_affine(Path(source), frame_of)) is not None:
        return checked_start(affine, str(source), fixed, moving)
    if is_one_path and not Path(source).exists():
        raise InputError(f"{source}: no such file, folder or prefix of ANTs. Check the path.")
    raise InputError(
        f"{shape_name(source)}: --initial takes one transform, or two files of landmarks. "
        "For landmarks give --initial FIXED_POINTS --initial MOVING_POINTS."
    )


def _stored_affine(path: Path, frame_of: FrameOf) -> np.ndarray | None:
    if (path / RECORD).is_file():
        return StoredTransform.open(path).affine()
    if is_image(path) and (path.parent / RECORD).is_file():
        raise InputError(f"{path}: this is only part of a transform. Give its folder, {path.parent}.")
    found = find_foreign(path, frame_of)
    if not found:
        return StoredTransform.open(path).affine() if path.is_dir() else None
    if len(found) > 1:
        raise InputError(f"{path}: this is a list of {len(found)} transforms. Give one, or a composite.")
    if found[0].deformations:
        log.info(f"The registration starts from the linear part of {path}")
    return found[0].affine()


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
