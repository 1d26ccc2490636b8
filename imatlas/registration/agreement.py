"""How well two overlaid scans agree, by the directions of their edges, as a whole and place by place.

No metric optimises this, and it ignores which side of an edge is bright, so it means the same for all of them.
"""

from functools import cached_property

import numpy as np

from .overlay import Overlay

_RIM_SHARE = 0.1  # outlines can be made to agree whatever is inside them
_WINDOW = 1 / 5  # the SD of a place, as a share of the anatomy's RMS radius
_FEW_EDGES = 0.02  # a place with fewer has nothing to disagree about


class Agreement:
    """1 where every edge lies along one of the other scan's, and 0 by chance."""

    def __init__(self, overlay: Overlay) -> None:
        chance = 1 / np.count_nonzero(overlay.grid.extended)
        ours, theirs = (np.einsum("...k,...k", side.normals, side.normals) for side in (overlay.fixed, overlay.moving))
        self._overlay = overlay
        self._found = (np.square(overlay.cosines) - np.float32(chance) * ours * theirs) * overlay.either
        self._possible = np.float32((1 - chance) / 2) * (np.square(ours) + np.square(theirs)) * overlay.either
        weight = np.where(overlay.core, np.float32(1), np.float32(_RIM_SHARE))
        self.overall = float((self._found * weight).sum() / ((self._possible * weight).sum() + 1e-9))

    @cached_property
    def local(self) -> np.ndarray:
        """At each of the overlay's places."""
        found, possible = (self._overlay.around_places(values, _WINDOW) for values in (self._found, self._possible))
        return (found + _FEW_EDGES * self.overall) / (possible + _FEW_EDGES)


def inner_places(overlay: Overlay) -> np.ndarray:
    """The places whose window lies within the anatomy."""
    return overlay.around_places(overlay.either, _WINDOW) > 0.85


def hollows(overlay: Overlay) -> np.ndarray:
    """At each place: near 1 inside a thick region where one scan has tissue and the other is dark."""
    ours, theirs = (
        side.image.values / max(np.median(side.image.values[overlay.shared]), 0.01)
        for side in (overlay.fixed, overlay.moving)
    )
    one_way, other_way = (ours < 0.3) & (theirs > 0.6), (theirs < 0.3) & (ours > 0.6)
    one_sided = (one_way.astype(np.float32) - other_way) * overlay.known
    found = np.abs(overlay.around_places(one_sided, 1 / 7))
    if overlay.grid.is_slice:
        # A slice that grazes a structure at its edge shows it or not by chance, so there a region must be larger.
        inside = overlay.around_places(overlay.shared, _WINDOW) > 0.85
        found = np.where(inside, found, np.abs(overlay.around_places(one_sided, 1 / 4)))
    # What lies apart from the shared anatomy, such as a paw beside a skull, does it no harm.
    return found * (overlay.around_places(overlay.shared, 1 / 3) > 0.25)
