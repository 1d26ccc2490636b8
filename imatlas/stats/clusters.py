"""Connected sets of significant voxels."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage


@dataclass(frozen=True)
class Cluster:
    """`peak` is the voxel of its largest statistic. `shares` of its voxels are by label, the largest first."""

    voxels: int
    peak: tuple[int, ...]
    p_fwe: float
    shares: dict[int, float]


def find_clusters(
    statistic: np.ndarray, p_fwe: np.ndarray, significant: np.ndarray, labels: np.ndarray | None
) -> list[Cluster]:
    """Each is of one sign. The strongest peak comes first."""
    found = []
    for sign in 1, -1:
        numbered, _ = ndimage.label(significant & (statistic * sign > 0), np.ones((3, 3, 3)))
        for number, box in enumerate(ndimage.find_objects(numbered), 1):
            member = numbered[box] == number
            within = np.unravel_index(np.abs(statistic[box] * member).argmax(), member.shape)
            peak = tuple(int(index + part.start) for index, part in zip(within, box, strict=True))
            shares = {} if labels is None else _shares(labels[box][member])
            found.append(Cluster(int(member.sum()), peak, float(p_fwe[box][member].min()), shares))
    return sorted(found, key=lambda cluster: -abs(statistic[cluster.peak]))


def _shares(labels: np.ndarray) -> dict[int, float]:
    ids, counts = np.unique(labels[labels != 0], return_counts=True)
    return {int(ids[k]): float(counts[k] / len(labels)) for k in np.argsort(-counts, kind="stable")}
