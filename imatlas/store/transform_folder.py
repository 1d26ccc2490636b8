"""The transform folder."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..diffeo.transform import Diffeomorphism, Mapping
from ..geometry import Field, Grid, Image
from ..io.fields import read_vectors, vector_image
from ..io.files import REPORT, REPORT_FIGURES, replacing_folder, was_written, written_files
from ..io.images import read_image, write_image
from ..io.itk import read_affine, read_warp, write_affine, write_warp
from ..kernels.threads import together
from ..registration.quality import Quality
from ..registration.verdict import Verdict
from .paths import recorded_path
from .records import damaged
from .spaces import Space
from .transform_record import RECORD, TransformRecord

AFFINE = "affine.mat"
WARP, INVERSE_WARP = "warp.nii.gz", "inverse_warp.nii.gz"
_VELOCITY = "velocity.nii.gz"
_LOG_JACOBIAN = "log_jacobian.nii.gz"
_WARPED = "warped.nii.gz"
_VELOCITY_BITS = 7


@dataclass(frozen=True, eq=False)
class Finding:
    """What a transform folder holds, in memory. `options` are those of the command that found it."""

    transform: Diffeomorphism
    fixed: Space
    moving: Space
    warped: Image | None = None
    quality: Quality | None = None
    verdict: Verdict | None = None
    options: dict[str, Any] | None = None

    def save(self, folder: Path) -> None:
        with replacing_folder(folder, RECORD) as staging:
            self.write(staging, folder)

    def write(self, staging: Path, folder: Path) -> None:
        """Into `staging`, whose files will end up in `folder`."""
        transform, warped = self.transform, self.warped
        fixed = field_grid(transform.fixed, transform.moving)
        tasks: list[Callable[[], None]] = [
            lambda: write_warp(staging / WARP, transform.warp, fixed),
            lambda: write_warp(staging / INVERSE_WARP, transform.inverse_warp, fixed),
            lambda: write_image(staging / _LOG_JACOBIAN, transform.log_jacobian()),
            lambda: write_affine(staging / AFFINE, transform.affine, fixed.ndim),
        ]
        if warped is not None:
            tasks.append(lambda: write_image(staging / _WARPED, warped))
        if (velocity := transform.velocity) is not None:
            tasks.append(lambda: write_image(staging / _VELOCITY, vector_image(velocity, fixed, bits=_VELOCITY_BITS)))
        together(tasks)
        self.record(folder).write(staging)

    def record(self, folder: Path) -> TransformRecord:
        record = TransformRecord(
            fixed_grid=self.transform.fixed,
            moving_grid=self.transform.moving,
            fixed=recorded_path(self.fixed.file, folder),
            moving=recorded_path(self.moving.file, folder),
            fixed_fingerprint=self.fixed.fingerprint,
            moving_fingerprint=self.moving.fingerprint,
            shapes_only=not (self.fixed.has_lattice or self.moving.has_lattice) or None,
            options=self.options,
            quality=self.quality,
            versions=_versions(),
        )
        return record.judged(self.verdict) if self.verdict else record


@dataclass(frozen=True)
class StoredTransform:
    """A transform folder, whose large files are read only when they are asked for."""

    folder: Path
    record: TransformRecord

    @classmethod
    def open(cls, folder: Path) -> "StoredTransform":
        return cls(folder, TransformRecord.read(folder))

    @property
    def fixed(self) -> Grid:
        return self.record.fixed_grid

    @property
    def moving(self) -> Grid:
        return self.record.moving_grid

    @property
    def quality(self) -> Quality:
        """Of a transform that a command has found."""
        if self.record.quality is None:
            raise damaged(self.folder / RECORD, "Object missing required field `quality`")
        return self.record.quality

    @property
    def has_velocity(self) -> bool:
        return was_written(self.folder / _VELOCITY)

    @property
    def has_warped(self) -> bool:
        return was_written(self.folder / _WARPED)

    def affine(self) -> np.ndarray:
        return read_affine(self.folder / AFFINE)

    def velocity(self) -> Field:
        return read_vectors(self.folder / _VELOCITY)

    def log_jacobian(self) -> Image:
        return read_image(self.folder / _LOG_JACOBIAN)

    def warped(self) -> Image:
        return read_image(self.folder / _WARPED)

    def forward(self) -> Mapping:
        return Mapping.forward(self.affine(), read_warp(self.folder / WARP))

    def backward(self) -> Mapping:
        return Mapping.backward(self.affine(), read_warp(self.folder / INVERSE_WARP))

    def copy(self, folder: Path) -> None:
        with replacing_folder(folder, RECORD) as staging:
            for file in written_files(self.folder):
                shutil.copyfile(file, staging / file.name)
            if (staging / REPORT).exists() and (self.folder / REPORT_FIGURES).is_dir():
                (staging / REPORT_FIGURES).mkdir()
                for file in written_files(self.folder / REPORT_FIGURES):
                    shutil.copyfile(file, staging / REPORT_FIGURES / file.name)
            self.record.moved(self.folder, folder).write(staging)


def field_grid(fixed: Grid, moving: Grid) -> Grid:
    """The grid that a transform's fields are stored like: they are 2D only if both images are."""
    return replace(fixed, ndim=max(fixed.ndim, moving.ndim))


def _versions() -> dict[str, str]:
    import numba
    import scipy

    return {module.__name__: module.__version__ for module in (np, scipy, numba)}
