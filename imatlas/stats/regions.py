"""Labelled regions: each subject's volumes, and the means of a map."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import warn
from ..geometry import Image
from ..io.images import read_labels
from ..progress import counting
from ..store.atlas_folder import AnyAtlas
from ..store.spaces import Space
from ..store.transform_folder import StoredTransform

ByLabel = dict[int, float]


@dataclass(frozen=True, eq=False)
class Regions:
    """`template` is a label map on the template's grid. `own` has every subject's own label file, or is empty."""

    template: Image | None
    own: Mapping[str, Path]
    names: Mapping[int, str]

    def name(self, label: int) -> str:
        return self.names.get(label, "n/a")

    def volumes(self, atlas: AnyAtlas, ids: Sequence[str]) -> list[ByLabel]:
        """In each subject's own mm³, overall size included.

        Its own labels are the measurement. Without them, a template's label is given the volume that the
        transform gives it: the integral of the Jacobian.
        """
        found = []
        carried = None if self.own or self.template is None else _Labelled(self.template.values)
        with counting("Measuring the regions", len(ids)) as count:
            for id in ids:
                stored = atlas.subject(id)
                if carried:
                    found.append(carried.sums(np.exp(stored.log_jacobian().values) * atlas.grid.voxel_volume))
                else:
                    found.append(_own_volumes(self.own[id], stored))
                count()
        return found

    def means(self, rows: Iterable[np.ndarray], inside: np.ndarray) -> list[ByLabel]:
        """Over the template's labels, of each subject's values at the voxels `inside`."""
        if self.template is None:
            return [{} for _ in rows]
        labelled = _Labelled(self.template.values[inside])
        sizes = labelled.sums(np.ones(np.count_nonzero(inside)))
        return [{label: total / sizes[label] for label, total in labelled.sums(row).items()} for row in rows]


class _Labelled:
    def __init__(self, labels: np.ndarray) -> None:
        self._where = labels != 0
        self._ids, self._places = np.unique(labels[self._where], return_inverse=True)

    def sums(self, values: np.ndarray) -> ByLabel:
        return dict(zip(self._ids.tolist(), np.bincount(self._places, values[self._where]).tolist(), strict=True))


def _own_volumes(path: Path, stored: StoredTransform) -> ByLabel:
    labels = read_labels(path)
    if not Space(labels.grid, has_lattice=False).lies_like(Space(stored.moving)):
        warn(f"{path}: these labels do not lie where their subject's scan does. Check that they are in its space.")
    ids, counts = np.unique(labels.values[labels.values != 0], return_counts=True)
    return dict(zip(ids.tolist(), (counts * labels.grid.voxel_volume).tolist(), strict=True))
