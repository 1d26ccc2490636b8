"""How well two overlaid scans agree, by the directions of their edges, as a whole and place by place.

No metric optimises this, and it ignores which side of an edge is bright, so it means the same for all of them.
"""

from dataclasses import dataclass

import numpy as np

from ..kernels.filters import smooth
from .overlay import Overlay

_RIM_SHARE = 0.1  # outlines can be made to agree whatever is inside them
_WINDOW = 1 / 5  # the SD of a place, as a share of the anatomy's RMS radius
_FEW_EDGES = 0.02  # a place with fewer has nothing to disagree about


@dataclass(frozen=True, eq=False)
class Agreement:
    """1 where every edge lies along one of the other scan's, and 0 by chance. `local` is on the overlay's grid."""

    overall: float
    local: np.ndarray

    @classmethod
    def of(cls, overlay: Overlay) -> "Agreement":
        chance = 1 / np.count_nonzero(overlay.grid.extended)
        ours, theirs = (np.einsum("...k,...k", side.normals, side.normals) for side in (overlay.fixed, overlay.moving))
        found = (np.square(overlay.cosines) - chance * ours * theirs) * overlay.either
        possible = (1 - chance) * (np.square(ours) + np.square(theirs)) / 2 * overlay.either
        weight = np.where(overlay.core, 1, _RIM_SHARE)
        overall = float((found * weight).sum() / ((possible * weight).sum() + 1e-9))
        width = _WINDOW * overlay.radius
        return cls(overall, (smooth(found, width) + _FEW_EDGES * overall) / (smooth(possible, width) + _FEW_EDGES))


def inner_places(overlay: Overlay) -> np.ndarray:
    """The places whose window lies within the anatomy."""
    return overlay.either & (smooth(overlay.either, _WINDOW * overlay.radius) > 0.85)


def hollows(overlay: Overlay) -> np.ndarray:
    """Near 1 inside a thick region where one scan has tissue and the other is dark."""
    ours, theirs = (
        side.image.values / max(np.median(side.image.values[overlay.shared]), 0.01)
        for side in (overlay.fixed, overlay.moving)
    )
    one_way, other_way = (ours < 0.3) & (theirs > 0.6), (theirs < 0.3) & (ours > 0.6)
    # A slice that grazes a structure shows it or not by chance, so there a region must be larger.
    width = overlay.radius / (4 if overlay.grid.is_slice else 7)
    return np.abs(smooth((one_way.astype(np.float32) - other_way) * overlay.known, width))
