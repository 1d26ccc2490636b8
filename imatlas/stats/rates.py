"""People's rates of change, at each voxel and in each region: log-volume change for each unit of time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..cohort.roster import listed
from ..progress import counting
from ..store.atlas_folder import LABELS, AnyAtlas
from ..store.study_folder import StoredStudy
from .morphometry import Caution, Scale
from .regions import ByLabel, RegionalValues, Regions


@dataclass(frozen=True)
class Rates:
    """With `given_labels` the regions are not those that `longitudinal` measured."""

    scale: ClassVar[Scale] = "rate"
    atlas: AnyAtlas
    study: StoredStudy
    given_labels: bool

    def maps(self, ids: Sequence[str], caution: Caution) -> Iterator[np.ndarray]:
        return (self.study.change(id).values for id in ids)

    def in_regions(self, regions: Regions, ids: Sequence[str], caution: Caution) -> RegionalValues:
        return self._integrated(regions, ids) if self.given_labels else self._stored(ids, caution)

    def _stored(self, ids: Sequence[str], caution: Caution) -> RegionalValues:
        people = [self.study.person(id).regions() for id in ids]
        volumes = [{each.label: float(np.mean(each.volumes)) for each in person.regions} for person in people]
        rates = [{each.label: each.rate for each in person.regions if each.rate is not None} for person in people]
        borrowing = [id for id, person in zip(ids, people, strict=True) if not person.own]
        if len(borrowing) in (0, len(ids)):
            return RegionalValues(volumes, rates, "template labels" if borrowing else "own labels")
        caution(
            f"The regions of {listed(borrowing)} are the template's labels, and the other people's are their own. "
            "If that goes with what is tested, it can pass for an effect. To use the template's for everyone, give "
            f"--labels {self.atlas.folder / LABELS}."
        )
        return RegionalValues(volumes, rates, "own and template labels")

    def _integrated(self, regions: Regions, ids: Sequence[str]) -> RegionalValues:
        """The rate of a region's log volume is the mean of its voxels', weighted by their volumes in that person."""
        volumes: list[ByLabel] = []
        rates: list[ByLabel] = []
        with counting("Measuring the regions", len(ids)) as count:
            for id in ids:
                sizes = regions.voxel_volumes(self.atlas.subject(id).log_jacobian())
                volumes.append(regions.sums(sizes))
                growth = regions.sums(sizes * self.study.change(id).values)
                rates.append({label: growth[label] / volume for label, volume in volumes[-1].items()})
                count()
        return RegionalValues(volumes, rates, "template labels")
