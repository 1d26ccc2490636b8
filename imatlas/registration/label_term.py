"""The term for label maps: squared differences between the two, once they are painted in a few colours.

One channel for each label would cost as many image terms. But a label need only differ from those near it, as on a
political map, and seven colours fit in four channels.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from ..diffeo.transform import Mapping
from ..geometry import Image
from ..kernels.filters import smooth
from .intensity import ImageTerm
from .scan import Scan

# The background's first. Two colours differ in two channels, unless they are opposites.
_COLOURS = np.array(
    [[0, 0, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 1, 0], [1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1], [1, 1, 1, 1]],
    np.float32,
)
_WEIGHT = 0.1  # a voxel with the wrong label costs as much as this squared difference of intensities
_BLUR = 0.7  # voxels: it takes the steps out of a boundary
_NEAR = 2, 4, 8  # voxels between labels that could be taken for each other


def label_term(fixed: Scan, moving: Scan, affine: np.ndarray, weight: float) -> ImageTerm | None:
    """None if the scans have no label in common. One that a side lacks counts as background."""
    if fixed.labels is None or moving.labels is None:
        return None
    count, ranks = _common_ranks(fixed.labels, moving.labels)
    if not count:
        return None
    palette = _COLOURS[_colouring(_contacts(ranks, count))]
    palette = palette[:, palette.any(0)]
    # The term takes the mean over its channels, of which two differ.
    palette *= np.sqrt(_WEIGHT * weight * palette.shape[1] / 2)
    ours, theirs = (_painted(scan, side, palette) for scan, side in zip((fixed, moving), ranks, strict=True))
    return ImageTerm(ours, theirs, affine, "ssd", (1.0,) * palette.shape[1])


def label_ids(labels: np.ndarray | None) -> set[int]:
    return set() if labels is None else set(np.unique(labels[labels != 0]).tolist())


def label_dice(fixed: Scan, moving: Scan, forward: Mapping) -> float | None:
    """The mean over the labels that both scans have, if there are any."""
    if fixed.labels is None or moving.labels is None:
        return None
    count, (ours, theirs) = _common_ranks(fixed.labels, moving.labels)
    if not count:
        return None
    theirs = forward.pull(Image(theirs, moving.grid), fixed.grid, "nearest").values
    shared, first, second = (
        np.bincount(ranks.ravel(), minlength=count + 1)[1:] for ranks in (ours[ours == theirs], ours, theirs)
    )
    return float(np.mean(2 * shared / (first + second)))


def _common_ranks(*maps: np.ndarray) -> tuple[int, list[np.ndarray]]:
    """How many labels all the maps have, and the maps with those numbered from 1, and 0 for the rest."""
    common = np.array(sorted(set.intersection(*map(label_ids, maps))), np.int64)
    ranked = []
    for labels in maps:
        ranks, inside = np.zeros(labels.shape, np.min_scalar_type(len(common))), np.isin(labels, common)
        ranks[inside] = np.searchsorted(common, labels[inside]) + 1
        ranked.append(ranks)
    return len(common), ranked


def _contacts(maps: Sequence[np.ndarray], count: int) -> "scipy.sparse.csr_array":
    """For each two ranks, how often they lie near each other in any of the maps. Nearer counts for more."""
    contacts = scipy.sparse.csr_array((count + 1, count + 1))
    for ranks in maps:
        for axis, gap in ((axis, gap) for axis in range(3) for gap in _NEAR):
            rows = np.moveaxis(ranks[::2, ::2, ::2], axis, 0)
            here, there = rows[gap // 2 :], rows[: -(gap // 2)]
            differ = here != there
            says = np.full(np.count_nonzero(differ), (max(_NEAR) / gap) ** 3)
            contacts += scipy.sparse.csr_array((says, (here[differ], there[differ])), shape=contacts.shape)
    return contacts + contacts.T


def _colouring(contacts: "scipy.sparse.csr_array") -> np.ndarray:
    """Each rank's colour. Those with the most contact choose first, and take the colour that they touch least."""
    colours = np.zeros(contacts.shape[0], int)
    for rank in np.argsort(-contacts.sum(1)[1:], kind="stable") + 1:
        row = slice(*contacts.indptr[rank : rank + 2])
        touched = np.bincount(colours[contacts.indices[row]], contacts.data[row], len(_COLOURS))
        taken = np.bincount(colours, minlength=len(_COLOURS))
        colours[rank] = 1 + np.lexsort([taken[1:], touched[1:]])[0]
    return colours


def _painted(scan: Scan, ranks: np.ndarray, palette: np.ndarray) -> Scan:
    return replace(scan, channels=tuple(smooth(shades[ranks], _BLUR) for shades in palette.T))
