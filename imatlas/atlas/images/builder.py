"""Build an atlas of images."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...cohort.images import Subject
from ...cohort.inspection import Inspection
from ...errors import InputError, warn_of_result
from ...geometry import Grid
from ...io.images import ImageSource, read_labels
from ...jobs.runner import BySubject
from ...jobs.workspace import Mark
from ...progress import counting, log
from ...store.atlas_folder import LABELLED, SUBJECTS, ImageAtlas, StoredAtlas, template_space
from ...store.atlas_record import AtlasState, ImageAtlasRecord, ImageOptions, Member
from ...store.labels import odd_labels, write_label_atlas
from ...store.originals import Original, write_labelled
from ...store.transform_folder import StoredTransform
from ..claims import earlier_state, first_missing
from . import steps
from .claim import check_members, check_options, gains_labels, is_first_command, prepare_to_build
from .finish import finish
from .reference import first_template
from .rounds import run_rounds
from .standard import keep_standard, write_standard
from .state import Pose, Template
from .work import ImageRunner, ImageWork, Job


@dataclass(frozen=True)
class ImageBuilder:
    """`reference` is as in `first_template`, and `standard` is the image of --align-to."""

    folder: Path
    runner: ImageRunner
    inspections: Mapping[str, Inspection]
    reference: ImageSource | None
    standard: ImageSource | None

    @property
    def workspace(self) -> ImageWork:
        return self.runner.job.workspace

    def claim(self) -> ImageAtlasRecord | None:
        state = earlier_state(self.folder, ImageOptions)
        if state and isinstance(state.options, ImageOptions):
            check_options(self.folder, state.options, self._options)
            built = state.built
            if state.complete and isinstance(built, ImageAtlasRecord) and self._has_same_subjects(built):
                return self._already_built(built)
            prepare_to_build(self.folder, state, self.inspections, self.workspace)
        replace(state or AtlasState(self._options), building=self._members).write(self.folder)
        return None

    def run_rounds(self) -> None:
        earlier = self._earlier_atlas()
        self.runner.each("Preparing the scans", steps.prepare_subject, self.workspace.subject)
        if self.standard is not None:
            keep_standard(self.runner.job, self.standard)
        if self.workspace.latest_round() is None:
            start = self._seeded_from(earlier) if earlier else first_template(self.runner, self.reference)
            self.workspace.template(0).write_template(start)
        run_rounds(self.runner, self._grids, extending=earlier is not None, given_reference=self.reference is not None)

    def unfinished(self) -> AtlasState:
        return replace(AtlasState.read(self.folder), complete=False)

    def finish(self) -> ImageAtlasRecord:
        number = self.workspace.latest_round() or 0
        template = self.workspace.template(number).template()
        record = finish(self.runner, self.folder, number, template, self._grids, self._members)
        unoriented = [id for id in self.runner.ids if not self.inspections[id].is_oriented]
        record = replace(record, unoriented=unoriented or None)
        if self.standard is None:
            return record
        space = template_space(self.folder, record.template_grid)
        verdict = write_standard(self.runner.job, self.folder, template.scan, space, self.standard)
        return replace(record, standard_doubts=verdict.doubts)

    @property
    def _options(self) -> ImageOptions:
        return ImageOptions(self.runner.job.tuning, self.runner.job.averaging)

    @property
    def _members(self) -> list[Member]:
        return [
            Member(subject.id, subject.name, self.inspections[subject.id].digest) for subject in self.runner.subjects
        ]

    @property
    def _grids(self) -> list[Grid]:
        return [self.inspections[id].grid for id in self.runner.ids]

    def _has_same_subjects(self, record: ImageAtlasRecord) -> bool:
        return {member.id for member in record.subjects} == self.inspections.keys()

    def _already_built(self, record: ImageAtlasRecord) -> ImageAtlasRecord:
        if not is_first_command(record.subjects, self.inspections):
            check_members(self.folder, record.subjects, self.inspections)
        if missing := first_missing(self.folder, self.runner.ids):
            raise InputError(f"{missing}: missing from this finished atlas. Restore it, or build into a new folder.")
        if any(gains_labels(member, self.inspections[member.id]) for member in record.subjects):
            self._keep_originals(anew=True)
            return self._with_labels(StoredAtlas(self.folder, record))
        log.info("This atlas is already finished.")
        if all(member.labelled_digest in (None, self.inspections[member.id].digest) for member in record.subjects):
            self._keep_originals(anew=False)
        return record

    def _keep_originals(self, *, anew: bool) -> None:
        """Of an atlas that gains labels, or that was built before they were kept. The command has all its labels."""
        labelled = [subject for subject in self.runner.subjects if subject.labels is not None]
        lacking = [subject for subject in labelled if anew or not Original.of(self.folder, subject.id).exists()]
        if lacking:
            with counting("Keeping the labelled scans", len(lacking)) as count:
                for subject in lacking:
                    Original.of(self.folder, subject.id).write(subject)
                    count()
        if lacking or (labelled and not (self.folder / LABELLED).exists()):
            write_labelled(self.folder, [subject.id for subject in labelled])

    def _with_labels(self, atlas: ImageAtlas) -> ImageAtlasRecord:
        """They go through the stored transforms, which stay as they are."""
        if self.runner.job.tuning.label_weight:
            warn_of_result("Labels that are added to a finished atlas do not drive it. For that, use a new folder.")
        labelled = [subject for subject in self.runner.subjects if subject.labels is not None]
        with counting("Adding labels to the finished atlas", 2 * len(labelled)) as count:

            def in_template(subject: Subject) -> np.ndarray:
                moved = atlas.subject(subject.id).forward().pull(read_labels(subject.labels), atlas.grid, "nearest")
                count()
                return moved.values

            write_label_atlas(self.folder, map(in_template, labelled), atlas.grid)
            odd = odd_labels(self.folder, ((subject.id, in_template(subject)) for subject in labelled))
        members = [self._labelled(member) for member in atlas.record.subjects]
        return replace(atlas.record, subjects=members, summary=replace(atlas.record.summary, odd_labels=odd))

    def _labelled(self, member: Member) -> Member:
        now = self.inspections[member.id]
        return replace(member, labelled_digest=now.digest) if gains_labels(member, now) else member

    def _earlier_atlas(self) -> ImageAtlas | None:
        built = AtlasState.read(self.folder).built
        return StoredAtlas(self.folder, built) if isinstance(built, ImageAtlasRecord) else None

    def _seeded_from(self, atlas: ImageAtlas) -> Template:
        places = BySubject(dict.fromkeys(self.runner.ids) | {id: atlas.folder / SUBJECTS / id for id in atlas.ids})

        def pose(id: str) -> Path | None:
            return places[id] and self.workspace.pose(0, id).path

        self.runner.each("Reading the finished atlas", _seed, self.workspace.seeded, places, also_writes=pose)
        scan = atlas.scan()
        if self.runner.job.tuning.label_weight and (labels := atlas.labels()):
            scan = scan.with_labels(labels)
        return Template(scan, atlas.record.mirror, atlas.record.rounds)


def _seed(job: Job, subject: Subject, out: Mark, transform: Path | None) -> None:
    if transform:
        stored = StoredTransform.open(transform)
        job.workspace.pose(0, subject.id).write(Pose(stored.affine(), stored.velocity()))
    out.set()
