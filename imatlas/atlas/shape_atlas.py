"""An atlas of curves or meshes: the mean shape, and its match to each subject."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..curves.drawing import drawn
from ..curves.fitting import control_points
from ..curves.mean import mean_curves
from ..curves.pairing import paired
from ..diffeo.mean import mean_pose
from ..geometry import Curves, Shape, move_points
from ..geometry.shape import centre_and_radius
from ..io.images import write_image
from ..io.shapes import write_shape
from ..io.tables import write_table
from ..io.transform_folder import grid_record
from ..kernels.threads import together
from ..options import CurveTuning
from ..progress import counting
from ..registration.shape_pair import ShapePair, deformation_width, measure_of, shape_domain, transported
from .folder import TEMPLATE
from .outliers import far_above
from .shape_match import match_shapes, shape_file, write_shape_match


def typical(shapes: Mapping[str, Shape]) -> Shape:
    """Of those with the most labels, the one of middling size."""
    most = max(len(shape.names) for shape in shapes.values())
    fullest = sorted(
        (s for s in shapes.values() if len(s.names) == most), key=lambda shape: centre_and_radius([shape])[1]
    )
    return fullest[len(fullest) // 2]


def mean_shape(shapes: Mapping[str, Shape], tuning: CurveTuning, rounds: int) -> tuple[Shape, list[dict[str, Any]]]:
    """Each round matches the template to every subject, pulls the subjects back, and moves their mean to the centre."""
    template, history = typical(shapes), []
    for number in range(1, rounds + 1):
        results = _for_each(f"Round {number}", shapes, functools.partial(_pulled_back, template, tuning))
        centre = mean_pose([affine for affine, _, _ in results], template.points.mean(0))
        # A new mean is never quite central, so the last of several rounds only recentres.
        if number < rounds or rounds == 1:
            template = _mean_of(template, [back for _, back, _ in results], tuning)
        shift = np.mean([velocity_at(template.points) for _, _, velocity_at in results], axis=0)
        template = template.at(move_points(centre, template.points + shift))
        history.append({"recentring_mm": float(np.sqrt(np.square(shift).sum(1).mean()))})
    return template, history


def write_shape_atlas(
    folder: Path, template: Shape, shapes: Mapping[str, Shape], names: Mapping[str, str], tuning: CurveTuning
) -> dict[str, Any]:
    """Returns what the atlas's record says of the result."""
    pairs = dict(
        zip(shapes, _for_each("Aligning", shapes, lambda _, shape: _aligned(template, shape, tuning)), strict=True)
    )
    domain = shape_domain([template, *(pair.moving for pair in pairs.values())], tuning)
    controls = control_points(template, deformation_width(tuning))
    template_file = shape_file("template", template)

    def write(id: str, shape: Shape) -> dict[str, float]:
        match = match_shapes(pairs[id], domain, controls)
        write_shape_match(
            folder / "subjects" / id, match, pairs[id], shape, {"fixed": f"../../{template_file}", "moving": names[id]}
        )
        return match.figures

    qualities = _for_each("Matching the template", shapes, write)
    write_shape(folder / template_file, template)
    grid = domain.box.stored()
    write_image(folder / TEMPLATE, drawn(template, grid))
    gaps = np.array([figures["distance_after_mm"] for figures in qualities])
    flags = far_above(gaps, least=max(float(np.median(gaps)), measure_of(tuning).width / 2))
    rows = [
        {
            "subject": id,
            **figures,
            "outlier": bool(flag),
            "outlier_reason": "matches the template poorly" if flag else "n/a",
            "name": names[id],
        }
        for id, figures, flag in zip(shapes, qualities, flags, strict=True)
    ]
    write_table(folder / "subjects.tsv", rows)
    return {
        "complete": True,
        "options": {"curves": asdict(tuning)},
        "subjects": [{"id": id, "name": names[id]} for id in shapes],
        "template_shape": template_file,
        "template_grid": grid_record(grid),
        "box": grid_record(domain.box),
        "intensity_ranges": [[0, 1]],
        "mirror": None,
        "summary": {
            "subjects": len(rows),
            "distance_aligned_mm": float(np.mean([figures["distance_aligned_mm"] for figures in qualities])),
            "distance_after_mm": float(gaps.mean()),
            "folds": sum(figures["folds"] for figures in qualities),
            "outliers": [row["subject"] for row in rows if row["outlier"]],
        },
    }


def _mean_of(template: Shape, subjects: list[Any], tuning: CurveTuning) -> Shape:
    """Of subjects in template space. A mesh has no mean but the template itself."""
    if tuning.metric != "landmark":
        return mean_curves(subjects, measure_of(tuning).width / 4) if isinstance(template, Curves) else template
    alike = [subject.points for subject in subjects if np.array_equal(subject.point_labels, template.point_labels)]
    return template.at(np.mean(alike, axis=0))


def _aligned(template: Shape, shape: Shape, tuning: CurveTuning) -> ShapePair:
    fixed, moving, metric = paired(template, shape, ("the template", "a subject"), tuning.metric)
    return ShapePair.aligned(fixed, moving, replace(tuning, metric=metric))


def _pulled_back(
    template: Shape, tuning: CurveTuning, _: str, shape: Shape
) -> tuple[np.ndarray, Shape, Callable[[np.ndarray], np.ndarray]]:
    """The affine, the subject in template space, and the velocity as a function of points."""
    pair = _aligned(template, shape, tuning)
    back, velocity_at = transported(pair, move_points(np.linalg.inv(pair.affine), shape.points))
    return pair.affine, shape.at(back), velocity_at


def _for_each(title: str, shapes: Mapping[str, Shape], step: Callable[[str, Shape], Any]) -> list[Any]:
    with counting(title, len(shapes)) as count:

        def counted(id: str, shape: Shape) -> Any:
            result = step(id, shape)
            count()
            return result

        return together([functools.partial(counted, *entry) for entry in shapes.items()])
