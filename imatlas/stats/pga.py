"""Principal geodesic analysis: PCA in the tangent space at the template, through the Gram matrix."""

from dataclasses import dataclass

import numpy as np

from .disk_matrix import DiskMatrix

DEFAULT_MODES = 20


@dataclass(frozen=True)
class Decomposition:
    """`scores` is (subjects, modes), in standard deviations. `bias` is the mean's norm over the total SD."""

    sd: np.ndarray
    variance_fractions: np.ndarray
    scores: np.ndarray
    bias: float

    @property
    def mode_weights(self) -> np.ndarray:
        """Row k combines the subjects' tangent vectors into one standard deviation of mode k."""
        return self.scores.T / (len(self.scores) - 1)


def decompose(features: DiskMatrix, modes: int | None = None, variance: float | None = None) -> Decomposition:
    """`features` has a row a subject, scaled so that the dot product is the inner product wanted.

    It keeps `modes` modes, or the fewest that hold the share `variance`, and never one without variance.
    """
    count = features.rows
    gram, mean_square = np.zeros((count, count)), 0.0
    for _, block in features.blocks():
        mean = block.mean(0, dtype=float)
        centred = block - mean
        gram += centred @ centred.T
        mean_square += mean @ mean
    values, vectors = np.linalg.eigh(gram)
    variances, total = values[::-1] / (count - 1), np.trace(gram) / (count - 1)
    wanted = modes or DEFAULT_MODES if variance is None else np.searchsorted(variances.cumsum(), variance * total) + 1
    kept = min(int(wanted), count - 1, int(np.count_nonzero(variances > 1e-10 * (total + mean_square))))
    scores = vectors[:, ::-1][:, :kept] * np.sqrt(count - 1)
    # The sign follows the mode's own skew, which neither the subjects' order nor the solver can change.
    skew = sum(((scores.T @ block) ** 3).sum(1) for _, block in features.blocks())
    bias = float(np.sqrt(mean_square / total)) if total else 0.0
    return Decomposition(
        np.sqrt(variances[:kept]), variances[:kept] / (total or 1), scores * np.where(skew < 0, -1, 1), bias
    )
