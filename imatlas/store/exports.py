"""A transform's two directions in other tools' forms, each with the affine included."""

import contextlib
import warnings
from pathlib import Path

import numpy as np

from ..diffeo.transform import Mapping, less_identity
from ..errors import InputError, InputWarning, warn
from ..geometry import Field
from ..io.files import atomically
from ..io.fsl import FslFrame
from ..io.headers import RAS_TO_LPS
from ..io.images import read_grid, write_nifti
from ..io.itk import read_transform, write_warp
from ..io.locks import ITK_FILES
from ..kernels.fields import turn
from .spaces import Space
from .transform_folder import AFFINE, INVERSE_WARP, WARP, StoredTransform

# Named as BIDS and fMRIPrep name transforms: by what they do to an image.
_NAMES = "from-moving_to-fixed", "from-fixed_to-moving"


def write_h5(folder: Path, stored: StoredTransform) -> None:
    """One ITK composite for each direction."""
    import SimpleITK as sitk

    def warp(name: str) -> sitk.Transform:
        with ITK_FILES:
            return sitk.DisplacementFieldTransform(sitk.ReadImage(str(stored.folder / name), sitk.sitkVectorFloat64))

    affine = read_transform(stored.folder / AFFINE)
    folder.mkdir(parents=True, exist_ok=True)
    for name, forward in zip(_NAMES, (True, False), strict=True):
        parts = [affine, warp(WARP)] if forward else [warp(INVERSE_WARP), affine.GetInverse()]
        with atomically(folder / f"{name}_xfm.h5") as temporary, ITK_FILES:
            sitk.WriteTransform(sitk.CompositeTransform(parts), str(temporary))


def write_full_warps(folder: Path, stored: StoredTransform) -> None:
    """ITK displacement fields on exactly the grid of the image that they resample onto, if ITK can read that."""
    for name, mapping, space in zip(_NAMES, _directions(stored), stored.record.spaces(stored.folder), strict=True):
        grid = space.grid
        if not grid.is_orthogonal:
            warn(
                f"{space.name} has a sheared grid, which ITK tools refuse or straighten. {name}_warp.nii.gz is on an "
                "orthogonal grid; they will agree with imatlas only on a copy of the image that is resampled to one."
            )
            grid = grid.isotropic().stored()
        steps = less_identity(mapping.voxels(grid, grid), np.eye(4))
        write_warp(folder / f"{name}_warp.nii.gz", Field(steps, grid), grid)


def write_fsl_warps(folder: Path, stored: StoredTransform) -> None:
    """FNIRT's relative fields, for `applywarp --rel`."""
    frames = [_fsl_frame(space) for space in stored.record.spaces(stored.folder)]
    for name, mapping, (start, end) in zip(_NAMES, _directions(stored), (frames, frames[::-1]), strict=True):
        to_fsl = end.voxel_to_fsl
        landed = turn(mapping.voxels(start.grid, end.grid), to_fsl) + to_fsl[:3, 3].astype(np.float32)
        write_nifti(folder / f"{name}_fsl.nii.gz", start.field(less_identity(landed, start.voxel_to_fsl)))


def _directions(stored: StoredTransform) -> list[Mapping]:
    return [stored.forward(), stored.backward()]


def _fsl_frame(space: Space) -> FslFrame:
    """FSL goes by parts of the header that a transform does not record."""
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
        if space.has_lattice and space.file and read_grid(space.file).matches(space.grid):
            return FslFrame.of(space.file, space.grid)
    if space.has_lattice and np.allclose(space.grid.voxel_to_world, RAS_TO_LPS * [*space.grid.spacing, 1]):
        warn(
            f"{space.name} cannot be read now, and lies as a file with no orientation would. If its sform and qform "
            "codes are both 0, FSL will swap left and right. Put it back, and export again."
        )
    return FslFrame.of_grid(space.grid)


TRANSFORM_WRITERS = {"h5": write_h5, "warp": write_full_warps, "fsl": write_fsl_warps}
