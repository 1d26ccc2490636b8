"""Write a trend's templates, with their labels, transforms and tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..diffeo.transform import Diffeomorphism
from ..errors import InputError
from ..geometry import Image
from ..geometry.rim import rim_points
from ..io.images import write_image
from ..io.shapes import write_shape
from ..io.tables import write_table
from ..progress import counting
from ..registration.quality import quality
from ..registration.scan import Scan, prepare
from ..stats.smoothing import gap_around
from ..stats.trend import Trend
from ..store.atlas_folder import ImageAtlas
from ..store.regression_record import IMAGE, LABELS, TRANSFORM, Prediction, folder_at
from ..store.shape_match import shape_file
from ..store.soft_labels import SoftLabels
from ..store.spaces import Space
from ..store.transform_folder import Finding

_RINGING = 0.005  # what cubic interpolation leaves in the background


@dataclass(frozen=True)
class PredictionWriter:
    """The folders are as in `Finding.write`."""

    trend: Trend
    by: str
    space: Space
    staging: Path
    folder: Path

    @property
    def atlas(self) -> ImageAtlas:
        return self.trend.departures.atlas

    def write_all(self, typed_values: Sequence[str]) -> list[Prediction]:
        predictions, volumes = [], list[dict[str, object]]()
        with counting("Making the templates", len(typed_values)) as count:
            for at in typed_values:
                scan, soft = self.trend.scan(float(at)), self.trend.soft_labels(float(at))
                transform = self._transform(at, scan, soft)
                self._write_anatomy(at, scan, transform)
                if soft:
                    labels = soft.carried(transform)
                    write_image(self.staging / folder_at(at) / LABELS, labels)
                    volumes += self._volume_rows(at, labels)
                predictions.append(self._prediction(at))
                count()
        if self.trend.atlas_labels:
            write_table(self.staging / "volumes.tsv", volumes, columns=["at", "label", "name", "volume_mm3"])
        write_table(self.staging / "weights.tsv", [row for at in typed_values for row in self._weight_rows(at)])
        return predictions

    def _transform(self, at: str, scan: Scan, soft: SoftLabels | None) -> Diffeomorphism:
        """It ends on the template's grid, extended where the anatomy outgrows that."""
        transform, values = self.trend.transform(float(at)), self.trend.size.values
        if transform is None:
            raise InputError(
                f"At {self.by} {at}, the trend gives no possible anatomy. The subjects range from {values.min():g} to "
                f"{values.max():g}: give a value nearer to theirs, in their unit, or a wider --bandwidth."
            )
        content = Image(np.maximum.reduce(scan.channels) > _RINGING, scan.grid)
        rim = transform.forward(np.concatenate([rim_points(content), *([soft.points()] if soft else [])]))
        # Interpolation reaches one of the template's voxels beyond the rim.
        margin, grid = round(float(np.linalg.norm(transform.affine[:3, :3], 2))) + 1, self.atlas.grid
        needed = grid.around(rim).padded(margin)
        return replace(transform, moving=grid.around(np.concatenate([grid.corners, needed.corners])))

    def _write_anatomy(self, at: str, scan: Scan, transform: Diffeomorphism) -> None:
        staging, folder = self.staging / folder_at(at), self.folder / folder_at(at)
        image = _carried_channel(scan, 0, transform)
        write_image(staging / IMAGE, image)
        for channel in range(1, len(scan.channels)):
            write_image(staging / f"image_channel-{channel + 1}.nii.gz", _carried_channel(scan, channel, transform))
        if (curves := scan.curves) is not None:
            write_shape(staging / shape_file("curves", curves), curves.at(transform.forward(curves.points)))
        figures = quality(transform, self.trend.departures.template, prepare([image]))
        warped = transform.forward.pull(image, self.atlas.grid, fill=scan.ranges[0][0])
        finding = Finding(transform, self.space, Space.of_image(folder / IMAGE, image), warped, figures)
        finding.write(staging / TRANSFORM, folder / TRANSFORM)

    def _volume_rows(self, at: str, labels: Image) -> Iterator[dict[str, object]]:
        ids, counts = np.unique(labels.values, return_counts=True)
        voxels, names = dict(zip(ids.tolist(), counts.tolist(), strict=True)), self.atlas.label_names()
        for id in self.trend.atlas_labels.maps if self.trend.atlas_labels else ():
            volume = voxels.get(id, 0) * labels.grid.voxel_volume
            yield {"at": at, "label": id, "name": names.get(id, "n/a"), "volume_mm3": volume}

    def _weight_rows(self, at: str) -> Iterator[dict[str, object]]:
        parts = self.trend.weights(float(at))
        for id, value in zip(self.trend.ids, self.trend.size.values, strict=True):
            weights = {name: by_id.get(id, 0.0) for name, by_id in parts.items()}
            yield {"at": at, "subject": id, "value": value, **weights}

    def _prediction(self, at: str) -> Prediction:
        weights = self.trend.shape.weights(float(at))
        volume = float(np.exp(self.trend.log_volume(float(at))))
        return Prediction(at, volume, float(1 / (weights @ weights)), list(self._doubts(at)))

    def _doubts(self, at: str) -> Iterator[str]:
        value, values, place = float(at), self.trend.size.values, f"{self.by} {at}"
        if not values.min() <= value <= values.max():
            yield (
                f"{place} is beyond the subjects' range, {values.min():g} to {values.max():g}. "
                "Its size and shape are extrapolated, and may be far from the truth."
            )
        elif gap := gap_around(values, value):
            yield (
                f"{place} lies in a wide gap: no subject is between {gap[0]:g} and {gap[1]:g}. "
                "It is interpolated, and misses whatever happens only there."
            )


def _carried_channel(scan: Scan, channel: int, transform: Diffeomorphism) -> Image:
    """In the template's units."""
    values = transform.backward.pull(scan.image(channel), transform.moving, "cubic").values
    values[values < _RINGING] = 0
    low, high = scan.ranges[channel]
    return Image(values * np.float32(high - low) + np.float32(low), transform.moving)
