"""The tangent space at an atlas's template: where its subjects are vectors."""

from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_dilation, binary_erosion, binary_fill_holes

from ..atlas.folder import StoredAtlas
from ..diffeo.operator import apply_l
from ..diffeo.transform import Transform
from ..geometry import Field, Grid, Image
from ..io.fields import read_vectors, write_vectors
from ..io.transform_folder import StoredTransform
from ..options import InnerProduct
from ..registration.scan import Scan
from ..registration.solver import kernel_width


def anatomy(scan: Scan) -> Image:
    """The template's tissue with the dark spaces that it encloses, such as ventricles and sulci."""
    margin = 2
    tissue = np.pad(scan.tissue().squeeze(), margin)
    closed = binary_erosion(binary_fill_holes(binary_dilation(tissue, iterations=margin)), iterations=margin)
    inside = closed[(slice(margin, -margin),) * tissue.ndim].reshape(scan.grid.shape)
    return Image(inside & (True if scan.weight is None else scan.weight > 0.5), scan.grid)


class VelocitySpace:
    """A vector is a velocity's steps on `grid`, the one that every subject's is stored on."""

    def __init__(self, atlas: StoredAtlas, inner_product: InnerProduct | None = None) -> None:
        self.atlas = atlas
        self.inner_product = inner_product or "l2"
        self.template = atlas.template()
        self.grid: Grid = atlas.subject(atlas.ids[0]).velocity().grid

    def of_subject(self, stored: StoredTransform) -> np.ndarray:
        return stored.velocity().steps

    def velocity(self, vector: np.ndarray) -> Field:
        return Field(np.asarray(vector, np.float32).reshape(*self.grid.shape, 3), self.grid)

    def features(self, vector: np.ndarray) -> np.ndarray:
        """Their dot product is the inner product, per unit of anatomy: in L² a norm is an RMS in mm."""
        velocity = self.velocity(vector)
        if self.inner_product == "l2":
            values = velocity.to_world()[self._inside]
        else:
            values = apply_l(velocity, kernel_width(self.template.domain.box))
        return values.ravel() / np.float32(np.sqrt(np.count_nonzero(self._inside)))

    def transform(self, vector: np.ndarray) -> Transform:
        return self.template.domain.transform(self.velocity(vector), np.eye(4), self.atlas.grid, self.atlas.grid)

    def write(self, folder: Path, name: str, vector: np.ndarray) -> None:
        write_vectors(folder / f"{name}.nii.gz", self.velocity(vector), self.atlas.grid)

    def read(self, folder: Path, name: str) -> np.ndarray:
        return read_vectors(folder / f"{name}.nii.gz").steps

    @cached_property
    def _inside(self) -> np.ndarray:
        return anatomy(self.template.scan).on(self.grid, "nearest").values
