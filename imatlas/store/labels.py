"""The probabilistic and the majority label atlas."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.ndimage import find_objects

from ..geometry import Grid, Image
from ..io.files import remove
from ..io.images import label_dtype, read_labels, write_image
from .atlas_folder import LABEL_NAMES, LABELLED, LABELS, PROBABILITIES

_LEAST_AGREEMENT = 0.6  # of the best subject's


class Votes:
    """One label's count of subjects, over only the box that it has been seen in."""

    def __init__(self, box: tuple[slice, ...]) -> None:
        self.box = box
        self.counts = np.zeros([part.stop - part.start for part in box], np.uint32)

    def add(self, box: tuple[slice, ...], votes: np.ndarray) -> None:
        pairs = list(zip(self.box, box, strict=True))
        self.counts = np.pad(self.counts, [(max(a.start - b.start, 0), max(b.stop - a.stop, 0)) for a, b in pairs])
        self.box = tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in pairs)
        within = tuple(slice(b.start - a.start, b.stop - a.start) for a, b in zip(self.box, box, strict=True))
        self.counts[within] += votes


def add_votes(votes: dict[int, Votes], labels: np.ndarray) -> list[int]:
    """Count one subject, and return its labels."""
    ids = np.unique(labels)
    ranks = np.searchsorted(ids, labels) + 1
    for id, box in zip(ids.tolist(), find_objects(ranks), strict=True):
        if id:
            votes.setdefault(id, Votes(box)).add(box, labels[box] == id)
    return [id for id in ids.tolist() if id]


def write_label_atlas(folder: Path, maps: Iterable[np.ndarray], grid: Grid) -> None:
    """`maps` are on the template's grid. A tie goes to the lowest label, and never to the background."""
    votes: dict[int, Votes] = {}
    background, subjects = np.zeros(grid.shape, np.uint32), 0
    for labels in maps:
        subjects += 1
        background += labels == 0
        add_votes(votes, labels)
    majority: np.ndarray = np.zeros(grid.shape, label_dtype(min(votes, default=0), max(votes, default=0)))
    leading = np.maximum(background, 1) - 1
    remove(folder / PROBABILITIES)
    for id, label in sorted(votes.items()):
        majority[label.box][label.counts > leading[label.box]] = id
        leading[label.box] = np.maximum(leading[label.box], label.counts)
        probability = np.zeros(grid.shape, np.float32, order="F")
        probability[label.box] = label.counts / subjects
        write_image(folder / PROBABILITIES / f"label-{id}_probseg.nii.gz", Image(probability, grid))
    write_image(folder / LABELS, Image(majority, grid))


def remove_label_atlas(folder: Path) -> None:
    for name in LABELS, PROBABILITIES, LABEL_NAMES, LABELLED:
        remove(folder / name)


def odd_labels(folder: Path, maps: Iterable[tuple[str, np.ndarray]]) -> list[str] | None:
    """The ids whose labels, on the template's grid, agree with the written majority far less than the best do."""
    majority = read_labels(folder / LABELS).values
    shares = {id: np.mean(labels[labels != 0] == majority[labels != 0]) for id, labels in maps if labels.any()}
    best = max(shares.values(), default=0)
    return [id for id, share in shares.items() if share < _LEAST_AGREEMENT * best] or None
