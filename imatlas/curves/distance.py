"""How far apart two shapes are, and the gradient of that by their points.

A segment or triangle is a vector at its centre: its tangent or its normal, as long as its size. A
current compares vectors t and s by t·s, and a varifold by (t·s)²/|t||s|, which ignores their direction.
Both are dot products of features, so one kernel sum serves both.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Curves, Shape
from ..options import Kernel, ShapeMetric
from .gaps import gaps_by_label, mean_gap
from .sums import kernel_sums

_WIDENING = 0.8  # λ_W grows as this power of a level's shrink: threefold over two levels
_ROWS, _COLUMNS = np.tril_indices(3)
_SYMMETRIC = np.where(_ROWS == _COLUMNS, 1, np.sqrt(2))
_SQUARE = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])


@dataclass(frozen=True)
class Measure:
    """`width` is the papers' λ_W in mm: the Gaussian is exp(−d²/λ²) and the Cauchy kernel 1/(1 + d²/λ²)."""

    metric: ShapeMetric
    kernel: Kernel
    width: float


class Mismatch:
    """The squared distance between two shapes, label by label, as a function of all their points.

    Plain, it is the papers' ‖μ − ν‖². `balanced` gives every label an equal say, and a varifold unit mass,
    and scales the result to be about the mean squared gap in mm² when that is small. Landmarks are
    paired in order, and give exactly that.
    """

    def __init__(self, first: Shape, second: Shape, measure: Measure, *, balanced: bool = True) -> None:
        self._measure, self._balanced, self._split = measure, balanced, len(first.points)
        # A jagged line is a far heavier varifold than a smooth one. In a current, its zigzags cancel by themselves.
        self._unit_mass = balanced and measure.metric == "varifold"
        if measure.metric == "landmark":
            return
        cells = np.concatenate([first.cells, second.cells + self._split])
        labels = np.unique(np.concatenate([first.point_labels, second.point_labels])[cells[:, 0]], return_inverse=True)[
            1
        ]
        groups = 2 * labels + (cells[:, 0] >= self._split)
        order = np.argsort(groups, kind="stable")
        self._cells, self._groups = cells[order], groups[order]
        self._bounds = np.searchsorted(self._groups, 2 * np.arange(labels.max() + 2))
        self._signs = np.where(self._groups % 2, -1.0, 1.0)
        self._weights = np.ones(len(cells))
        if balanced:
            centres, _, features, _ = self._elements(np.concatenate([first.points, second.points]))
            own = kernel_sums(
                centres, features, np.searchsorted(self._groups, np.unique([*groups, groups.max() + 1])), measure.kernel
            )[0]
            norms = np.bincount(self._groups // 2, (own * features).sum(1))
            self._weights = (measure.width**2 / np.maximum(norms, 1e-30) / len(norms))[self._groups // 2]

    def __call__(self, first: np.ndarray, second: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        if self._measure.metric == "landmark":
            gaps = (first - second) / (len(first) if self._balanced else 1)
            return float((gaps * (first - second)).sum()), 2 * gaps, -2 * gaps
        points = np.concatenate([first, second])
        centres, vectors, features, masses = self._elements(points)
        features *= self._signs[:, None]
        sums, slopes = kernel_sums(centres, features, self._bounds, self._measure.kernel)
        shares = (sums * features).sum(1) * self._weights
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        directions = vectors / np.maximum(lengths, 1e-30)
        by_vector = 2 * sums * (self._weights * self._signs / masses)[:, None]
        if self._measure.metric == "varifold":
            pulled = np.einsum("nab,nb->na", (by_vector / _SYMMETRIC)[:, _SQUARE], directions)
            by_vector = 2 * pulled - directions * (pulled * directions).sum(1, keepdims=True)
        if self._unit_mass:
            by_vector -= directions * (2 * np.bincount(self._groups, shares)[self._groups] / masses)[:, None]
        gradient = self._to_points(points, 2 * slopes * self._weights[:, None] / self._measure.width, by_vector)
        return float(shares.sum()), gradient[: self._split], gradient[self._split :]

    def _elements(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Centres in kernel widths, vectors, features, and what each feature was divided by."""
        corners = points[self._cells.T]
        vectors = (
            corners[1] - corners[0]
            if len(corners) == 2
            else np.cross(corners[1] - corners[0], corners[2] - corners[0]) / 2
        )
        lengths = np.maximum(np.linalg.norm(vectors, axis=1), 1e-30)
        features = vectors
        if self._measure.metric == "varifold":
            features = vectors[:, _ROWS] * vectors[:, _COLUMNS] * _SYMMETRIC / lengths[:, None]
        masses = np.bincount(self._groups, lengths)[self._groups] if self._unit_mass else np.ones(len(lengths))
        return corners.mean(0) / self._measure.width, vectors, features / masses[:, None], masses

    def _to_points(self, points: np.ndarray, by_centre: np.ndarray, by_vector: np.ndarray) -> np.ndarray:
        if self._cells.shape[1] == 2:
            by_corner = np.stack([-by_vector, by_vector])
        else:
            corners = points[self._cells.T]
            by_corner = np.cross(np.roll(corners, -1, 0) - np.roll(corners, 1, 0), by_vector) / 2
        by_corner += by_centre / len(by_corner)
        index = self._cells.T.ravel()
        return np.column_stack([np.bincount(index, by_corner[..., axis].ravel(), len(points)) for axis in range(3)])


def sampled_for(shape: Shape, measure: Measure) -> Shape:
    """As coarse as the kernel allows, so that the cost of a match hardly depends on how a shape was sampled."""
    return (
        shape
        if measure.metric == "landmark"
        else shape.resampled(measure.width / (3 if isinstance(shape, Curves) else 2.5))
    )


def widened(measure: Measure, shrink: float, first: Shape, second: Shape) -> Measure:
    """For a level of the pyramid, and wide enough that the shapes, as they now lie, feel each other."""
    gap = 0 if measure.metric == "landmark" else mean_gap(gaps_by_label(first, second, spacing=measure.width / 2))
    return replace(measure, width=max(measure.width * shrink**_WIDENING, 1.5 * gap))
