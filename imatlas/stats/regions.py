"""Labelled regions: each subject's volumes, and the means of a map."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..geometry import Image
from ..progress import counting
from ..store.atlas_folder import AnyAtlas
from ..store.originals import Original

ByLabel = dict[int, float]


@dataclass(frozen=True)
class RegionalValues:
    """For each subject. `means` are of a map or a rate. `source` says whose labels gave the volumes."""

    volumes: list[ByLabel]
    means: list[ByLabel] | None
    source: str


@dataclass(frozen=True, eq=False)
class Regions:
    """`template` is a label map on the template's grid. With `own`, the subjects' own labels give their volumes."""

    template: Image
    names: Mapping[int, str]
    own: bool

    def name(self, label: int) -> str:
        return self.names.get(label, "n/a")

    def volumes(self, atlas: AnyAtlas, ids: Sequence[str]) -> list[ByLabel]:
        """In each subject's own mm³, overall size included."""
        found = []
        with counting("Measuring the regions", len(ids)) as count:
            for id in ids:
                if self.own:
                    found.append(_counted(Original.of(atlas.folder, id).labels()))
                else:
                    found.append(self.sums(self.voxel_volumes(atlas.subject(id).log_jacobian())))
                count()
        return found

    def means(self, rows: Iterable[np.ndarray], inside: np.ndarray) -> list[ByLabel]:
        """Over the template's labels, of each subject's values at the voxels `inside`."""
        labelled = _Labelled(self.template.values[inside])
        sizes = labelled.sums(np.ones(np.count_nonzero(inside)))
        return [{label: total / sizes[label] for label, total in labelled.sums(row).items()} for row in rows]

    def voxel_volumes(self, log_jacobian: Image) -> np.ndarray:
        """The volumes that a transform gives the template's voxels."""
        return np.asarray(np.exp(log_jacobian.values) * self.template.grid.voxel_volume)

    def sums(self, values: np.ndarray) -> ByLabel:
        """Of values on the template's grid."""
        return self._labelled.sums(values)

    @cached_property
    def _labelled(self) -> "_Labelled":
        return _Labelled(self.template.values)


class _Labelled:
    def __init__(self, labels: np.ndarray) -> None:
        self._where = labels != 0
        self._ids, self._places = np.unique(labels[self._where], return_inverse=True)

    def sums(self, values: np.ndarray) -> ByLabel:
        return dict(zip(self._ids.tolist(), np.bincount(self._places, values[self._where]).tolist(), strict=True))


def _counted(labels: Image) -> ByLabel:
    ids, counts = np.unique(labels.values[labels.values != 0], return_counts=True)
    return dict(zip(ids.tolist(), (counts * labels.grid.voxel_volume).tolist(), strict=True))
