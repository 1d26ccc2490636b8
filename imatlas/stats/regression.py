"""Fit a `Trend` to an atlas's subjects, reading one at a time."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Image
from ..progress import counting
from ..store.atlas_folder import ImageAtlas
from ..store.originals import Original
from ..store.soft_labels import SoftLabels
from .departures import Departures
from .disk_matrix import DiskMatrix, disk_matrix
from .smoothing import LEAST_VALUES, fitted_smoother, smoother_for_each
from .trend import Maps, Share, Trend

_POINTS = 1000  # of the anatomy, at which bandwidths are judged
_CODE_LENGTH = 8


@contextlib.contextmanager
def fitted_trend(atlas: ImageAtlas, values: Mapping[str, float], bandwidth: float | None) -> Iterator[Trend]:
    """`values` is by id. The subjects wait in temporary files for as long as the trend is in use."""
    departures, soft = Departures(atlas, atlas.scan()), SoftLabels.of(atlas)
    numbers = np.array(list(values.values()))
    with disk_matrix() as velocities, disk_matrix() as intensities, disk_matrix() as labels:
        survey = _Survey(departures, _some_points(departures.inside), values, bandwidth)
        volumes, proportions, motions = survey.geometry(velocities)
        yield Trend(
            departures,
            list(values),
            size=fitted_smoother(numbers, np.log(volumes), bandwidth, degree=2),
            shape=fitted_smoother(numbers, motions, bandwidth),
            volumes=volumes,
            proportions=proportions,
            velocities=velocities,
            intensities=survey.intensities(intensities),
            labels=survey.labels(labels, soft, volumes) if soft and soft.are_votes else None,
            atlas_labels=soft,
        )


@dataclass(frozen=True, eq=False)
class _Survey:
    """It reads the subjects into rows on disk, and keeps what they show at the `points`, to choose bandwidths by."""

    departures: Departures
    points: np.ndarray
    values: Mapping[str, float]
    bandwidth: float | None

    def geometry(self, velocities: DiskMatrix) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The volumes, the proportions, and how far those and the velocities move the points."""
        departures, volumes, proportions, motions = self.departures, [], [], []
        with counting("Reading the shapes", len(self.values)) as count:
            for subject in map(departures.atlas.subject, self.values):
                volumes.append(departures.volume(subject.log_jacobian()))
                proportions.append(departures.proportions(subject))
                fields = departures.velocities(subject)
                velocities.append(np.stack([field.steps for field in fields]))
                stretched = (self.points - departures.centre) @ proportions[-1]
                motions.append((stretched + sum(field.at(self.points) for field in fields)).astype(np.float32).ravel())
                count()
        return np.array(volumes), np.array(proportions), np.array(motions)

    def intensities(self, rows: DiskMatrix) -> Maps | None:
        """Of the subjects in the template's contrast, who show as much anatomy as it does."""
        atlas, box = self.departures.atlas, self.departures.template.grid
        unlike = set(atlas.record.summary.other_coverage or ())
        ids = [id for id in self.values if id not in unlike and atlas.subject(id).record.contrast != "other"]

        def difference(id: str) -> Image:
            return Image(self.departures.intensities(atlas.subject(id)), box)

        return self._maps("intensities", ids, rows, difference)

    def labels(self, rows: DiskMatrix, soft: SoftLabels, wholes: np.ndarray) -> Maps | None:
        atlas, whole_of = self.departures.atlas, dict(zip(self.values, wholes, strict=True))
        ids = [id for id in self.values if Original.of(atlas.folder, id).exists()]
        shares = []

        def places(id: str) -> Image:
            subject, own = atlas.subject(id), Original.of(atlas.folder, id).labels()
            shares.append(soft.volumes(own) / whole_of[id])
            return Image(soft.places(subject.forward().pull(own, atlas.grid, "nearest").values), atlas.grid)

        # Random codes are equally far apart on average, as indicators are, and far shorter.
        codes = np.random.default_rng(0).standard_normal((len(soft.maps) + 1, _CODE_LENGTH), np.float32)
        maps = self._maps("labels", ids, rows, places, codes)
        if maps is None:
            return None
        in_all = np.all(shares, axis=0)
        logs = np.log(np.array(shares)[:, in_all])
        smoothers = smoother_for_each(maps.smoother.values, logs, self.bandwidth)
        trends = zip(itertools.compress(soft.maps, in_all), map(Share, logs.T, smoothers), strict=True)
        return replace(maps, shares=dict(trends))

    def _maps(
        self, name: str, ids: list[str], rows: DiskMatrix, read: Callable[[str], Image], codes: np.ndarray | None = None
    ) -> Maps | None:
        numbers, samples = np.array([self.values[id] for id in ids]), []
        if len(np.unique(numbers)) < LEAST_VALUES:
            return None
        with counting(f"Reading the {name}", len(ids)) as count:
            for image in map(read, ids):
                rows.append(image.values)
                sample = image.at(image.grid.to_voxels(self.points), "nearest")
                samples.append(sample if codes is None else codes[sample].ravel())
                count()
        return Maps(ids, fitted_smoother(numbers, np.array(samples), self.bandwidth), rows)


def _some_points(inside: Image) -> np.ndarray:
    standard = inside.standard()
    voxels = np.argwhere(standard.values)
    return standard.grid.to_world(voxels[np.random.default_rng(0).integers(len(voxels), size=_POINTS)])
