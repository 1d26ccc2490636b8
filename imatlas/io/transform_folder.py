"""The transform folder."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..diffeo.transform import Mapping, Transform
from ..geometry import Field, Grid, Image
from ..kernels.threads import together
from .fields import read_vectors, write_vectors
from .files import read_record, replacing_folder, write_record
from .images import write_image
from .itk import read_affine, read_warp, write_affine, write_warp

RECORD = "transform.json"
_VELOCITY_BITS = 7


def grid_record(grid: Grid) -> dict[str, Any]:
    return {"shape": list(grid.shape), "voxel_to_world": grid.voxel_to_world.tolist(), "ndim": grid.ndim}


def grid_from_record(record: dict[str, Any]) -> Grid:
    return Grid(tuple(record["shape"]), np.array(record["voxel_to_world"]), record["ndim"])


def write_transform(folder: Path, transform: Transform, warped: Image, details: dict[str, Any]) -> None:
    """`details` joins the record: inputs, options and quality figures."""
    with replacing_folder(folder, RECORD) as staging:
        write_transform_files(staging, transform, warped, details)


def write_transform_files(folder: Path, transform: Transform, warped: Image, details: dict[str, Any]) -> None:
    fixed = replace(transform.fixed, ndim=max(transform.fixed.ndim, transform.moving.ndim))
    velocity = transform.velocity
    tasks: list[Callable[[], None]] = [
        lambda: write_warp(folder / "warp.nii.gz", transform.warp, fixed),
        lambda: write_warp(folder / "inverse_warp.nii.gz", transform.inverse_warp, fixed),
        lambda: write_image(folder / "log_jacobian.nii.gz", transform.log_jacobian()),
        lambda: write_affine(folder / "affine.mat", transform.affine, fixed.ndim),
        lambda: write_image(folder / "warped.nii.gz", warped),
    ]
    if velocity is not None:
        tasks.append(lambda: write_vectors(folder / "velocity.nii.gz", velocity, fixed, bits=_VELOCITY_BITS))
    together(tasks)
    grids = {"fixed_grid": grid_record(transform.fixed), "moving_grid": grid_record(transform.moving)}
    write_record(folder / RECORD, {**grids, **details, "versions": _versions()})


@dataclass(frozen=True)
class StoredTransform:
    """A transform folder, whose large files are read only when they are asked for."""

    folder: Path
    record: dict[str, Any]

    @classmethod
    def open(cls, folder: Path) -> "StoredTransform":
        return cls(folder, read_record(folder / RECORD, "register"))

    @property
    def fixed(self) -> Grid:
        return grid_from_record(self.record["fixed_grid"])

    @property
    def moving(self) -> Grid:
        return grid_from_record(self.record["moving_grid"])

    @property
    def fixed_file(self) -> Path:
        """Where the fixed image was when the transform was made."""
        return (self.folder / self.record["fixed"]).resolve()

    def affine(self) -> np.ndarray:
        return read_affine(self.folder / "affine.mat")

    def velocity(self) -> Field:
        return read_vectors(self.folder / "velocity.nii.gz")

    def forward(self) -> Mapping:
        return Mapping.forward(self.affine(), read_warp(self.folder / "warp.nii.gz"))

    def backward(self) -> Mapping:
        return Mapping.backward(self.affine(), read_warp(self.folder / "inverse_warp.nii.gz"))


def _versions() -> dict[str, str]:
    import numba
    import scipy

    return {module.__name__: module.__version__ for module in (np, scipy, numba)}
