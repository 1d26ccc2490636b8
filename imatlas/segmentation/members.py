"""Match an atlas's labelled subjects to a scan."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..diffeo.group import exp
from ..diffeo.transform import Mapping
from ..geometry import Grid, Image
from ..options import LATEST_ENERGY, Tuning
from ..registration.domain import pair_domain
from ..registration.pair import Alignment, deform
from ..registration.presets import CROP_VOTER_LEVELS, recipe_for
from ..registration.relation import Relation
from ..registration.scan import Scan, prepare
from ..store.atlas_folder import ImageAtlas, StoredAtlas
from ..store.originals import Original
from .fusion import Voter

_CROP_SIDE = 64  # voxels
_REMEMBERED_VOXELS = 2_000_000


@dataclass(frozen=True, eq=False)
class _Member:
    """`affine` takes template points to its own. It `is_usual` if it has the template's contrast and coverage."""

    scan: Scan
    labels: Image
    view: Grid
    affine: np.ndarray
    is_usual: bool


class Members:
    """Small subjects are remembered from one scan to the next, since reading one takes as long as matching it."""

    def __init__(self, atlas: ImageAtlas, tuning: Tuning) -> None:
        self._atlas, self._tuning = atlas, replace(tuning, linear_only=False, energy=LATEST_ENERGY)
        self._label_ids: dict[str, frozenset[int]] = {}
        self._member = functools.lru_cache(_REMEMBERED_VOXELS // atlas.grid.size)(self._read)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker process gets it with every scan, and keeps what it remembers. It lives for one command only."""
        return _of_worker, (self._atlas.folder, self._tuning)

    def matched(self, id: str, scan: Scan, placed: Alignment) -> Voter:
        """`placed` aligns the template with the scan.

        Only the affine comes through the template: deformations that did would share their errors.
        """
        member, tuning = self._member(id), self._tuning
        own, affine = member.scan, member.affine @ np.linalg.inv(placed.affine)
        both_usual = member.is_usual and placed.relation == Relation()
        alignment = Alignment(affine, Relation()) if both_usual else Alignment.at(scan, own, affine)

        domain = pair_domain(scan, own, affine)
        is_quick = both_usual and max(domain.box.shape) <= _CROP_SIDE and tuning.preset != "accurate"
        levels = CROP_VOTER_LEVELS if is_quick else recipe_for(tuning).pair
        warp = exp(deform(scan, own, alignment, tuning, domain, levels), repeats=2)

        relation = alignment.relation
        shown = replace(own, channels=relation.comparable(scan, own, affine)[1].channels)
        return Voter(shown, member.labels, member.view, Mapping.forward(affine, warp), relation.contrast == "same")

    def label_ids(self, id: str) -> frozenset[int]:
        """Of a subject that has been matched."""
        return self._label_ids[id]

    def _read(self, id: str) -> _Member:
        original, stored = Original.of(self._atlas.folder, id), self._atlas.subject(id)
        images = original.images(len(self._tuning.channel_weights))
        scan = prepare(images.channels, images.mask, n4=self._tuning.n4)
        is_usual = stored.record.contrast == "same" and id not in (self._atlas.record.summary.other_coverage or ())
        labels = original.labels()
        self._label_ids[id] = frozenset(np.unique(labels.values[labels.values != 0]).tolist())
        return _Member(scan, labels, images.grid, stored.affine(), is_usual)


@functools.cache
def _of_worker(folder: Path, tuning: Tuning) -> Members:
    return Members(cast(ImageAtlas, StoredAtlas.open(folder)), tuning)
