"""Affines and displacement fields as ITK and ANTs store them: in LPS millimetres."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..diffeo.transform import Chain
from ..errors import InputError
from ..geometry import Field, Grid
from ..geometry.grid import affine_of
from .fields import read_vectors, vector_image
from .files import atomically, existing_file
from .headers import RAS_TO_LPS
from .images import write_image
from .locks import ITK_FILES

_WARP_BITS = 15  # far finer than a warp's own rounding: this only takes away the noise of changing its units


def write_affine(path: Path, affine: np.ndarray, ndim: int) -> None:
    """ITK's .mat is a MATLAB 4 file. SciPy writes the same bytes as ITK, and loads far sooner."""
    import scipy.io

    lps = RAS_TO_LPS @ affine @ RAS_TO_LPS
    parameters = np.concatenate([lps[:ndim, :ndim].ravel(), lps[:ndim, 3]]) + 0.0
    content = {f"AffineTransform_double_{ndim}_{ndim}": parameters, "fixed": np.zeros(ndim)}
    with atomically(path) as temporary, temporary.open("wb") as file:
        scipy.io.savemat(file, content, format="4", oned_as="column")


def read_transform(path: Path, name: Path | None = None) -> Any:
    import SimpleITK as sitk

    try:
        with ITK_FILES:
            return sitk.ReadTransform(str(existing_file(path)))
    except RuntimeError as error:
        raise InputError(
            f"{name or path}: cannot be read as an ITK transform. Give the whole file, as it was written."
        ) from error


def read_affine(path: Path) -> np.ndarray:
    transform = read_transform(path)
    if not transform.IsLinear():
        raise InputError(f"{path}: this transform is not linear. Give the affine as it was written.")
    return linear_affine(transform)


def linear_affine(transform: Any) -> np.ndarray:
    """Any of SimpleITK's linear transforms, as a 4×4 matrix in RAS."""
    ndim = transform.GetDimension()
    origin, *ends = (np.array(transform.TransformPoint(point.tolist())) for point in np.eye(ndim + 1, ndim, -1))
    linear = np.eye(3)
    linear[:ndim, :ndim] = (ends - origin).T
    return RAS_TO_LPS @ affine_of(linear, np.append(origin, 0)[:3]) @ RAS_TO_LPS


def write_warp(path: Path, warp: Field, fixed: Grid) -> None:
    image = vector_image(warp, fixed, frame=RAS_TO_LPS, itk_layout=True, bits=_WARP_BITS)
    write_image(path, image, intent="vector")


def read_warp(path: Path) -> Field:
    return read_vectors(path, frame=RAS_TO_LPS)


def to_sitk(chain: Chain, ndim: int) -> Any:
    """A composite that moves LPS points as the chain moves RAS ones."""
    import SimpleITK as sitk

    stages = []
    for mapping in chain.mappings:
        stages.append(_sitk_affine(mapping.before, ndim))
        stages.append(_sitk_warp(mapping.warp, ndim))
        stages.append(_sitk_affine(mapping.after, ndim))
    return sitk.CompositeTransform(stages[::-1])  # ITK applies the last first


def _sitk_affine(affine: np.ndarray, ndim: int) -> Any:
    import SimpleITK as sitk

    lps = RAS_TO_LPS @ affine @ RAS_TO_LPS
    return sitk.AffineTransform(lps[:ndim, :ndim].ravel().tolist(), lps[:ndim, 3].tolist())


def _sitk_warp(warp: Field, ndim: int) -> Any:
    import SimpleITK as sitk

    image = vector_image(warp, replace(warp.grid.standard().stored(), ndim=ndim), frame=RAS_TO_LPS, itk_layout=True)
    vectors = image.values[:, :, :, 0].transpose(2, 1, 0, 3).astype(float)
    field = sitk.GetImageFromArray(vectors if ndim == 3 else vectors[0], isVector=True)
    lps = image.grid.moved(RAS_TO_LPS)
    field.SetOrigin(lps.voxel_to_world[:ndim, 3].tolist())
    field.SetSpacing(lps.spacing[:ndim].tolist())
    field.SetDirection(lps.directions[:ndim, :ndim].ravel().tolist())
    return sitk.DisplacementFieldTransform(field)
