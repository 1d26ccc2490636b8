"""Labels that drive an atlas: each subject's are matched to the template's, which are the subjects' vote."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from ...cohort.inspection import Inspection
from ...cohort.roster import listed
from ...errors import InputError, warn
from ...geometry import Grid
from ...io.images import label_dtype
from ...kernels.filters import smooth
from ...spelling import counted
from ...store.labels import Votes, add_votes

_TIE_WIDTH = 2.0  # voxels
_TIE_SHARE = 1e-3


def check_driving_labels(inspections: Mapping[str, Inspection]) -> None:
    labelled = [each.label_ids for each in inspections.values() if each.label_ids]
    owners = Counter(id for ids in labelled for id in ids)
    if max(owners.values(), default=0) < 2:
        raise InputError(
            "--label-weight needs at least two subjects that share a label. Give --labels, or a column of them."
        )
    if unlabelled := [id for id, each in inspections.items() if not each.label_ids]:
        warn(
            f"{counted(len(unlabelled), 'subject has', 'subjects have')} no labels ({listed(unlabelled)}). A subject "
            "without them is matched by its image alone, so its deformation is not comparable with the others' "
            "in a group test."
        )
    if uneven := sorted(id for id, count in owners.items() if count < len(labelled)):
        warn(
            f"{counted(len(uneven), 'label is', 'labels are')} missing from some subjects "
            f"({listed([str(label) for label in uneven])}). Each subject is matched on those that it has."
        )


def voted_labels(subjects: Iterable[tuple[np.ndarray, np.ndarray]], box: Grid) -> np.ndarray | None:
    """From each subject's labels in the box, and where it is known.

    A subject has no vote on a label that it lacks, which would shrink it. A tie goes to the label that is commoner
    nearby, so the boundary of two subjects lies half-way between theirs.
    """
    votes: dict[int, Votes] = {}
    owners, seen, count = Counter[int](), np.zeros(box.shape, np.float32), 0
    for labels, known in subjects:
        owners.update(add_votes(votes, labels * known))
        seen += known
        count += 1
    if not votes:
        return None

    def shares(id: int) -> np.ndarray:
        return np.asarray(votes[id].counts * (count / owners[id]) / np.maximum(seen[votes[id].box], 1), np.float32)

    background = np.ones(box.shape, np.float32)
    for id, label in votes.items():
        background[label.box] -= shares(id)
    leading = _with_ties_broken(background, beyond=1)
    winners: np.ndarray = np.zeros(box.shape, label_dtype(min(votes), max(votes)))
    for id, label in sorted(votes.items()):
        score = _with_ties_broken(shares(id), beyond=0) * (label.counts > 0)
        winners[label.box][score > np.maximum(leading[label.box], 0)] = id
        leading[label.box] = np.maximum(leading[label.box], score)
    return winners


def _with_ties_broken(shares: np.ndarray, beyond: float) -> np.ndarray:
    margins = [(2 * int(_TIE_WIDTH) * (size > 1),) * 2 for size in shares.shape]
    nearby = smooth(np.pad(shares, margins, constant_values=beyond), _TIE_WIDTH)
    inner = tuple(slice(margin, margin + size) for (margin, _), size in zip(margins, shares.shape, strict=True))
    return shares + np.float32(_TIE_SHARE) * nearby[inner]
