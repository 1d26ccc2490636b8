"""Build the atlas of people. Unlike another atlas's subjects, they change: each new visit moves a person's template."""

from dataclasses import replace

import numpy as np

from ...registration.relation import Relation
from ...store.atlas_folder import ImageAtlas
from ...store.atlas_record import AtlasRecord, AtlasState, ImageAtlasRecord, ImageRound
from ..claims import first_missing
from ..images import steps
from ..images.builder import ImageBuilder
from ..images.claim import gains_labels, is_unchanged
from ..images.state import Pose, Template


class PeopleBuilder(ImageBuilder):
    """The study's own claim has refused whatever would lose anything."""

    def claim(self) -> ImageAtlasRecord | None:
        state = AtlasState.read(self.folder)
        built = state.built
        if state.complete and isinstance(built, ImageAtlasRecord):
            is_same = len(self._kept(built)) == len(built.subjects) == len(self.inspections)
            if is_same and not first_missing(self.folder, self.runner.ids):
                return self._already_built(built)
        if state.building != self._members:
            self.workspace.clear()
            is_whole = state.complete and built and not first_missing(self.folder, self._kept(built))
            state = state if is_whole else AtlasState(state.options)
        replace(state, building=self._members).write(self.folder)
        return None

    def run_rounds(self) -> None:
        averaging, grid = self.runner.job.averaging, self._grids[0]
        keeps_its_grid = not (averaging.align_to or averaging.resolution) and grid.standard().matches(grid.isotropic())
        if len(self.inspections) == 1 and keeps_its_grid:
            self._take_only_person()
        else:
            super().run_rounds()

    def _take_only_person(self) -> None:
        work = self.workspace
        (prepared,) = self.runner.each("Preparing the scans", steps.prepare_subject, work.subject)
        scan = prepared.scan()
        work.pose(0, self.runner.ids[0]).write(Pose(np.eye(4), relation=Relation()))
        work.linear_average().write(scan)
        work.template(0).write_template(Template(scan, None, [ImageRound("linear", 0.0, 0.0)]))

    def _earlier_atlas(self) -> ImageAtlas | None:
        """With only the people who are as they were. It is a start worth having only if they are most of the new."""
        atlas = super()._earlier_atlas()
        kept = self._kept(atlas.record) if atlas else set()
        if atlas is None or len(kept) < max(2, len(self.inspections) / 2):
            return None
        members = [member for member in atlas.record.subjects if member.id in kept]
        return replace(atlas, record=replace(atlas.record, subjects=members))

    def _kept(self, record: AtlasRecord) -> set[str]:
        pairs = [(member, self.inspections[member.id]) for member in record.subjects if member.id in self.inspections]
        return {member.id for member, now in pairs if is_unchanged(member, now) or gains_labels(member, now)}
