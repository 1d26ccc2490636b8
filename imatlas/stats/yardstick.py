"""An atlas's norms: what is measured in its members, and in a newcomer."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..geometry import Image, Mesh, Shape
from ..io.gifti import write_maps
from ..io.images import write_image
from ..io.tables import write_table
from ..kernels.filters import smooth
from ..progress import counting, log
from ..store.atlas_folder import AnyAtlas
from ..store.model_folder import StoredModel, StoredNorms
from ..store.transform_folder import StoredTransform
from .disk_matrix import disk_matrix
from .norms import Norms, Spread, Standing
from .tangent import anatomy

FWHM_VOXELS = 4


@dataclass(frozen=True, eq=False)
class LocalSize:
    """The log-Jacobian at the voxels `inside`, without the affine's share, and smoothed without reaching outside."""

    inside: Image

    def of(self, stored: StoredTransform) -> np.ndarray:
        local = stored.log_jacobian().values - np.float32(np.log(stored.quality.volume_scale))
        return np.asarray(self._smoothed(local) / self._share)[:, None]

    def in_units(self, values: np.ndarray) -> np.ndarray:
        """As volumes, with the template's as 1."""
        return np.exp(values)

    def image(self, values: np.ndarray, outside: float = 0) -> Image:
        whole = np.full(self.inside.grid.shape, outside, np.float32)
        whole[self.inside.values] = values
        return Image(whole, self.inside.grid)

    def write(self, folder: Path, standing: Standing) -> None:
        write_image(folder / "unusual_z.nii.gz", self.image(standing.z))
        write_image(folder / "unusual_p_fwe.nii.gz", self.image(standing.p_fwe, outside=1))

    @cached_property
    def _share(self) -> np.ndarray:
        return self._smoothed(np.ones(self.inside.grid.shape, np.float32))

    def _smoothed(self, values: np.ndarray) -> np.ndarray:
        return smooth(values * self.inside.values, FWHM_VOXELS / np.sqrt(8 * np.log(2)))[self.inside.values]


@dataclass(frozen=True, eq=False)
class Displacement:
    """Of each point of the `template`, after the linear stage. Off a shape, no evidence decides a deformation."""

    template: Shape

    def of(self, stored: StoredTransform) -> np.ndarray:
        return stored.forward().warp.at(self.template.points)

    def in_units(self, values: np.ndarray) -> np.ndarray:
        """They are millimetres already."""
        return values

    def write(self, folder: Path, standing: Standing) -> None:
        columns = "x", "y", "z", "unusual_z", "p_fwe"
        numbers = np.column_stack([self.template.points, standing.z, standing.p_fwe]).tolist()
        rows = zip(self.template.point_labels, numbers, strict=True)
        write_table(
            folder / "unusual.tsv", ({"label": label, **dict(zip(columns, row, strict=True))} for label, row in rows)
        )
        if isinstance(self.template, Mesh):
            write_maps(folder / "unusual.shape.gii", {"z": standing.z, "p_fwe": standing.p_fwe})


@dataclass(frozen=True, eq=False)
class Yardstick:
    """`fingerprints` are those of the members' scans, in the order of the atlas's ids."""

    atlas: AnyAtlas
    measure: LocalSize | Displacement
    norms: Norms
    fingerprints: list[str]

    @classmethod
    def fit(cls, atlas: AnyAtlas) -> "Yardstick":
        measure, fingerprints = _measure(atlas), []
        with disk_matrix() as rows:
            with counting("Measuring the subjects", len(atlas.ids)) as count:
                for stored in map(atlas.subject, atlas.ids):
                    values = measure.of(stored)
                    rows.append(values)
                    fingerprints.append(stored.record.moving_fingerprint or "")
                    count()

            def members() -> Iterator[np.ndarray]:
                return (rows.row(row).reshape(values.shape) for row in range(rows.rows))

            return cls(atlas, measure, Norms.of(members, measure.in_units), fingerprints)

    @classmethod
    def open(cls, model: StoredModel) -> "Yardstick":
        atlas, stored = model.atlas, model.norms()
        if stored is None:
            log.info(f"This model has no norms yet. `imatlas pga {atlas.folder}` would store them, and save this step.")
            return cls.fit(atlas)
        measure, spread = _measure(atlas, stored.inside), Spread(len(atlas.ids), stored.mean, stored.squares)
        norms = Norms(measure.in_units, spread, stored.deviations, stored.largest_z)
        return cls(atlas, measure, norms, stored.fingerprints.tolist())

    def stored(self) -> StoredNorms:
        spread = self.norms.spread
        return StoredNorms(
            inside=self.measure.inside.values if isinstance(self.measure, LocalSize) else np.ones(0, bool),
            mean=spread.mean.astype(np.float32),
            squares=spread.squares.astype(np.float32),
            deviations=self.norms.deviations,
            largest_z=self.norms.largest_z,
            fingerprints=np.array(self.fingerprints),
        )

    def standing(self, stored: StoredTransform) -> Standing:
        """A member's own scan is compared with the other members."""
        norms, fingerprint = self.norms, stored.record.moving_fingerprint
        if fingerprint in self.fingerprints:
            index = self.fingerprints.index(fingerprint)
            norms = norms.without(index, self.measure.of(self.atlas.subject(self.atlas.ids[index])))
        return norms.standing(self.measure.of(stored))


def _measure(atlas: AnyAtlas, inside: np.ndarray | None = None) -> LocalSize | Displacement:
    if not atlas.record.has_intensities and (template := atlas.shape()):
        return Displacement(template)
    if inside is None:
        inside = anatomy(atlas.scan()).on(atlas.grid, "nearest").values > 0
    return LocalSize(Image(inside, atlas.grid))
