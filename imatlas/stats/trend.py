"""An atlas's anatomy as a function of one variable: its size, shape, intensities and labels, each smoothed apart.

Size is far less noisy than shape, and curves more, so one bandwidth would not serve both.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import expm

from ..diffeo.transform import Diffeomorphism
from ..diffeo.unfold import flowed
from ..geometry import Field
from ..kernels.filters import sharpened
from ..registration.domain import Domain
from ..registration.scan import Scan
from ..store.soft_labels import SoftLabels
from .departures import Departures
from .disk_matrix import DiskMatrix
from .smoothing import Smoother

_NO_WEIGHT = 1e-6
_MOST_STRETCH = 4  # along any axis, either way; no brain is that far from its cohort's mean


@dataclass(frozen=True, eq=False)
class Share:
    """A label's part of each subject's whole volume, as logarithms."""

    logs: np.ndarray
    smoother: Smoother


@dataclass(frozen=True, eq=False)
class Maps:
    """Something that some subjects show in template space, a row each. It is never extrapolated.

    Labels that all of them have also get `shares`, by id.
    """

    ids: list[str]
    smoother: Smoother
    rows: DiskMatrix
    shares: dict[int, Share] = field(default_factory=dict)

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
        smoothers = {"size": self.size, "shape": self.shape}
        smoothers |= {name: maps.smoother for name, maps in self._maps.items()}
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
        grid, weights = self.departures.atlas.grid, self.labels.weights(at)
        votes = ((weight, row.reshape(grid.shape)) for weight, row in _weighted_rows(self.labels.rows, weights))
        whole, shares = self.log_volume(at), self.labels.shares.items()
        with np.errstate(over="ignore"):  # so far out, `transform` finds no anatomy
            targets = {id: float(np.exp(whole + share.smoother.weights(at) @ share.logs)) for id, share in shares}
        return replace(self.atlas_labels.reweighted(votes, grid), targets=targets)


def _weighted_rows(rows: DiskMatrix, weights: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    return ((weight, rows.row(row)) for row, weight in enumerate(weights.tolist()) if abs(weight) > _NO_WEIGHT)


def _combined(rows: DiskMatrix, weights: np.ndarray) -> np.ndarray:
    total = np.zeros(rows.columns, np.float32)
    for weight, row in _weighted_rows(rows, weights):
        total += np.float32(weight) * row
    return total
