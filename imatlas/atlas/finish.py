"""Write a converged atlas out: the template, each subject's transform folder, labels and quality figures."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry import Field, Grid
from ..io.images import read_image, read_labels, source_name
from ..io.tables import write_table
from ..io.transform_folder import grid_record, write_transform
from ..registration.quality import quality
from .cohort import Subject
from .folder import LINEAR_AVERAGE, TEMPLATE, write_channel, write_template
from .labels import write_label_atlas
from .outliers import outlier_reasons
from .rounds import CONVERGED
from .runner import Runner
from .space import shared_grid
from .state import Job, Pose, Template, load_scan
from .workspace import load, save


def finish(runner: Runner, folder: Path, number: int, template: Template, grids: Sequence[Grid]) -> dict[str, Any]:
    """Returns what the atlas's record says of the result."""
    workspace, scan = runner.job.workspace, template.scan
    grid = _template_grid(template, shared_grid(grids, runner.job.averaging))
    results = runner.each("Writing the transforms", _write_subject, "final", "subject", number, folder, grid)
    write_template(folder, scan, grid)
    if workspace.path("inputs", "linear_average").exists():
        write_channel(folder / LINEAR_AVERAGE, load_scan(workspace.path("inputs", "linear_average")), 0, grid)
    labelled = [path for path, subject in zip(results, runner.subjects, strict=True) if subject.labels is not None]
    if labelled:
        write_label_atlas(folder, (load(path, "labels")["labels"] for path in labelled), grid)
    qualities = [json.loads(str(load(path, "quality")["quality"])) for path in results]
    rows = [
        {
            "subject": subject.id,
            **figures,
            "outlier": bool(reason),
            "outlier_reason": reason or "n/a",
            "name": subject.name,
        }
        for subject, figures, reason in zip(runner.subjects, qualities, outlier_reasons(qualities), strict=True)
    ]
    write_table(folder / "subjects.tsv", rows)
    return {
        "template_grid": grid_record(grid),
        "box": grid_record(scan.grid),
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
        },
    }


def _template_grid(template: Template, shared: Grid | None) -> Grid:
    if shared:
        return shared.around(np.concatenate([shared.corners, template.scan.outline()]))
    return template.scan.grid.stored()


def _write_subject(job: Job, subject: Subject, out: Path, number: int, folder: Path, grid: Grid) -> None:
    template = Template.load(job.workspace.path(number, "template"))
    pose = Pose.load(job.workspace.path(number, "pose", subject.id))
    image = read_image(subject.channels[0])
    assert isinstance(pose.velocity, Field)
    transform = template.domain.transform(pose.velocity, pose.affine, grid, image.grid)
    figures = quality(transform, template.scan, load_scan(job.workspace.path("inputs", "scan", subject.id)))
    details = {"fixed": f"../../{TEMPLATE}", "moving": source_name(subject.channels[0]), "options": asdict(job.tuning)}
    warped = transform.forward.pull(image.finite(), grid)
    write_transform(folder / "subjects" / subject.id, transform, warped, {**details, "quality": figures})
    labels = (
        None if subject.labels is None else transform.forward.pull(read_labels(subject.labels), grid, "nearest").values
    )
    save(out, quality=json.dumps(figures), labels=labels)
