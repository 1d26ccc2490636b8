"""A transform's two directions in other tools' forms, each with the affine included."""

from pathlib import Path

import numpy as np

from ..diffeo.transform import Mapping, less_identity
from ..geometry import Field, Grid, Image
from ..geometry.grid import affine_of
from ..io.files import atomically
from ..io.images import write_image
from ..io.itk import write_warp
from ..kernels.fields import turn
from .transform_folder import AFFINE, INVERSE_WARP, WARP, StoredTransform

# Named as BIDS and fMRIPrep name transforms: by what they do to an image.
_NAMES = "from-moving_to-fixed", "from-fixed_to-moving"


def write_h5(folder: Path, stored: StoredTransform) -> None:
    """One ITK composite for each direction."""
    import SimpleITK as sitk

    def warp(name: str) -> sitk.Transform:
        return sitk.DisplacementFieldTransform(sitk.ReadImage(str(stored.folder / name), sitk.sitkVectorFloat64))

    affine = sitk.ReadTransform(str(stored.folder / AFFINE))
    folder.mkdir(parents=True, exist_ok=True)
    for name, forward in zip(_NAMES, (True, False), strict=True):
        parts = [affine, warp(WARP)] if forward else [warp(INVERSE_WARP), affine.GetInverse()]
        with atomically(folder / f"{name}_xfm.h5") as temporary:
            sitk.WriteTransform(sitk.CompositeTransform(parts), str(temporary))


def write_full_warps(folder: Path, stored: StoredTransform) -> None:
    """ITK displacement fields on exactly the grid of the image that they resample onto."""
    for name, (mapping, start, _) in zip(_NAMES, _directions(stored), strict=True):
        steps = less_identity(mapping.voxels(start, start), np.eye(4))
        write_warp(folder / f"{name}_warp.nii.gz", Field(steps, start), start)


def write_fsl_warps(folder: Path, stored: StoredTransform) -> None:
    """FNIRT's relative fields, for `applywarp --rel`."""
    for name, (mapping, start, end) in zip(_NAMES, _directions(stored), strict=True):
        to_fsl = _voxels_to_fsl(end)
        landed = turn(mapping.voxels(start, end), to_fsl) + to_fsl[:3, 3].astype(np.float32)
        write_image(
            folder / f"{name}_fsl.nii.gz",
            Image(less_identity(landed, _voxels_to_fsl(start)), start),
            intent="fnirt disp field",
        )


def _directions(stored: StoredTransform) -> list[tuple[Mapping, Grid, Grid]]:
    return [(stored.forward(), stored.fixed, stored.moving), (stored.backward(), stored.moving, stored.fixed)]


def _voxels_to_fsl(grid: Grid) -> np.ndarray:
    """FSL measures millimetres along the voxel axes, with the first reversed unless the file is radiological."""
    flipped = np.linalg.det(grid.voxel_to_world) > 0
    return affine_of(
        np.diag(grid.spacing * [-1 if flipped else 1, 1, 1]),
        np.array([flipped * (grid.shape[0] - 1) * grid.spacing[0], 0, 0]),
    )


TRANSFORM_WRITERS = {"h5": write_h5, "warp": write_full_warps, "fsl": write_fsl_warps}
