"""Label maps that drive a match can spoil it, and the images' own verdict may not notice."""

import numpy as np

from ..geometry import Image
from .scan import Scan

_LEAST_DICE = 0.35  # right labels overlap about twice as well even when they do not drive the match
_CLEAR_LEAD = 0.02  # of the share of a scan's variance that labels explain


def misplaced_label_doubts(fixed: Scan, moving: Scan) -> list[str]:
    """The labels as they were given, before any match."""
    if fixed.labels is None or moving.labels is None:
        return []
    misplaced = _fits_other_better(fixed, moving), _fits_other_better(moving, fixed)
    if all(misplaced):
        return ["Each label map fits the other scan better than its own. Are the fixed and moving labels swapped?"]
    if any(misplaced) and np.array_equal(
        Image(moving.labels, moving.grid).on(fixed.grid, "nearest").values, fixed.labels
    ):
        return ["Both scans have the same label map, which holds them still. Give each its own."]
    return []


def overlap_doubts(dice: float | None) -> list[str]:
    if dice is None or dice >= _LEAST_DICE:
        return []
    return [
        f"The labels that drove the match hardly overlap (Dice {dice:.2f}). "
        "Check that each map lies on its scan, and that like structures have the same number."
    ]


def _fits_other_better(own: Scan, other: Scan) -> bool:
    assert own.labels is not None
    ranks = np.unique(own.labels[::2, ::2, ::2], return_inverse=True)[1].ravel()
    ours, theirs = (_explained(ranks, scan.image().on(own.grid).values[::2, ::2, ::2].ravel()) for scan in (own, other))
    return theirs > ours + _CLEAR_LEAD


def _explained(ranks: np.ndarray, values: np.ndarray) -> float:
    means = np.bincount(ranks, values) / np.bincount(ranks)
    return float(means[ranks].var() / (values.var(dtype=float) or 1))
