"""An atlas's anatomy as a function of one variable: its size, shape, intensities and labels, each smoothed apart.

Size is far less noisy than shape, and curves more, so one bandwidth would not serve both.
"""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm

from ..diffeo.transform import Diffeomorphism
from ..diffeo.unfold import flowed
from ..geometry import Field, Image
from ..kernels.filters import sharpened
from ..progress import counting
from ..registration.domain import Domain
from ..registration.scan import Scan
from ..store.atlas_folder import ImageAtlas
from ..store.originals import Original
from ..store.soft_labels import SoftLabels
from .departures import Departures
from .disk_matrix import DiskMatrix, disk_matrix
from .smoothing import LEAST_VALUES, Smoother, fitted_smoother

_POINTS = 1000  # of the anatomy, at which bandwidths are judged
_CODE_LENGTH = 8
_NO_WEIGHT = 1e-6
_MOST_STRETCH = 4  # along any axis, either way; no brain is that far from its cohort's mean


@dataclass(frozen=True, eq=False)
class Maps:
    """Something that some subjects show in template space, a row each. It is never extrapolated."""

    ids: list[str]
    smoother: Smoother
    rows: DiskMatrix

    def weights(self, at: float) -> np.ndarray:
        values = self.smoother.values
        return self.smoother.weights(float(np.clip(at, values.min(), values.max())))


@dataclass(frozen=True, eq=False)
class Trend:
    """`volumes` and the rows of `proportions` and `velocities` are in the order of `ids`.

    `intensities` and `labels` are None where too few subjects have them for a trend.
    """

    departures: Departures
    ids: list[str]
    size: Smoother
    shape: Smoother
    volumes: np.ndarray
    proportions: np.ndarray
    velocities: DiskMatrix
    intensities: Maps | None
    labels: Maps | None
    atlas_labels: SoftLabels | None

    @property
    def bandwidths(self) -> dict[str, float]:
        smoothers = {"size": self.size, "shape": self.shape} | {
            name: maps.smoother for name, maps in self._maps.items()
        }
        return {name: smoother.bandwidth for name, smoother in smoothers.items()}

    @property
    def _maps(self) -> dict[str, Maps]:
        return {name: maps for name, maps in (("intensity", self.intensities), ("labels", self.labels)) if maps}

    def weights(self, at: float) -> dict[str, dict[str, float]]:
        """By the same names as the bandwidths, and then by id."""
        parts = {"size": (self.ids, self.size.weights(at)), "shape": (self.ids, self.shape.weights(at))}
        parts |= {name: (maps.ids, maps.weights(at)) for name, maps in self._maps.items()}
        return {name: dict(zip(ids, weights.tolist(), strict=True)) for name, (ids, weights) in parts.items()}

    def log_volume(self, at: float) -> float:
        return float(self.size.weights(at) @ np.log(self.volumes))

    def transform(self, at: float) -> Diffeomorphism | None:
        """From the template, on whose grid it also ends. None where the trend, carried so far, is no anatomy."""
        departures, weights = self.departures, self.shape.weights(at)
        nodes, grid, axes = departures.nodes, departures.atlas.grid, departures.axes
        steps = _combined(self.velocities, weights).reshape(-1, *nodes.shape, 3)
        if not np.abs(steps).max() < max(nodes.shape):
            return None
        warp_grid = Domain(departures.template.grid).warp_grid
        deformation = flowed([Field(each, nodes) for each in steps], np.eye(4), warp_grid, grid, grid)
        if deformation is None:
            return None
        # The deformation changes the volume too: all of it, in an atlas with no scaling in its linear stage.
        growth = self.log_volume(at) - np.log(departures.volume(deformation.log_jacobian()))
        stretch = np.tensordot(weights, self.proportions, 1) + axes @ axes.T * growth / axes.shape[1]
        if np.linalg.norm(stretch, 2) > np.log(_MOST_STRETCH):
            return None
        return replace(deformation, affine=departures.about_centre(expm(stretch)))

    def scan(self, at: float) -> Scan:
        """The template, still in its own shape, with the intensities at that value in its first channel."""
        template = self.departures.template
        if self.intensities is None:
            return template
        difference = _combined(self.intensities.rows, self.intensities.weights(at))
        values = template.channels[0] + difference.reshape(template.grid.shape)
        if amount := self.departures.atlas.record.options.averaging.sharpen:
            values = sharpened(values, amount)
        return replace(template, channels=(np.maximum(values, 0), *template.channels[1:]))

    def soft_labels(self, at: float) -> SoftLabels | None:
        """In the template's shape too."""
        if self.labels is None or self.atlas_labels is None:
            return self.atlas_labels
        grid, rows = self.departures.atlas.grid, _weighted_rows(self.labels.rows, self.labels.weights(at))
        return self.atlas_labels.reweighted(((weight, row.reshape(grid.shape)) for weight, row in rows), grid)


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
            labels=survey.labels(labels, soft) if soft and soft.are_votes else None,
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
        return self._maps(
            "intensities", ids, rows, lambda id: Image(self.departures.intensities(atlas.subject(id)), box)
        )

    def labels(self, rows: DiskMatrix, soft: SoftLabels) -> Maps | None:
        atlas = self.departures.atlas
        ids = [id for id in self.values if Original.of(atlas.folder, id).exists()]

        def places(id: str) -> Image:
            moved = atlas.subject(id).forward().pull(Original.of(atlas.folder, id).labels(), atlas.grid, "nearest")
            return Image(soft.places(moved.values), atlas.grid)

        # Random codes are equally far apart on average, as indicators are, and far shorter.
        codes = np.random.default_rng(0).standard_normal((len(soft.maps) + 1, _CODE_LENGTH), np.float32)
        return self._maps("labels", ids, rows, places, codes)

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


def _weighted_rows(rows: DiskMatrix, weights: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    return ((weight, rows.row(row)) for row, weight in enumerate(weights.tolist()) if abs(weight) > _NO_WEIGHT)


def _combined(rows: DiskMatrix, weights: np.ndarray) -> np.ndarray:
    total = np.zeros(rows.columns, np.float32)
    for weight, row in _weighted_rows(rows, weights):
        total += np.float32(weight) * row
    return total
