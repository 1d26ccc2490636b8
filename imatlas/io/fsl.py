"""The coordinates in which FSL measures an image."""

from dataclasses import dataclass, replace
from typing import Any

import nibabel as nib
import numpy as np

from ..geometry import Grid, Image
from ..geometry.grid import affine_of
from .images import ImageSource, is_path, read_grid, source_name, to_nifti

FNIRT_FIELD = 2006  # NIfTI's intent


@dataclass(frozen=True, eq=False)
class FslFrame:
    """FSL counts the header's pixdim (`sizes`) along the voxel axes, whatever the sform and the units say.

    The first axis is `reversed` if the header shows it to be neurological. One with no orientation shows nothing.
    """

    grid: Grid
    sizes: np.ndarray
    reversed: bool
    name: str = ""

    @classmethod
    def of_grid(cls, grid: Grid) -> "FslFrame":
        """As if it were saved with a header that agrees with itself."""
        return cls(grid, grid.spacing, bool(np.linalg.det(grid.voxel_to_world) > 0))

    @classmethod
    def of(cls, source: ImageSource, grid: Grid | None = None) -> "FslFrame":
        """`grid` is the image's, if that has been read."""
        plain = replace(cls.of_grid(read_grid(source) if grid is None else grid), name=source_name(source))
        header = analyze_header(source)
        if header is None:
            return plain
        is_oriented = isinstance(header, nib.Nifti1Header) and bool(header["sform_code"] or header["qform_code"])
        pixdim = np.abs(header["pixdim"][1:4].astype(float))
        return replace(plain, sizes=np.where(pixdim > 0, pixdim, 1), reversed=plain.reversed and is_oriented)

    @property
    def voxel_to_fsl(self) -> np.ndarray:
        start = [self.reversed * (self.grid.shape[0] - 1) * self.sizes[0], 0, 0]
        return affine_of(np.diag(self.sizes * self.signs), np.array(start))

    @property
    def world_to_fsl(self) -> np.ndarray:
        return self.voxel_to_fsl @ self.grid.world_to_voxel

    @property
    def signs(self) -> np.ndarray:
        """Whether each of FSL's axes runs with the voxels' or against it."""
        return np.array([-1 if self.reversed else 1, 1, 1])

    def field(self, vectors: np.ndarray) -> nib.Nifti1Image:
        """A FNIRT field that FSL measures as it does this image."""
        header: Any = to_nifti(Image(vectors, self.grid), intent="fnirt disp field").header
        plain = FslFrame.of_grid(self.grid)
        if not np.allclose(self.sizes, plain.sizes, rtol=1e-5):
            header["pixdim"][1:4], header["qform_code"] = self.sizes, 0
        if self.reversed != plain.reversed:
            header["sform_code"] = header["qform_code"] = 0
        return nib.Nifti1Image(vectors, None, header)


def analyze_header(source: ImageSource) -> Any:
    """That of an image in one of the formats that FSL reads, which are NIfTI and Analyze. Otherwise None."""
    if is_path(source) and str(source).lower().removesuffix(".gz").endswith((".nii", ".hdr", ".img")):
        source = nib.load(source)
    header = getattr(source, "header", None)
    return header if isinstance(header, nib.AnalyzeHeader) else None
