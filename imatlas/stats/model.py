"""An atlas's `pga` folder: writing the model of variability, and using it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..atlas.folder import StoredAtlas
from ..errors import InputError
from ..geometry import Image, Mesh, Shape
from ..io.files import read_record, replacing_folder, write_record
from ..io.gifti import write_maps
from ..io.images import write_image
from ..io.tables import read_table, write_table
from ..progress import counting
from .disk_matrix import disk_matrix
from .pga import Decomposition, decompose
from .tangent import VelocitySpace, tangent_space
from .variability import RunningCovariance, rms_of

FOLDER, RECORD = "pga", "pga.json"


def mode_name(index: int) -> str:
    return f"mode_{index + 1:02}"


def by_mode(values: np.ndarray) -> dict[str, float]:
    return {mode_name(index): float(value) for index, value in enumerate(values)}


def fit_model(space: VelocitySpace, modes: int | None, variance: float | None) -> "Model":
    atlas, covariance = space.atlas, RunningCovariance()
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
        with replacing_folder(atlas.folder / FOLDER, RECORD) as staging:
            for row, name in enumerate([*by_mode(found.sd), "mean"]):
                space.write(staging, name, combined.row(row))
            _write_maps(staging, space, covariance.tensors())
            _write_tables(staging, space, found)
    return Model.open(atlas)


def _write_maps(folder: Path, space: VelocitySpace, tensors: np.ndarray) -> None:
    grid = space.atlas.grid
    stored = Image(tensors, space.grid).stored_like(grid)
    components = stored.values[:, :, :, None, : 3 if grid.ndim == 2 else 6]
    write_image(folder / "covariance.nii.gz", Image(components, stored.grid), intent="symmetric matrix")
    write_image(folder / "rms.nii.gz", Image(rms_of(tensors), space.grid).on(grid))


def _write_tables(folder: Path, space: VelocitySpace, found: Decomposition) -> None:
    shares = zip(found.sd, found.variance_fractions, strict=True)
    write_table(
        folder / "modes.tsv",
        [{"mode": k, "sd": sd, "variance_fraction": share} for k, (sd, share) in enumerate(shares, 1)],
    )
    write_table(
        folder / "scores.tsv",
        [{"subject": id, **by_mode(row)} for id, row in zip(space.atlas.ids, found.scores, strict=True)],
    )
    summary = {
        "inner_product": space.inner_product,
        "modes": len(found.sd),
        "variance_explained": float(found.variance_fractions.sum()),
        "total_sd": float(found.sd[0] / np.sqrt(found.variance_fractions[0])),
        "bias": found.bias,
    }
    write_record(folder / RECORD, {"summary": summary})


@dataclass(frozen=True)
class Model:
    """A subject's tangent vector is about the mean plus its scores times the modes."""

    space: VelocitySpace
    summary: dict[str, Any]

    @classmethod
    def open(cls, atlas: StoredAtlas) -> "Model":
        if not has_model(atlas):
            raise InputError(f"{atlas.folder}: this atlas has no modes yet. Run `imatlas pga {atlas.folder}` first.")
        summary = read_record(atlas.folder / FOLDER / RECORD, "pga")["summary"]
        return cls(tangent_space(atlas, summary["inner_product"]), summary)

    @property
    def folder(self) -> Path:
        return self.space.atlas.folder / FOLDER

    @property
    def modes(self) -> int:
        return int(self.summary["modes"])

    def variance_fractions(self) -> np.ndarray:
        return read_table(self.folder / "modes.tsv", ["mode"]).numbers("variance_fraction")

    def scores(self) -> np.ndarray:
        table = read_table(self.folder / "scores.tsv", ["subject"])
        return np.column_stack([table.numbers(mode_name(index)) for index in range(self.modes)])

    def mode(self, index: int) -> np.ndarray:
        return self.space.read(self.folder, mode_name(index))

    def vector(self, scores: np.ndarray) -> np.ndarray:
        terms = (self.mode(index) * np.float32(score) for index, score in enumerate(scores) if score)
        return sum(terms, start=self.space.read(self.folder, "mean"))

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

    def project(self, vector: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
        """The scores, and how far the vector lies along the modes and off them."""
        residual = self.space.features(vector - self.space.read(self.folder, "mean")).astype(float)
        whole, scores = residual @ residual, np.zeros(self.modes)
        for index in range(self.modes):
            mode = self.space.features(self.mode(index)).astype(float)
            scores[index] = residual @ mode / (mode @ mode)
            residual -= scores[index] * mode
        return scores, {
            "mahalanobis": float(np.linalg.norm(scores)),
            "residual": float(np.linalg.norm(residual)),
            "residual_fraction": float(residual @ residual / whole) if whole else 0.0,
        }


def has_model(atlas: StoredAtlas) -> bool:
    return (atlas.folder / FOLDER / RECORD).exists()


def subject_scores(atlas: StoredAtlas) -> np.ndarray:
    """The stored scores, or where `pga` has not run, those that it would give."""
    if has_model(atlas):
        return Model.open(atlas).scores()
    space = tangent_space(atlas)
    with disk_matrix(space.features(space.of_subject(atlas.subject(id))) for id in atlas.ids) as features:
        return decompose(features).scores
