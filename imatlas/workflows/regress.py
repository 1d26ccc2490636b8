"""Give an atlas's template at values of a variable, such as age."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..commands import Regress
from ..diffeo.transform import Diffeomorphism
from ..errors import InputError, warn_of_result
from ..geometry import Grid, Image
from ..geometry.rim import rim_points
from ..io.files import REPORT, check_output_folder, replacing_folder, write_record
from ..io.images import write_image
from ..io.shapes import write_shape
from ..io.tables import read_table, write_table
from ..objects.result import Result
from ..options import PathLike
from ..progress import counting
from ..registration.quality import quality
from ..registration.scan import EMPTY, Scan, prepare
from ..report.regression import write_regression_report
from ..stats.account import log_account
from ..stats.design import atlas_numbers
from ..stats.regression import Trend, fitted_trend
from ..stats.smoothing import LEAST_VALUES, gap_around
from ..store.atlas_folder import ImageAtlas, StoredAtlas
from ..store.atlas_record import ImageAtlasRecord
from ..store.paths import recorded_path
from ..store.records import encoded
from ..store.regression_record import IMAGE, LABELS, RECORD, TRANSFORM, Prediction, folder_at
from ..store.shape_match import shape_file
from ..store.soft_labels import SoftLabels
from ..store.spaces import Space
from ..store.transform_folder import Finding
from .common import workflow
from .doubts import doubtful_among

_MARGIN = 3  # voxels around the anatomy
_RINGING = 0.005  # what cubic interpolation leaves in the background


@workflow(Regress)
def regress(command: Regress) -> Result:
    """Write the template, with its labels and at its true size, for each value in `at` of the table's column `by`.

    Size, shape and intensities are local regressions of the subjects'. `bandwidth` is the SD of their Gaussian
    kernel; by default each takes the one that best predicts subjects who are left out.
    """
    atlas, folder = _image_atlas(command.atlas), Path(command.output)
    check_output_folder(folder, RECORD)
    table = read_table(command.table, ["subject"])
    column = atlas_numbers(table, atlas, command.by)
    log_account(column.account)
    if (distinct := len(set(column.values.values()))) < LEAST_VALUES:
        raise InputError(
            f"{table.path}: column {command.by} has only {distinct} distinct values among the atlas's subjects, and a "
            f"trend needs {LEAST_VALUES}. For two groups, use `imatlas compare`, or build an atlas of each."
        )
    doubtful = doubtful_among(atlas, list(column.values))

    with fitted_trend(atlas, column.values, command.bandwidth) as trend, replacing_folder(folder, RECORD) as staging:
        writer = _Writer(trend, command.by, atlas.space(), SoftLabels.of(atlas), staging, folder)
        predictions = writer.write_all(command.typed_values())
        write_regression_report(staging / REPORT, trend, predictions, column.account, doubtful)
        summary = {
            "subjects": len(trend.ids),
            "doubtful": doubtful,
            "at": [each.at for each in predictions],
            "volume_mm3": [each.volume_mm3 for each in predictions],
            "size_bandwidth": trend.size.bandwidth,
            "shape_bandwidth": trend.shape.bandwidth,
            "intensity_bandwidth": trend.intensity.bandwidth if trend.intensity else None,
            "doubts": [doubt for each in predictions for doubt in each.doubts],
        }
        record = {
            "atlas": recorded_path(atlas.folder, folder),
            "options": {"by": command.by, "bandwidth": command.bandwidth},
            "design": encoded(column.account),
            "predictions": encoded(predictions),
        }
        write_record(staging / RECORD, {**record, "summary": summary})
    for doubt in (doubt for each in predictions for doubt in each.doubts):
        warn_of_result(doubt)
    return Result(folder, summary)


def _image_atlas(folder: PathLike) -> ImageAtlas:
    atlas = StoredAtlas.open(folder)
    if not isinstance(atlas.record, ImageAtlasRecord):
        raise InputError(
            f"{atlas.folder} is an atlas of shapes, and regress needs one of images. "
            "To see how shapes change with a variable, use `imatlas pga --table --by` and `imatlas sample`."
        )
    return StoredAtlas(atlas.folder, atlas.record)


@dataclass(frozen=True)
class _Writer:
    """The folders are as in `Finding.write`."""

    trend: Trend
    by: str
    space: Space
    labels: SoftLabels | None
    staging: Path
    folder: Path

    @property
    def atlas(self) -> ImageAtlas:
        return self.trend.departures.atlas

    def write_all(self, typed_values: Sequence[str]) -> list[Prediction]:
        predictions, volumes = [], list[dict[str, object]]()
        with counting("Making the templates", len(typed_values)) as count:
            for at in typed_values:
                scan = self.trend.scan(float(at))
                transform = self._transform(at, scan)
                self._write_anatomy(at, scan, transform)
                if self.labels:
                    labels = self.labels.carried(transform)
                    write_image(self.staging / folder_at(at) / LABELS, labels)
                    volumes += self._volume_rows(at, labels)
                predictions.append(self._prediction(at))
                count()
        if self.labels:
            write_table(self.staging / "volumes.tsv", volumes, columns=["at", "label", "name", "volume_mm3"])
        write_table(self.staging / "weights.tsv", [row for at in typed_values for row in self._weight_rows(at)])
        return predictions

    def _transform(self, at: str, scan: Scan) -> Diffeomorphism:
        """It ends on the template's grid, extended where the anatomy outgrows that."""
        transform, values = self.trend.transform(float(at)), self.trend.size.values
        if transform is None:
            raise InputError(
                f"At {self.by} {at}, the trend gives no possible anatomy. The subjects range from {values.min():g} to "
                f"{values.max():g}: give a value nearer to theirs, in their unit, or a wider --bandwidth."
            )
        content = Image(np.maximum.reduce(scan.channels) > EMPTY, scan.grid)
        rims = [rim_points(content), *([self.labels.points()] if self.labels else [])]
        return replace(transform, moving=_holding(self.atlas.grid, transform.forward(np.concatenate(rims))))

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
        for id in self.labels.maps if self.labels else ():
            volume = voxels.get(id, 0) * labels.grid.voxel_volume
            yield {"at": at, "label": id, "name": names.get(id, "n/a"), "volume_mm3": volume}

    def _weight_rows(self, at: str) -> Iterator[dict[str, object]]:
        trend, value = self.trend, float(at)
        size, shape, intensity = trend.size.weights(value), trend.shape.weights(value), trend.intensity_weights(value)
        for row, id in enumerate(trend.ids):
            weights = {"size": size[row], "shape": shape[row], "intensity": intensity.get(id, 0.0)}
            yield {"at": at, "subject": id, "value": trend.size.values[row], **weights}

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
        if self.trend.intensity is None:
            yield f"{place} has the template's own intensities: too few subjects share its contrast and coverage."


def _holding(grid: Grid, points: np.ndarray) -> Grid:
    return grid.around(np.concatenate([grid.corners, grid.around(points).padded(_MARGIN).corners]))


def _carried_channel(scan: Scan, channel: int, transform: Diffeomorphism) -> Image:
    """In the template's units."""
    values = transform.backward.pull(scan.image(channel), transform.moving, "cubic").values
    values[values < _RINGING] = 0
    low, high = scan.ranges[channel]
    return Image(values * np.float32(high - low) + np.float32(low), transform.moving)
