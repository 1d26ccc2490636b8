"""The tangent space at an atlas's template: where its subjects are vectors."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_dilation, binary_erosion, binary_fill_holes

from ..curves.fitting import kernel_roots
from ..curves.geodesic import Momenta, Shot, steps_for
from ..diffeo.group import exp
from ..diffeo.operator import apply_l
from ..diffeo.transform import Diffeomorphism
from ..geometry import Field, Grid, Image
from ..io.fields import read_vectors, write_vectors
from ..io.momenta import MOMENTA, read_momenta, write_momenta
from ..options import InnerProduct
from ..registration.domain import Domain
from ..registration.scan import Scan
from ..registration.solver import kernel_width
from ..shapes.pair import geodesic_transform
from ..store.atlas_folder import AnyAtlas
from ..store.transform_folder import StoredTransform


def anatomy(scan: Scan) -> Image:
    """The template's tissue with the dark spaces that it encloses, such as ventricles and sulci."""
    margin = 2
    tissue = np.pad(scan.tissue().squeeze(), margin)
    closed = binary_erosion(binary_fill_holes(binary_dilation(tissue, iterations=margin)), iterations=margin)
    inside = closed[(slice(margin, -margin),) * tissue.ndim].reshape(scan.grid.shape)
    return Image(inside & (True if scan.weight is None else scan.weight > 0.5), scan.grid)


class VelocitySpace:
    """A vector is a velocity's steps on `grid`, the one that every subject's is stored on."""

    def __init__(self, atlas: AnyAtlas, inner_product: InnerProduct | None = None) -> None:
        self.atlas = atlas
        self.inner_product: InnerProduct = inner_product or "l2"
        self.template = atlas.scan()
        self.domain = Domain(atlas.record.box)

    @cached_property
    def grid(self) -> Grid:
        return self.atlas.subject(self.atlas.ids[0]).velocity().grid

    def of_subject(self, stored: StoredTransform) -> np.ndarray:
        velocity = stored.velocity()
        return (velocity if velocity.grid.matches(self.grid) else velocity.on(self.grid)).steps

    def velocity(self, vector: np.ndarray) -> Field:
        return Field(np.asarray(vector, np.float32).reshape(*self.grid.shape, 3), self.grid)

    def features(self, vector: np.ndarray) -> np.ndarray:
        """Their dot product is the inner product, per unit of anatomy: in L² a norm is an RMS in mm."""
        velocity = self.velocity(vector)
        if self.inner_product == "l2":
            values = velocity.to_world()[self._inside]
        else:
            values = apply_l(velocity, kernel_width(self.domain.box))
        return values.ravel() / np.float32(np.sqrt(np.count_nonzero(self._inside)))

    def transform(self, vector: np.ndarray) -> Diffeomorphism:
        return self.domain.transform(self.velocity(vector), np.eye(4), self.atlas.grid, self.atlas.grid)

    def carry(self, vector: np.ndarray, points: np.ndarray) -> np.ndarray:
        return points + exp(self.velocity(vector)).at(points)

    def write(self, folder: Path, name: str, vector: np.ndarray) -> None:
        write_vectors(folder / f"{name}.nii.gz", self.velocity(vector), self.atlas.grid)

    def read(self, folder: Path, name: str) -> np.ndarray:
        return read_vectors(folder / f"{name}.nii.gz").steps

    @cached_property
    def _inside(self) -> np.ndarray:
        return anatomy(self.template).on(self.grid, "nearest").values


class MomentaSpace(VelocitySpace):
    """A vector is the initial momenta at the control points, which all subjects share. V is the default product."""

    def __init__(self, atlas: AnyAtlas, width: float, inner_product: InnerProduct | None = None) -> None:
        super().__init__(atlas, inner_product or "v")
        self._first = read_momenta(atlas.subject(atlas.ids[0]).folder / MOMENTA, width)
        vectors, roots = kernel_roots(self._first.points, self._first.width)
        self._root = (vectors * roots) @ vectors.T

    @cached_property
    def grid(self) -> Grid:
        return self.domain.warp_grid.scaled(1.5)

    def of_subject(self, stored: StoredTransform) -> np.ndarray:
        return read_momenta(stored.folder / MOMENTA, self._first.width).vectors

    def velocity(self, vector: np.ndarray) -> Field:
        return self._momenta(vector).velocity_on(self.grid)

    def features(self, vector: np.ndarray) -> np.ndarray:
        if self.inner_product != "v":
            return super().features(vector)
        return (self._root @ self._momenta(vector).vectors).ravel()

    def transform(self, vector: np.ndarray) -> Diffeomorphism:
        return geodesic_transform(self._momenta(vector), np.eye(4), self.domain, self.atlas.grid)[0]

    def carry(self, vector: np.ndarray, points: np.ndarray) -> np.ndarray:
        momenta = self._momenta(vector)
        return Shot(momenta, points, steps_for(momenta, 3)).at()[1]

    def write(self, folder: Path, name: str, vector: np.ndarray) -> None:
        super().write(folder, name, vector)
        write_momenta(folder / f"{name}.tsv", self._momenta(vector))

    def read(self, folder: Path, name: str) -> np.ndarray:
        return read_momenta(folder / f"{name}.tsv", self._first.width).vectors

    def _momenta(self, vector: np.ndarray) -> Momenta:
        return replace(self._first, vectors=vector.reshape(-1, 3))


def tangent_space(atlas: AnyAtlas, inner_product: InnerProduct | None = None) -> VelocitySpace:
    width = atlas.record.momenta_width
    return MomentaSpace(atlas, width, inner_product) if width else VelocitySpace(atlas, inner_product)
