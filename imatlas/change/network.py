"""Which of a person's visits are compared with which, and which of them belong together."""

import itertools
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..registration.scan import Scan
from .links import Link, link

_ALL_PAIRS = 4  # visits


def content_key(scan: Scan) -> tuple[float, int, list[float]]:
    """An order of scans. The first of it does not change with their pose or brightness."""
    return round(scan.radius, 6), digest(scan), scan.grid.voxel_to_world.ravel().tolist()


def digest(scan: Scan) -> int:
    return zlib.crc32(np.ascontiguousarray(scan.channels[0]).data)


def pairs_of(visits: Iterable[int], times: Sequence[float]) -> list[tuple[int, int]]:
    """All pairs of a few visits. Of more, the neighbours in time, and chords that keep errors from adding up.

    They are the same when time is reversed, and there are about one and a half for each visit.
    """
    timed = sorted(visits, key=lambda visit: times[visit])
    if len(timed) <= _ALL_PAIRS:
        pairs = list(itertools.combinations(timed, 2))
    else:
        pairs = [*itertools.pairwise(timed), *zip(timed, timed[(len(timed) + 1) // 2 :], strict=False)]
    return sorted((min(pair), max(pair)) for pair in pairs)


@dataclass(frozen=True, eq=False)
class Network:
    """The `members` shape the template and the rate, through the links that are `used`. Every visit has some link."""

    links: list[Link]
    members: list[int]
    used: list[Link]

    @classmethod
    def of(cls, scans: list[Scan], times: Sequence[float]) -> "Network":
        everyone = list(range(len(scans)))
        links = {pair: link(scans, *pair) for pair in pairs_of(everyone, times)}
        groups = _groups(everyone, links.values())
        if len(groups) > 1:
            # Odd visits may have been all that lay between the others.
            further = pairs_of([group[0] for group in groups], times)
            further += pairs_of([visit for group in groups if len(group) > 1 for visit in group], times)
            links |= {pair: link(scans, *pair) for pair in sorted(set(further) - set(links))}
            groups = _groups(everyone, links.values())
        found = list(links.values())
        if len(groups) > 1 and len(groups[0]) == len(groups[1]):
            return cls(found, everyone, found)
        return cls(found, groups[0], [each for each in found if not each.fault and each.first in groups[0]])

    def affines(self) -> list[np.ndarray]:
        """From the first member to every visit, by the links that agree best."""
        known = {self.members[0]: np.eye(4)}
        ranked = sorted(self.links, key=lambda each: (each not in self.used, -each.agreement))
        while crossing := [each for each in ranked if (each.first in known) != (each.second in known)]:
            start = crossing[0].first if crossing[0].first in known else crossing[0].second
            known[crossing[0].other(start)] = crossing[0].affine_from(start) @ known[start]
        return [known[visit] for visit in sorted(known)]


def _groups(visits: list[int], links: Iterable[Link]) -> list[list[int]]:
    """The sets that faultless links join, the largest first."""
    group_of = {visit: frozenset([visit]) for visit in visits}
    for each in links:
        if not each.fault:
            joined = group_of[each.first] | group_of[each.second]
            group_of |= dict.fromkeys(joined, joined)
    return sorted(map(sorted, set(group_of.values())), key=lambda group: (-len(group), group))
