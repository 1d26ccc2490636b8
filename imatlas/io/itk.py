"""Affines and displacement fields as ITK and ANTs store them: in LPS millimetres."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry import Field, Grid
from ..geometry.grid import affine_of
from .fields import read_vectors, write_vectors
from .files import atomically, existing_file
from .headers import RAS_TO_LPS

_WARP_BITS = 15  # far finer than a warp's own rounding: this only takes away the noise of changing its units


def write_affine(path: Path, affine: np.ndarray, ndim: int) -> None:
    """ITK's .mat is a MATLAB 4 file. SciPy writes the same bytes as ITK, and loads far sooner."""
    import scipy.io

    lps = RAS_TO_LPS @ affine @ RAS_TO_LPS
    parameters = np.concatenate([lps[:ndim, :ndim].ravel(), lps[:ndim, 3]]) + 0.0
    content = {f"AffineTransform_double_{ndim}_{ndim}": parameters, "fixed": np.zeros(ndim)}
    with atomically(path) as temporary, temporary.open("wb") as file:
        scipy.io.savemat(file, content, format="4", oned_as="column")


def read_affine(path: Path) -> np.ndarray:
    """Any linear transform file that ITK reads, as a 4×4 matrix in RAS."""
    import SimpleITK as sitk

    try:
        transform = sitk.ReadTransform(str(existing_file(path)))
    except RuntimeError as error:
        raise InputError(
            f"{path}: cannot be read as an ITK transform. Give the .mat file as it was written."
        ) from error
    if not transform.IsLinear():
        raise InputError(f"{path}: this transform is not linear. Give the affine and the warp as separate files.")
    ndim = transform.GetDimension()
    origin, *ends = (np.array(transform.TransformPoint(point.tolist())) for point in np.eye(ndim + 1, ndim, -1))
    linear = np.eye(3)
    linear[:ndim, :ndim] = (ends - origin).T
    return RAS_TO_LPS @ affine_of(linear, np.append(origin, 0)[:3]) @ RAS_TO_LPS


def write_warp(path: Path, warp: Field, fixed: Grid) -> None:
    write_vectors(path, warp, fixed, frame=RAS_TO_LPS, itk_layout=True, bits=_WARP_BITS)


def read_warp(path: Path) -> Field:
    return read_vectors(path, frame=RAS_TO_LPS)
