"""The model of an atlas's variability: fitting it, and using it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry import Image, Mesh, Shape
from ..io.files import replacing_folder
from ..io.gifti import write_maps
from ..io.images import write_image
from ..io.tables import write_table
from ..progress import counting
from ..store.atlas_folder import MODEL, AnyAtlas
from ..store.model_folder import (
    MEAN,
    RECORD,
    ModelSummary,
    StoredModel,
    by_mode,
    has_model,
    mode_name,
    write_model_tables,
)
from .disk_matrix import disk_matrix
from .pga import Decomposition, decompose
from .tangent import VelocitySpace, tangent_space
from .variability import RunningCovariance, rms_of
from .yardstick import Yardstick


def fit_model(space: VelocitySpace, modes: int | None, variance: float | None) -> "Model":
    atlas, covariance = space.atlas, RunningCovariance()
    norms = Yardstick.fit(atlas).stored()
    with disk_matrix() as vectors, disk_matrix() as features, disk_matrix() as combined:
        with counting("Reading the subjects", len(atlas.ids)) as count:
            for id in atlas.ids:
                vector = space.of_subject(atlas.subject(id))
                vectors.append(vector)
                features.append(space.features(vector))
                covariance.add(space.velocity(vector).to_world())
                count()
        found = decompose(features, modes, variance)
        if not found.sd.size:
            raise InputError(
                f"{atlas.folder}: every subject has the same deformation, so there are no modes. "
                "Add subjects that differ."
            )
        vectors.combine(np.vstack([found.mode_weights, np.full(vectors.rows, 1 / vectors.rows)]), combined)
        with replacing_folder(atlas.folder / MODEL, RECORD) as staging:
            for row, name in enumerate([*by_mode(found.sd), MEAN]):
                space.write(staging, name, combined.row(row))
            _write_maps(staging, space, covariance.tensors())
            norms.write(staging)
            _write_tables(staging, space, found)
    return Model.open(atlas)


def _write_maps(folder: Path, space: VelocitySpace, tensors: np.ndarray) -> None:
    grid = space.atlas.grid
    stored = Image(tensors, space.grid).stored_like(grid)
    components = stored.values[:, :, :, None, : 3 if grid.ndim == 2 else 6]
    write_image(folder / "covariance.nii.gz", Image(components, stored.grid), intent="symmetric matrix")
    write_image(folder / "rms.nii.gz", Image(rms_of(tensors), space.grid).on(grid))


def _write_tables(folder: Path, space: VelocitySpace, found: Decomposition) -> None:
    summary = ModelSummary(
        inner_product=space.inner_product,
        modes=len(found.sd),
        variance_explained=float(found.variance_fractions.sum()),
        total_sd=float(found.sd[0] / np.sqrt(found.variance_fractions[0])),
        bias=found.bias,
    )
    scores = dict(zip(space.atlas.ids, found.scores, strict=True))
    write_model_tables(folder, summary, found.sd, found.variance_fractions, scores)


@dataclass(frozen=True)
class Placement:
    """A vector's scores in SDs, and how far it lies along the modes and off them."""

    scores: np.ndarray
    mahalanobis: float
    residual: float
    residual_fraction: float

    def distances(self) -> dict[str, float]:
        return {"mahalanobis": self.mahalanobis, "residual": self.residual, "residual_fraction": self.residual_fraction}


@dataclass(frozen=True)
class Model:
    """A subject's tangent vector is about the mean plus its scores times the modes."""

    space: VelocitySpace
    stored: StoredModel

    @classmethod
    def open(cls, atlas: AnyAtlas) -> "Model":
        stored = StoredModel.open(atlas)
        return cls(tangent_space(atlas, stored.summary.inner_product), stored)

    @property
    def folder(self) -> Path:
        return self.stored.folder

    @property
    def modes(self) -> int:
        return self.stored.summary.modes

    def mode(self, index: int) -> np.ndarray:
        return self.space.read(self.folder, mode_name(index))

    def vector(self, scores: np.ndarray) -> np.ndarray:
        terms = (self.mode(index) * np.float32(score) for index, score in enumerate(scores) if score)
        return sum(terms, start=self.space.read(self.folder, MEAN))

    def covariance_at(self, points: np.ndarray) -> np.ndarray:
        """(N, 6). The velocities are interpolated first and the covariance taken after, so opposed motions cancel."""
        covariance, atlas = RunningCovariance(), self.space.atlas
        for id in atlas.ids:
            covariance.add(self.space.velocity(self.space.of_subject(atlas.subject(id))).at(points))
        return covariance.tensors()

    def write_variability(self, name: str, shape: Shape) -> None:
        """The covariance and RMS variability at each point of a shape in template space."""
        tensors = self.covariance_at(shape.points)
        rms = rms_of(tensors)
        columns = "x", "y", "z", "rms", "xx", "xy", "yy", "xz", "yz", "zz"
        rows = zip(shape.point_labels, np.column_stack([shape.points, rms, tensors]).tolist(), strict=True)
        write_table(
            self.folder / f"{name}_variability.tsv",
            ({"label": label, **dict(zip(columns, row, strict=True))} for label, row in rows),
        )
        if isinstance(shape, Mesh):
            write_maps(self.folder / f"{name}_rms.shape.gii", {"RMS variability (mm)": rms})

    def project(self, vector: np.ndarray) -> Placement:
        residual = self.space.features(vector - self.space.read(self.folder, MEAN)).astype(float)
        whole, scores = residual @ residual, np.zeros(self.modes)
        for index in range(self.modes):
            mode = self.space.features(self.mode(index)).astype(float)
            scores[index] = residual @ mode / (mode @ mode)
            residual -= scores[index] * mode
        unexplained = float(residual @ residual / whole) if whole else 0.0
        return Placement(scores, float(np.linalg.norm(scores)), float(np.linalg.norm(residual)), unexplained)


def subject_scores(atlas: AnyAtlas) -> np.ndarray:
    """The stored scores, or where `pga` has not run, those that it would give."""
    if has_model(atlas):
        return StoredModel.open(atlas).scores()
    space = tangent_space(atlas)
    with disk_matrix(space.features(space.of_subject(atlas.subject(id))) for id in atlas.ids) as features:
        return decompose(features).scores
