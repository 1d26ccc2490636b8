"""The mean of curves that already lie close together."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from ..geometry import Curves
from .gaps import points_by_label
from .naming import spelled_alike

_CANDIDATES = 10
_PASSES = 3


def mean_curves(subjects: Sequence[Curves], spacing: float) -> Curves:
    """For each label that half the subjects have: the most central subject's curve, moved to the middle of them all."""
    subjects = spelled_alike(subjects)
    clouds = [points_by_label(curves, spacing / 4) for curves in subjects]
    pieces = []
    for label in sorted({label for cloud in clouds for label in cloud}):
        owners = [index for index, cloud in enumerate(clouds) if label in cloud]
        if 2 * len(owners) < len(subjects):
            continue
        trees = [KDTree(clouds[index][label]) for index in owners]
        central = min(
            range(0, len(owners), -(-len(owners) // _CANDIDATES)),
            key=lambda k: sum(_gap(trees[k], tree) for tree in trees),
        )
        pieces += [
            (label, _centred(points, trees))
            for _, points in subjects[owners[central]].only([label]).resampled(spacing).pieces()
        ]
    return Curves.of(pieces, max(curves.ndim for curves in subjects))


def _gap(first: KDTree, second: KDTree) -> float:
    return float(first.query(second.data[::4])[0].mean() + second.query(first.data[::4])[0].mean())


def _centred(points: np.ndarray, trees: Sequence[KDTree]) -> np.ndarray:
    closed = len(points) > 3 and np.array_equal(points[0], points[-1])
    points = points[:-1] if closed else points
    for _ in range(_PASSES):
        nearest = np.mean([tree.data[tree.query(points)[1]] for tree in trees], axis=0)
        # The move is smoothed, not the curve, so that its own bends survive.
        points = points + gaussian_filter1d(nearest - points, 1.5, axis=0, mode="wrap" if closed else "nearest")
    return np.concatenate([points, points[:1]]) if closed else points
