"""Write a converged atlas out: the template, each subject's transform folder, labels and quality figures."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ...cohort.images import Subject
from ...diffeo.mean import usual_turns
from ...geometry import Field, Grid, move_points
from ...geometry.grid import nearest_orthogonal, turn_degrees
from ...geometry.hull import Hull
from ...io.images import read_image, read_labels, read_mask, source_name
from ...io.tables import write_table
from ...jobs.runner import BySubject
from ...options import FIRST_ENERGY
from ...registration.domain import Domain
from ...registration.pair import warped
from ...registration.quality import Quality, quality
from ...registration.relation import Relation
from ...registration.scan import Scan
from ...registration.verdict import Evidence, judge, mask_doubts, turn_notes
from ...store.atlas_folder import LINEAR_AVERAGE, SUBJECT_TABLE, SUBJECTS, template_space, write_channel, write_template
from ...store.atlas_record import ImageAtlasRecord, ImageOptions, ImageRound, ImageSummary, Member
from ...store.labels import odd_labels, remove_label_atlas, write_label_atlas
from ...store.originals import Original, write_labelled
from ...store.spaces import Space
from ...store.transform_folder import Finding
from ..claims import transform_record
from ..outliers import outlier_reasons, subject_row
from .plan import CONVERGED
from .space import shared_grid
from .state import Template
from .work import ImageRunner, Job, OutcomeFile


@dataclass(frozen=True)
class _Cohort:
    """What each subject's last step needs to know of the rest: `share` is one subject's share of the template."""

    last_round: int
    folder: Path
    template: Space
    domain: Domain
    share: float


@dataclass(frozen=True)
class _Outcome:
    subject: Subject
    quality: Quality
    doubts: list[str]
    relation: Relation
    turn: np.ndarray
    outlier_reason: str

    def row(self) -> dict[str, object]:
        return {
            **subject_row(self.subject.id, self.subject.name, self.quality, self.outlier_reason),
            "verdict": "doubtful" if self.doubts else "good",
            "doubts": " ".join(self.doubts) or "n/a",
            "contrast": self.relation.contrast,
            "turn_degrees": turn_degrees(self.turn),
        }


def finish(
    runner: ImageRunner, folder: Path, number: int, template: Template, grids: Sequence[Grid], members: list[Member]
) -> ImageAtlasRecord:
    """`template` is that of round `number`, the last."""
    job, scan = runner.job, template.scan
    grid = _template_grid(template, shared_grid(grids, job.averaging))
    write_template(folder, scan, grid)
    if job.workspace.linear_average().exists():
        write_channel(folder / LINEAR_AVERAGE, job.workspace.linear_average().scan(), 0, grid)

    affines = [job.workspace.pose(number, id).affine() for id in runner.ids]
    cohort = _cohort(runner, folder, number, scan, grid, affines)
    turns, record = BySubject(zip(runner.ids, _turns(affines), strict=True)), partial(transform_record, folder)
    files = runner.each(
        "Writing the transforms", _write_subject, job.workspace.outcome, cohort, turns, also_writes=record
    )
    labelled = {each.id: file for file, each in zip(files, runner.subjects, strict=True) if each.labels is not None}
    odd = None
    if labelled:
        write_label_atlas(folder, (file.labels() for file in labelled.values()), grid)
        write_labelled(folder, list(labelled))
        odd = odd_labels(folder, ((id, file.labels()) for id, file in labelled.items()))
    else:
        remove_label_atlas(folder)

    outcomes = _outcomes(runner, files, cohort, turns)
    rows = [outcome.row() for outcome in outcomes]
    fullest = max(rows, key=len)  # a subject without labels has no Dice
    write_table(folder / SUBJECT_TABLE, [dict.fromkeys(fullest, "n/a") | row for row in rows])
    return ImageAtlasRecord(
        options=ImageOptions(job.tuning, job.averaging),
        subjects=members,
        template_grid=grid,
        box=scan.grid,
        hull=cohort.domain.hull.extents if cohort.domain.hull else None,
        intensity_ranges=[(float(low), float(high)) for low, high in scan.ranges],
        mirror=template.mirror,
        rounds=template.history,
        summary=replace(_summary(outcomes, template.history), odd_labels=odd),
    )


def _template_grid(template: Template, shared: Grid | None) -> Grid:
    if shared:
        return shared.around(np.concatenate([shared.corners, template.scan.outline()]))
    return template.scan.grid.stored()


def _cohort(
    runner: ImageRunner, folder: Path, number: int, template: Scan, grid: Grid, affines: list[np.ndarray]
) -> _Cohort:
    poses = [runner.job.workspace.pose(number, id) for id in runner.ids]
    hull = None if runner.job.tuning.energy == FIRST_ENERGY else _hull(runner, template, affines)
    averaged = sum(pose.relation().contrast != "other" for pose in poses)
    share = 1 / averaged if averaged > 1 else 0
    space = template_space(folder, grid)
    return _Cohort(number, folder, space, Domain(template.grid, hull), share)


def _hull(runner: ImageRunner, template: Scan, affines: list[np.ndarray]) -> Hull:
    """One for all subjects, so that their velocities still have a mean of zero."""
    hull = Hull.of(template.outline())
    for id, affine in zip(runner.ids, affines, strict=True):
        file = runner.job.workspace.subject(id)
        curves = file.curves()
        points = np.concatenate([file.outline(), curves.points]) if curves else file.outline()
        hull = hull.joined(Hull.of(move_points(np.linalg.inv(affine), points)))
    return hull


def _turns(affines: list[np.ndarray]) -> np.ndarray:
    """Each subject's rotation from the way that most lie, which with --align-to is not the template's."""
    turns = Rotation.from_matrix(nearest_orthogonal(np.array(affines)[:, :3, :3]))
    usual = turns[usual_turns(turns)].mean()
    return np.asarray((turns * usual.inv()).as_matrix())


def _write_subject(job: Job, subject: Subject, out: OutcomeFile, cohort: _Cohort, turn: np.ndarray) -> None:
    template = job.workspace.template(cohort.last_round).template()
    pose = job.workspace.pose(cohort.last_round, subject.id).pose()
    scan = job.workspace.subject(subject.id).scan()
    source, relation, grid = subject.channels[0], pose.relation or Relation(), cohort.template.grid
    image = read_image(source)

    velocity, *further = pose.velocities or [template.domain.finished(Field.zero(template.domain.box.scaled(4)))]
    transform = cohort.domain.transform(velocity, pose.affine, grid, image.grid, further)

    share = 0 if relation.contrast == "other" else cohort.share
    verdict = judge(Evidence(template.scan, scan, relation, transform.forward, share), job.tuning)
    mask = None if subject.mask is None else read_mask(subject.mask).on(image.grid, "nearest")
    verdict = verdict.after((*subject.doubts, *mask_doubts(image, mask, source_name(source))))
    if not verdict.doubts:
        verdict = replace(verdict, notes=turn_notes(turn))
    figures = quality(transform, template.scan, scan, relation, verdict.agreement)

    spaces = cohort.template, Space.of_image(source, image)
    finding = Finding(transform, *spaces, warped(image, transform), figures, verdict, asdict(job.tuning))
    finding.save(cohort.folder / SUBJECTS / subject.id)
    if subject.labels is not None:
        Original.of(cohort.folder, subject.id).write(subject)
    labels = None if subject.labels is None else transform.forward.pull(read_labels(subject.labels), grid, "nearest")
    out.write(figures, verdict.doubts, labels.values if labels else None)


def _outcomes(runner: ImageRunner, files: Sequence[OutcomeFile], cohort: _Cohort, turns: BySubject) -> list[_Outcome]:
    qualities, outcomes = [file.quality() for file in files], []
    for subject, file, figures, reason in zip(
        runner.subjects, files, qualities, outlier_reasons(qualities), strict=True
    ):
        doubts = file.doubts()
        relation = runner.job.workspace.pose(cohort.last_round, subject.id).relation()
        reason = reason or ("doubtful match" if doubts else "")
        outcomes.append(_Outcome(subject, figures, doubts, relation, turns[subject.id], reason))
    return outcomes


def _summary(outcomes: Sequence[_Outcome], history: Sequence[ImageRound]) -> ImageSummary:
    good = [each for each in outcomes if not each.doubts]
    return ImageSummary(
        subjects=len(outcomes),
        rounds=len(history),
        converged=history[-1].change <= CONVERGED,
        mean_correlation=float(np.array([each.quality.correlation for each in outcomes], float).mean()),
        folds=sum(each.quality.folds for each in outcomes),
        outliers=[each.subject.id for each in outcomes if each.outlier_reason],
        doubtful=[each.subject.id for each in outcomes if each.doubts],
        turned=[each.subject.id for each in good if turn_notes(each.turn)],
        other_contrast=[each.subject.id for each in good if each.relation.contrast == "other"],
        other_coverage=[each.subject.id for each in good if each.relation.part],
    )
