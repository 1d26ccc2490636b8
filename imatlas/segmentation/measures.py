"""What is measured of a scan's labels."""

from collections.abc import Mapping

import numpy as np

from ..cohort.roster import listed
from ..geometry import Image
from ..registration.reading import faces
from ..store.segmentation_folder import Region

_MOST_LISTED = 10


def regions_of(labels: Image, confidence: Image) -> list[Region]:
    inside = labels.values != 0
    ids, ranks, counts = np.unique(labels.values[inside], return_inverse=True, return_counts=True)
    means = np.bincount(ranks, confidence.values[inside]) / counts
    volumes = counts * labels.grid.voxel_volume
    return [Region(*row) for row in zip(ids.tolist(), volumes.tolist(), means.tolist(), strict=True)]


def protocol_notes(labels_by_voter: Mapping[str, frozenset[int]]) -> tuple[str, ...]:
    every = frozenset().union(*labels_by_voter.values())
    lacking = [id for id, own in labels_by_voter.items() if len(own) <= len(every) / 2]
    if not lacking:
        return ()
    return (
        f"These voters lack half of the labels or more, and so vote against them: {', '.join(lacking)}. "
        "Build the atlas with labels of one protocol.",
    )


def cut_notes(labels: Image) -> tuple[str, ...]:
    cut = [str(label) for label in np.unique(faces(labels.values)) if label]
    if not cut:
        return ()
    which = f"label{'s' * (len(cut) > 1)} {listed(cut, _MOST_LISTED)}"
    return (f"Volumes may be too small where labels reach the edge of the scan, as here: {which}.",)
