"""An atlas's anatomy as a function of one variable: its size, its shape and its intensities, each smoothed apart.

Size is far less noisy than shape, and curves more, so one bandwidth would not serve both.
"""

import contextlib
from collections.abc import Iterator, Mapping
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
from .departures import Departures
from .disk_matrix import DiskMatrix, disk_matrix
from .smoothing import LEAST_VALUES, Smoother, fitted_smoother

_POINTS = 1000  # of the anatomy, at which bandwidths are judged
_NO_WEIGHT = 1e-6
_MOST_STRETCH = 4  # along any axis, either way; no brain is that far from its cohort's mean


@dataclass(frozen=True, eq=False)
class Trend:
    """`volumes` and the rows of `proportions` and `velocities` are in the order of `ids`.

    The rows of `intensities` are those of `shown`, the subjects whose scans are like the template. With too few
    of them, `intensity` is None.
    """

    departures: Departures
    ids: list[str]
    shown: list[str]
    size: Smoother
    shape: Smoother
    intensity: Smoother | None
    volumes: np.ndarray
    proportions: np.ndarray
    velocities: DiskMatrix
    intensities: DiskMatrix

    def log_volume(self, at: float) -> float:
        return float(self.size.weights(at) @ np.log(self.volumes))

    def intensity_weights(self, at: float) -> dict[str, float]:
        """Contrast is not extrapolated."""
        if self.intensity is None:
            return {}
        values = self.intensity.values
        weights = self.intensity.weights(float(np.clip(at, values.min(), values.max())))
        return dict(zip(self.shown, weights.tolist(), strict=True))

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
        if self.intensity is None:
            return template
        weights = np.array(list(self.intensity_weights(at).values()))
        values = template.channels[0] + _combined(self.intensities, weights).reshape(template.grid.shape)
        if amount := self.departures.atlas.record.options.averaging.sharpen:
            values = sharpened(values, amount)
        return replace(template, channels=(np.maximum(values, 0), *template.channels[1:]))


@contextlib.contextmanager
def fitted_trend(atlas: ImageAtlas, values: Mapping[str, float], bandwidth: float | None) -> Iterator[Trend]:
    """`values` is by id. The subjects wait in temporary files for as long as the trend is in use."""
    departures, ids = Departures(atlas, atlas.scan()), list(values)
    shown, points = _like_template(atlas, values), _some_points(departures.inside)
    box = departures.template.grid
    volumes, proportions, motions, samples = [], [], [], []
    with disk_matrix() as velocities, disk_matrix() as intensities:
        with counting("Reading the subjects", len(ids)) as count:
            for id in ids:
                subject = atlas.subject(id)
                volumes.append(departures.volume(subject.log_jacobian()))
                proportions.append(departures.proportions(subject))
                fields = departures.velocities(subject)
                velocities.append(np.stack([field.steps for field in fields]))
                motion = (points - departures.centre) @ proportions[-1] + sum(field.at(points) for field in fields)
                motions.append(motion.astype(np.float32).ravel())
                if id in shown:
                    difference = departures.intensities(subject)
                    intensities.append(difference)
                    samples.append(Image(difference, box).at(box.to_voxels(points), "nearest"))
                count()
        numbers, shown_numbers = (np.array([values[id] for id in group]) for group in (ids, shown))
        yield Trend(
            departures,
            ids,
            shown,
            size=fitted_smoother(numbers, np.log(volumes), bandwidth, degree=2),
            shape=fitted_smoother(numbers, np.array(motions), bandwidth),
            intensity=fitted_smoother(shown_numbers, np.array(samples), bandwidth) if shown else None,
            volumes=np.array(volumes),
            proportions=np.array(proportions),
            velocities=velocities,
            intensities=intensities,
        )


def _like_template(atlas: ImageAtlas, values: Mapping[str, float]) -> list[str]:
    """The subjects whose intensities can be averaged; none, if they are too few for a trend."""
    unlike = set(atlas.record.summary.other_coverage or ())
    alike = [id for id in values if id not in unlike and atlas.subject(id).record.contrast != "other"]
    return alike if len({values[id] for id in alike}) >= LEAST_VALUES else []


def _some_points(inside: Image) -> np.ndarray:
    standard = inside.standard()
    voxels = np.argwhere(standard.values)
    return standard.grid.to_world(voxels[np.random.default_rng(0).integers(len(voxels), size=_POINTS)])


def _combined(rows: DiskMatrix, weights: np.ndarray) -> np.ndarray:
    total = np.zeros(rows.columns, np.float32)
    for row in np.flatnonzero(np.abs(weights) > _NO_WEIGHT):
        total += np.float32(weights[row]) * rows.row(int(row))
    return total
