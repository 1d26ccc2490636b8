"""Build an atlas of shapes. Unlike one of images it is quick, so other inputs or options replace it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from ...cohort.shapes import ShapeCohort
from ...curves.drawing import drawn
from ...errors import InputError, SubjectError
from ...geometry import Shape
from ...io.files import remove
from ...io.images import write_image
from ...io.shapes import write_shape
from ...io.tables import write_table
from ...jobs.runner import BySubject
from ...progress import log
from ...registration.domain import Domain
from ...registration.quality import Quality
from ...shapes.pair import controls_on, measure_of, shape_domain
from ...store.atlas_folder import SUBJECT_TABLE, SUBJECTS, TEMPLATE
from ...store.atlas_record import AtlasState, Member, ShapeAtlasRecord, ShapeOptions, ShapeSummary
from ...store.shape_match import SHAPE_ENDINGS, shape_file
from ...store.spaces import Space
from ..claims import earlier_state, first_missing, transform_record
from ..outliers import POOR_MATCH, far_above, subject_row
from . import steps
from .rounds import run_rounds
from .work import ShapeRunner, ShapeWork


@dataclass(frozen=True)
class ShapeBuilder:
    """`start` is the first round's template, or with no rounds the atlas's."""

    folder: Path
    runner: ShapeRunner
    cohort: ShapeCohort
    options: ShapeOptions
    start: Shape

    @property
    def workspace(self) -> ShapeWork:
        return self.runner.job.workspace

    def claim(self) -> ShapeAtlasRecord | None:
        state = earlier_state(self.folder, ShapeOptions)
        if state and state.complete and isinstance(state.built, ShapeAtlasRecord) and self._would_give(state.built):
            log.info("This atlas is already finished.")
            return state.built
        if not (state and state.complete):
            self.unfinished().write(self.folder)
        if self.workspace.order().is_for(self.options, self._members):
            log.info("Resuming.")
        else:
            self.workspace.clear()
            self.workspace.order().write(self.options, self._members)
        return None

    def run_rounds(self) -> None:
        work = self.workspace
        if work.latest_round() is None:
            for id, shape in self.cohort.shapes.items():
                work.subject(id).write(shape)
            work.template(0).write(self.start, [])
        try:
            run_rounds(self.runner, self._last_round)
            self._domain  # noqa: B018 (it refuses shapes that span too much, before an earlier atlas is touched)
        except SubjectError as error:
            if isinstance(error.__cause__, InputError):
                raise error.__cause__ from None
            raise

    def unfinished(self) -> AtlasState:
        return AtlasState(self.options, building=self._members)

    def finish(self) -> ShapeAtlasRecord:
        last = self.workspace.template(self._last_round)
        template, grid = last.shape(), self._domain.box.stored()
        if not any(self.workspace.outcome(id).exists() for id in self.runner.ids):
            self._remove_earlier_files()
        file = self.folder / shape_file("template", template)
        write_shape(file, template)
        write_image(self.folder / TEMPLATE, drawn(template, grid))

        controls = controls_on(template, self.options.curves)
        space = Space.of_shape(file, template, grid)
        cohort = steps.Cohort(self._last_round, self.folder, space, self._domain, controls)
        sources, record = BySubject(self.cohort.files), partial(transform_record, self.folder)
        outcomes = self.runner.each(
            "Matching the template", steps.write_subject, self.workspace.outcome, cohort, sources, also_writes=record
        )
        return ShapeAtlasRecord(
            options=self.options,
            subjects=self._members,
            template_shape=file.name,
            in_pixels=self.cohort.in_pixels or None,
            template_grid=grid,
            box=self._domain.box,
            intensity_ranges=[(0, 1)],
            mirror=None,
            rounds=last.history(),
            summary=self._tabulate([outcome.quality() for outcome in outcomes]),
        )

    @property
    def _members(self) -> list[Member]:
        return list(self.runner.subjects)

    @property
    def _last_round(self) -> int:
        return self.options.rounds or 0

    @cached_property
    def _domain(self) -> Domain:
        """Around the final template and every subject that is aligned to it."""
        aligned = self.runner.each("Aligning", steps.align, self.workspace.alignment, self._last_round)
        template = self.workspace.template(self._last_round).shape()
        return shape_domain([template, *(file.shape() for file in aligned)], self.options.curves)

    def _would_give(self, record: ShapeAtlasRecord) -> bool:
        is_whole = first_missing(self.folder, self.runner.ids) is None
        return is_whole and record.options == self.options and record.subjects == self._members

    def _remove_earlier_files(self) -> None:
        """Another model or kind of shape writes other files."""
        remove(self.folder / SUBJECTS)
        for ending in SHAPE_ENDINGS:
            remove(self.folder / f"template{ending}")

    def _tabulate(self, qualities: Sequence[Quality]) -> ShapeSummary:
        aligned = np.array([each.distance_aligned_mm for each in qualities], float)
        after = np.array([each.distance_after_mm for each in qualities], float)
        poor = far_above(after, least=max(float(np.median(after)), measure_of(self.options.curves).width / 2))
        rows = [
            subject_row(member.id, member.name, figures, POOR_MATCH if is_poor else "")
            for member, figures, is_poor in zip(self._members, qualities, poor, strict=True)
        ]
        write_table(self.folder / SUBJECT_TABLE, rows)
        return ShapeSummary(
            subjects=len(rows),
            distance_aligned_mm=float(aligned.mean()),
            distance_after_mm=float(after.mean()),
            folds=sum(each.folds for each in qualities),
            outliers=[id for id, is_poor in zip(self.runner.ids, poor, strict=True) if is_poor],
        )
