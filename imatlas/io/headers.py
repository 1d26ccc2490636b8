"""The grid that an image's header describes."""

import math
from typing import Any

import nibabel as nib
import numpy as np

from ..errors import InputError, warn
from ..geometry import Grid
from ..geometry.grid import affine_of

RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])
MAX_VOXELS = 2**31
_MILLIMETRES = {1: 1000.0, 3: 0.001}  # NIfTI's codes for metres and microns
_QUATERNION = "quatern_b", "quatern_c", "quatern_d"
_ROUNDED_QUATERNION = 1.01  # the greatest length that rounding can explain
_NOT_IN_ITK = "so they will read this file differently, and transforms made from it will not work on it there."


def states_orientation(header: Any) -> bool:
    if isinstance(header, nib.Nifti1Header):
        return bool(header["sform_code"] or header["qform_code"])
    return not isinstance(header, nib.AnalyzeHeader)


def nibabel_affine(image: Any, name: str) -> np.ndarray:
    """Voxel to RAS mm, with a warning wherever the header leaves room for doubt."""
    header = image.header
    if not isinstance(header, nib.Nifti1Header):
        if not states_orientation(header):
            warn(
                f"{name}: Analyze files store no orientation; LAS is assumed. Check left and right. "
                f"ITK tools assume another place, {_NOT_IN_ITK} For those, convert it to NIfTI first."
            )
        return np.array(image.affine, float)
    header = with_unit_quaternion(header, math.inf)
    unit = _MILLIMETRES.get(int(header["xyzt_units"]) & 7, 1.0)
    sform_code, qform_code = int(header["sform_code"]), int(header["qform_code"])
    axes = min(len(image.shape), 3)
    if states_orientation(header):
        affine = np.array(header.get_best_affine() if image.affine is None else image.affine, float)
    else:
        warn(f"{name}: the sform and qform codes are both 0, so the orientation is unknown. As in ITK, LPS is assumed.")
        affine = RAS_TO_LPS @ affine_of(np.diag([*header.get_zooms()[:axes], *(1,) * (3 - axes)]))
    spacing = np.linalg.norm(affine[:3, :axes], axis=0)
    if sform_code and not np.allclose(spacing, header.get_zooms()[:axes], rtol=1e-2, atol=0):
        warn(
            f"{name}: pixdim disagrees with the sform. The sform's voxel size, {_sizes(spacing * unit)} mm, is used. "
            f"ITK tools take pixdim, {_NOT_IN_ITK}"
        )
    if sform_code and qform_code and np.isfinite(affine).all():
        corners = Grid((*image.shape, 1, 1)[:3], np.eye(4)).corners
        difference = (affine - header.get_qform())[:3]
        gap = np.linalg.norm(corners @ difference[:, :3].T + difference[:, 3], axis=1).max()
        if gap > 0.1 * spacing.min():
            itk_takes_qform = sform_code > 1 or not Grid((1, 1, 1), affine).is_orthogonal
            itk = f" ITK tools take the qform here, {_NOT_IN_ITK}" if itk_takes_qform else ""
            warn(f"{name}: the sform and qform disagree by up to {gap * unit:.3g} mm. The sform is used.{itk}")
    affine[:3] *= unit
    return affine


def with_unit_quaternion(header: Any, longest: float = _ROUNDED_QUATERNION) -> Any:
    """A NIfTI header whose quaternion, if it was too long, is shortened as the NIfTI library does it."""
    length = math.hypot(*(float(header[part]) for part in _QUATERNION))
    if not 1 < length <= longest:
        return header
    mended = header.copy()
    for part in _QUATERNION:
        mended[part] = float(header[part]) / length
    return mended


def itk_affine(header: Any) -> np.ndarray:
    """Voxel to RAS mm, of a SimpleITK image or reader."""
    full = len(header.GetSize())
    axes = min(full, 3)
    affine = np.eye(4)
    affine[:axes, :axes] = (np.reshape(header.GetDirection(), (full, full)) * header.GetSpacing())[:axes, :axes]
    affine[:axes, 3] = header.GetOrigin()[:axes]
    return RAS_TO_LPS @ affine


def checked_grid(shape: tuple[int, ...], affine: np.ndarray, name: str) -> Grid:
    """`shape` is the file's; axes beyond the third are not the grid's."""
    if math.prod(shape) > MAX_VOXELS:
        raise InputError(
            f"{name}: the header claims {_sizes(shape)} voxels, above the limit of {MAX_VOXELS:,}. "
            "If the file is not damaged, crop or downsample it."
        )
    if min(shape, default=0) < 1 or sum(size > 1 for size in shape[:3]) < 2:
        raise InputError(f"{name}: shape {_sizes(shape)} is neither a slice nor a volume. Give a 2D or 3D image.")
    if np.isfinite(affine).all() and len(shape) == 2:
        affine = _planar(affine, name)
    lengths = np.linalg.norm(affine[:3, :3], axis=0)
    if not np.isfinite(affine).all() or abs(np.linalg.det(affine[:3, :3])) <= 1e-3 * lengths.prod():
        raise InputError(f"{name}: the header's voxel-to-world matrix is singular or not finite. Repair the header.")
    return Grid((*shape, 1)[:3], affine, min(len(shape), 3))


def _planar(affine: np.ndarray, name: str) -> np.ndarray:
    """A true 2D image lives in the plane z = 0."""
    spacing = np.linalg.norm(affine[:3, :2], axis=0)
    planar = np.diag([*spacing, spacing.min(), 1])
    planar[:2, 3] = affine[:2, 3]
    if abs(np.linalg.det(affine[:2, :2])) > 0.5 * spacing.prod():
        planar[:2, :2] = affine[:2, :2] / np.linalg.norm(affine[:2, :2], axis=0) * spacing
    elif spacing.all():
        warn(f"{name}: a 2D file cannot lie outside the x-y plane, so its axes are taken as x and y.")
    return planar


def _sizes(values: Any) -> str:
    return "×".join(f"{value:g}" for value in values)
