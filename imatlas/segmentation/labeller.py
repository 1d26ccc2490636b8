"""Label one scan: match it to the template, choose its voters, match each of those to it, and fuse their labels."""

from dataclasses import dataclass, replace

import numpy as np

from ..diffeo.group import nested_exp
from ..diffeo.transform import Mapping
from ..geometry import Grid, Image
from ..io.subject import SubjectImages
from ..options import Metric, Tuning
from ..progress import log
from ..registration.attempts import Match, Problem
from ..registration.reading import beyond_scan
from ..registration.scan import Scan, prepare
from ..registration.verdict import Verdict, mask_doubts
from ..store.atlas_folder import ImageAtlas, domain_of
from ..store.originals import Original, labelled_ids
from ..store.segmentation_folder import Region
from .choice import Likeness
from .fusion import Fusion
from .measures import cut_notes, protocol_notes, regions_of
from .members import Members

_MARGIN = 6  # voxels around the template's anatomy and labels, where the voters may still find a label
_SMALL = 2**19  # voxels
_FEW = 3
_ALL_DOUBTFUL = "Every labelled subject of the atlas is itself a doubtful match to its template: look at its report."
_NO_LABEL = "No label lies in this scan: check that it shows the region that the atlas has labels for."


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The images are on the scan's grid. `image` is its first channel, with background for any unknown voxels."""

    image: Image
    labels: Image
    confidence: Image
    regions: list[Region]
    voters: list[str]
    verdict: Verdict


@dataclass(frozen=True, eq=False)
class Labeller:
    """What all scans share. `candidates` are the subjects that may vote, and `notes` are about that choice."""

    atlas: ImageAtlas
    template: Scan
    labels: Image
    label_ids: list[int]
    tuning: Tuning
    members: Members
    candidates: list[str]
    voters: int
    notes: list[str]

    @classmethod
    def of(cls, atlas: ImageAtlas, voters: int, metric: Metric | None) -> "Labeller":
        labelled, labels, stored = labelled_ids(atlas), atlas.labels(), atlas.record.options.tuning
        assert labels is not None
        doubtful = [id for id in labelled if id in atlas.record.doubtful]
        good, notes = [id for id in labelled if id not in doubtful], []
        if good and doubtful:
            notes.append(
                f"These labelled subjects do not vote, because their registrations are doubtful: {', '.join(doubtful)}."
            )
        odd = [id for id in good if id in (atlas.record.summary.odd_labels or ())]
        if 0 < len(odd) < len(good):
            good = [id for id in good if id not in odd]
            notes.append(f"These subjects do not vote, because their labels disagree with the rest: {', '.join(odd)}.")
        candidates = good or doubtful
        if len(candidates) < min(voters, _FEW):
            notes.append(
                f"Only {len(candidates)} of the atlas's subjects can vote, so the confidence says little. "
                "Label more of them."
            )
        tuning = replace(stored, metric=metric or stored.metric, refine=0, label_weight=None)
        return cls(
            atlas, atlas.scan(), labels, atlas.label_ids(), tuning, Members(atlas, tuning), candidates, voters, notes
        )

    @property
    def is_small(self) -> bool:
        """Whether a scan takes only seconds, and cannot keep several threads busy."""
        return self.atlas.grid.size < _SMALL

    def label(self, images: SubjectImages) -> Segmentation:
        image, scan = images.channels[0], prepare(images.channels, images.mask, n4=self.tuning.n4)
        match = Problem(self.template, scan, self.tuning, domain_of(self.atlas.record)).solve()
        to_scan = Mapping.forward(match.alignment.affine, nested_exp(match.velocities))
        voters = self._most_similar(scan, match, to_scan)
        labels, confidence = self._fused(scan, match, voters, self._reach(to_scan, image.grid))
        labels, confidence = _on_whole(labels, image.grid, 0), _on_whole(confidence, image.grid, 1)
        regions = regions_of(labels, confidence)

        verdict = match.verdict.after(mask_doubts(image, images.mask, images.name))
        if voters[0] in self.atlas.record.doubtful:
            verdict = verdict.after([_ALL_DOUBTFUL])
        if not verdict.doubts:
            notes = cut_notes(labels) + protocol_notes({id: self.members.label_ids(id) for id in voters})
            verdict = replace(verdict, doubts=() if regions else (_NO_LABEL,), notes=verdict.notes + notes)
        return Segmentation(image.finite(beyond_scan(image.values)), labels, confidence, regions, voters, verdict)

    def _original(self, id: str) -> Original:
        return Original.of(self.atlas.folder, id)

    def _most_similar(self, scan: Scan, match: Match, to_scan: Mapping) -> list[str]:
        grid = self._original(self.candidates[0]).sketch().grid
        redrawn_as = None if match.alignment.relation.contrast == "same" else self.template
        likeness = Likeness.of(scan, to_scan, self.labels, grid, redrawn_as)
        return sorted(self.candidates, key=lambda id: -likeness.to(self._original(id).sketch()))[: self.voters]

    def _reach(self, to_scan: Mapping, grid: Grid) -> Grid:
        """The part of the scan's grid where there may be labels, which can lie beyond the tissue."""
        labelled = np.argwhere(self.labels.values[::2, ::2, ::2]) * 2
        points = np.concatenate([self.labels.grid.to_world(labelled), self.template.outline()])
        whole = grid.standard()
        voxels, last = whole.to_voxels(to_scan(points)), np.array(whole.shape) - 1
        ends = np.clip([voxels.min(0) - _MARGIN, voxels.max(0) + _MARGIN], 0, last)
        ends[0] = np.minimum(ends[0], np.maximum(last - 1, 0))
        return whole.around(whole.to_world(ends))

    def _fused(self, scan: Scan, match: Match, voters: list[str], grid: Grid) -> tuple[Image, Image]:
        affine, relation = match.alignment.affine, match.alignment.relation
        fusion = Fusion(relation.comparable(self.template, scan, affine)[1], grid, self.tuning.channel_weights)
        for number, id in enumerate(voters, 1):
            if not self.is_small:
                log.info(f"Matching voter {number} of {len(voters)}: {id}")
            fusion.add(self.members.matched(id, scan, match.alignment))
        return fusion.result()


def _on_whole(part: Image, grid: Grid, fill: int) -> Image:
    """`part` is on a stretch of the grid's standard lattice."""
    whole = grid.standard()
    start = np.rint(whole.to_voxels(part.grid.to_world(np.zeros(3)))).astype(int)
    values = np.full(whole.shape, fill, part.values.dtype)
    values[tuple(map(slice, start, start + part.grid.shape))] = part.values
    return Image(Image(values, whole).stored_like(grid).values, grid)
