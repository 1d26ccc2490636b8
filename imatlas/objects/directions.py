"""What `apply` does for files that hold directions."""

from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np

from ..diffeo.reorient import Reorientation
from ..diffeo.transform import Chain
from ..errors import InputError, warn
from ..geometry import Grid, Image
from ..geometry.grid import nearest_orthogonal
from ..io.directions import LONGEST_DIRECTION, GradientTable, Layout, apparent_kind, table_beside
from ..io.fsl import FslFrame
from ..io.headers import RAS_TO_LPS
from ..io.images import ImageSource, file_of, source_name
from ..kernels.sampling import outside
from ..options import Interpolation, Kind
from ..progress import log
from ..spelling import counted


def reoriented(
    chain: Chain, source: ImageSource, image: Image, grid: Grid, kind: Kind, interpolation: Interpolation, fill: float
) -> nib.Nifti1Image:
    """In the input's own layout."""
    layout = Layout.of(source, image, kind)
    axes = layout.axes(FslFrame.of(source, image.grid)), layout.axes(FslFrame.of_grid(grid))
    how = Reorientation(chain.voxels(grid, image.grid), image.grid, grid, *axes, interpolation)
    if kind == "vector":
        _warn_of_displacements(source, image, layout)
        values = how.vectors(image.values)
    else:
        values, mended = how.tensors(image.values, layout.order)
        if mended:
            tensors = counted(mended, "tensor")
            log.info(f"{source_name(source)}: {tensors} had an eigenvalue that was not positive; it is now small")
    if fill != 0:
        values[outside(image.grid.shape, how.voxels)] = fill
    return layout.to_nifti(Image(values, grid))


def turned_table(
    table: GradientTable, affines: list[np.ndarray], source: ImageSource, origin: Grid, grid: Grid
) -> GradientTable:
    """`affines` take the input's points to the output's: one, or one for each volume."""
    layout = Layout(is_fsl=True, intent=0)
    rotations = np.array([nearest_orthogonal(affine[:3, :3]) for affine in affines])
    turns = layout.axes(FslFrame.of_grid(grid)).T @ rotations @ layout.axes(FslFrame.of(source, origin))
    return replace(table, vectors=np.matvec(turns, table.vectors))


def table_output(bvecs: Path, image_output: Path) -> Path:
    path = table_beside(image_output)
    if path.exists() and path.samefile(bvecs):
        raise InputError(f"{path}: the turned table would replace the one given. Give the output another name.")
    return path


def warn_if_directed(source: ImageSource, image: Image) -> None:
    """For an image that is about to be moved as plain numbers."""
    name, file = source_name(source), file_of(source)
    volumes = image.values.shape[3] if image.values.ndim == 4 else 1
    is_named_as_in_fsl = file and file.name.startswith("data.") and file.with_name("bvecs").is_file()
    if volumes > 1 and file and (is_named_as_in_fsl or table_beside(file).is_file()):
        warn(f"{name} has a gradient table beside it, which will not fit the result. Give it as --bvecs to turn it.")
    elif (kind := apparent_kind(source, image)) != "scalar":
        remedy = "Give" if volumes <= 6 else "Split it into files of three volumes and give"
        warn(
            f"{name} looks like {kind}s, and they are moved without being turned. "
            f"{remedy} --kind {kind}, or --kind scalar if they are plain numbers."
        )


def _warn_of_displacements(source: ImageSource, image: Image, layout: Layout) -> None:
    """ITK stores its warps in the same layout, but along L, P and S."""
    if layout.is_fsl or layout.is_in_ras or np.abs(image.values).max() <= LONGEST_DIRECTION:
        return
    if not np.allclose(image.grid.directions, RAS_TO_LPS[:3, :3], atol=1e-3):
        warn(
            f"{source_name(source)}: these vectors are taken along the voxel axes, as ANTs takes them. "
            "If they are a warp's displacements, which are along L, P and S, the result is wrong."
        )
