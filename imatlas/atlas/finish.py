"""Write a converged atlas out: the template, each subject's transform folder, labels and quality figures."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..diffeo.mean import usual_turns
from ..geometry import Field, Grid, move_points
from ..geometry.grid import nearest_orthogonal, turn_degrees
from ..geometry.hull import Hull
from ..io.images import read_image, read_labels, read_mask, source_name
from ..io.tables import write_table
from ..io.transform_folder import grid_record, write_transform
from ..options import FIRST_ENERGY
from ..registration.domain import Domain
from ..registration.pair import warped
from ..registration.quality import quality
from ..registration.relation import Relation
from ..registration.scan import Scan
from ..registration.verdict import Evidence, judge, mask_doubts, turn_notes
from .cohort import Subject
from .folder import LINEAR_AVERAGE, TEMPLATE, write_channel, write_template
from .labels import write_label_atlas
from .outliers import outlier_reasons
from .plan import CONVERGED
from .runner import Runner
from .space import shared_grid
from .state import Job, Pose, Template, load_relation, load_scan
from .workspace import load, save


@dataclass(frozen=True)
class _Cohort:
    """What each subject's last step needs to know of the rest: `share` is one subject's share of the template."""

    last_round: int
    folder: Path
    grid: Grid
    domain: Domain
    share: float
    turns: dict[str, np.ndarray]


def finish(runner: Runner, folder: Path, number: int, template: Template, grids: Sequence[Grid]) -> dict[str, Any]:
    """Returns what the atlas's record says of the result."""
    workspace, scan = runner.job.workspace, template.scan
    grid = _template_grid(template, shared_grid(grids, runner.job.averaging))
    ids = [subject.id for subject in runner.subjects]
    poses = [workspace.path(number, "pose", id) for id in ids]
    relations = [load_relation(path) or Relation() for path in poses]
    affines = [load(path, "affine")["affine"] for path in poses]
    turns = dict(zip(ids, _turns(affines), strict=True))
    hull = None if runner.job.tuning.energy == FIRST_ENERGY else _hull(runner, scan, affines)
    averaged = sum(relation.contrast != "other" for relation in relations)
    share = 1 / averaged if averaged > 1 else 0
    cohort = _Cohort(number, folder, grid, Domain(scan.grid, hull), share, turns)
    results = runner.each("Writing the transforms", _write_subject, "final", "judged", cohort)
    write_template(folder, scan, grid)
    if workspace.path("inputs", "linear_average").exists():
        write_channel(folder / LINEAR_AVERAGE, load_scan(workspace.path("inputs", "linear_average")), 0, grid)
    labelled = [path for path, subject in zip(results, runner.subjects, strict=True) if subject.labels is not None]
    if labelled:
        write_label_atlas(folder, (load(path, "labels")["labels"] for path in labelled), grid)
    qualities = [json.loads(str(load(path, "quality")["quality"])) for path in results]
    doubts = [json.loads(str(load(path, "doubts")["doubts"])) for path in results]
    reasons = [
        reason or "doubtful match" * bool(own) for reason, own in zip(outlier_reasons(qualities), doubts, strict=True)
    ]
    rows = [
        {
            "subject": subject.id,
            **figures,
            "outlier": bool(reason),
            "outlier_reason": reason or "n/a",
            "name": subject.name,
            "verdict": "doubtful" if own else "good",
            "doubts": " ".join(own) or "n/a",
            "contrast": relation.contrast,
            "turn_degrees": turn_degrees(turn),
        }
        for subject, figures, reason, own, relation, turn in zip(
            runner.subjects, qualities, reasons, doubts, relations, turns.values(), strict=True
        )
    ]
    write_table(folder / "subjects.tsv", rows)
    related = list(zip(ids, relations, doubts, strict=True))
    return {
        "template_grid": grid_record(grid),
        "box": grid_record(scan.grid),
        "hull": hull and hull.extents.tolist(),
        "intensity_ranges": np.array(scan.ranges).tolist(),
        "mirror": None if template.mirror is None else template.mirror.tolist(),
        "rounds": template.history,
        "summary": {
            "subjects": len(rows),
            "rounds": len(template.history),
            "converged": template.history[-1]["change"] <= CONVERGED,
            "mean_correlation": float(np.mean([figures["correlation"] for figures in qualities])),
            "folds": sum(figures["folds"] for figures in qualities),
            "outliers": [row["subject"] for row in rows if row["outlier"]],
            "doubtful": [id for id, own in zip(ids, doubts, strict=True) if own],
            "turned": [
                id for id, turn, own in zip(ids, turns.values(), doubts, strict=True) if turn_notes(turn) and not own
            ],
            "other_contrast": [id for id, relation, own in related if relation.contrast == "other" and not own],
            "other_coverage": [id for id, relation, own in related if relation.part and not own],
        },
    }


def _hull(runner: Runner, template: Scan, affines: list[np.ndarray]) -> Hull:
    """One for all subjects, so that their velocities still have a mean of zero."""
    hull = Hull.of(template.outline())
    for subject, affine in zip(runner.subjects, affines, strict=True):
        saved = load(runner.job.workspace.path("inputs", "scan", subject.id), "outline", "points")
        hull = hull.joined(Hull.of(move_points(np.linalg.inv(affine), np.concatenate(list(saved.values())))))
    return hull


def _turns(affines: list[np.ndarray]) -> np.ndarray:
    """Each subject's rotation from the way that most lie, which with --align-to is not the template's."""
    turns = Rotation.from_matrix(nearest_orthogonal(np.array(affines)[:, :3, :3]))
    return np.asarray((turns * turns[usual_turns(turns)].mean().inv()).as_matrix())


def _template_grid(template: Template, shared: Grid | None) -> Grid:
    if shared:
        return shared.around(np.concatenate([shared.corners, template.scan.outline()]))
    return template.scan.grid.stored()


def _write_subject(job: Job, subject: Subject, out: Path, cohort: _Cohort) -> None:
    template, grid = Template.load(job.workspace.path(cohort.last_round, "template")), cohort.grid
    pose = Pose.load(job.workspace.path(cohort.last_round, "pose", subject.id))
    scan, relation = load_scan(job.workspace.path("inputs", "scan", subject.id)), pose.relation or Relation()
    image, name = read_image(subject.channels[0]), source_name(subject.channels[0])
    velocity, *further = pose.velocities or [template.domain.finished(Field.zero(template.domain.box.scaled(4)))]
    transform = cohort.domain.transform(velocity, pose.affine, grid, image.grid, further)
    share = 0 if relation.contrast == "other" else cohort.share
    verdict = judge(Evidence(template.scan, scan, relation, transform.forward, share), job.tuning)
    mask = None if subject.mask is None else read_mask(subject.mask).on(image.grid, "nearest")
    verdict = verdict.after(mask_doubts(image, mask, name))
    if not verdict.doubts:
        verdict = replace(verdict, notes=turn_notes(cohort.turns[subject.id]))
    figures = quality(transform, template.scan, scan, relation) | {"agreement": verdict.agreement}
    details = {
        **verdict.record(),
        "fixed": f"../../{TEMPLATE}",
        "moving": name,
        "options": asdict(job.tuning),
        "quality": figures,
    }
    write_transform(cohort.folder / "subjects" / subject.id, transform, warped(image, transform), details)
    labels = (
        None if subject.labels is None else transform.forward.pull(read_labels(subject.labels), grid, "nearest").values
    )
    save(out, quality=json.dumps(figures), doubts=json.dumps(verdict.doubts), labels=labels)
