"""The report of `curves match`."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..geometry import Curves, Shape, move_points
from ..options import CurveTuning
from ..shapes.match import ShapeMatch
from . import figures, page
from .chart import Axis, Chart
from .methods import methods_section
from .shape_methods import matching_words, naming_words, traced_words
from .shape_overlap import ALIGNED, DEFORMED, overlap_figures

_STAGE_INKS = page.GREY, "#7b4fa6", "black"
_IN_VIEW = 0.99  # of each stage's distances, at least
_STAGES = {"before": "As given", "aligned": ALIGNED, "after": DEFORMED}
_MOST_WIDENING = 1.5  # of the picture, for the moving shape as it was given


def write_match_report(
    path: Path, fixed: Shape, moving: Shape, warped: Shape, match: ShapeMatch, tuning: CurveTuning, unit: str
) -> None:
    quality = match.quality
    facts = {
        "Mean distance before": f"{quality.distance_before_mm:.3g} {unit}",
        "Mean distance aligned": f"{quality.distance_aligned_mm:.3g} {unit}",
        "Mean distance after": f"{quality.distance_after_mm:.3g} {unit}",
        **({"Metric distance": quality.metric_distance} if match.momenta else {}),
        "Jacobian": f"{quality.min_jacobian:.2g} to {quality.max_jacobian:.3g}",
        "Folds": quality.folds,
    }
    stages = {ALIGNED: moving.at(move_points(np.linalg.inv(match.transform.affine), moving.points)), DEFORMED: warped}
    is_near = _extent(fixed, moving) <= _MOST_WIDENING * _extent(fixed, *stages.values())
    if is_near:
        stages = {_STAGES["before"]: moving, **stages}
    apart = "" if is_near else page.paragraph("As they were given, the shapes lie too far apart to be drawn together.")
    drawn = overlap_figures(fixed, stages, ("fixed shape", "moving shape"), unit)
    is_by_name = list(match.gaps["after"]) != [""]
    partner = "the curve of the same name" if is_by_name else "the other shape"
    if tuning.metric == "landmark" or (isinstance(fixed, Curves) and fixed.is_points):
        partner = "the paired landmark"
    sections = [
        page.section("match", "Match", page.facts(facts), apart, *drawn),
        page.section("distances", "Distances", *_distances(match, partner, unit)),
        methods_section(
            "Two shapes were registered with imatlas.",
            traced_words(unit),
            matching_words(tuning, unit),
            naming_words(fixed) * is_by_name,
        ),
    ]
    page.write_page(path, "Curve match" if isinstance(fixed, Curves) else "Surface match", sections)


def _extent(*shapes: Shape) -> float:
    return float(np.ptp(np.concatenate([shape.points for shape in shapes]), axis=0).max())


def _distances(match: ShapeMatch, partner: str, unit: str) -> list[str]:
    pooled = {title: np.concatenate(list(match.gaps[stage].values())) for stage, title in _STAGES.items()}
    label = f"distance to {partner} ({unit})"
    plot = figures.drawing(_cumulative(pooled, label), "distances", "How close the two shapes lie, at each stage.")
    if list(match.gaps["after"]) == [""]:
        return [plot]
    rows = [
        {
            "Label": name,
            **{f"{title} ({unit})": float(match.gaps[stage][name].mean()) for stage, title in _STAGES.items()},
        }
        for name in match.gaps["after"]
    ]
    return [plot, page.paragraph("The mean distance for each label that both shapes have:"), page.table(rows)]


def _cumulative(distances: Mapping[str, np.ndarray], label: str) -> str:
    """SVG, with a line for each stage."""
    longest = max(float(np.quantile(values, _IN_VIEW)) for values in distances.values()) or 1.0
    across = Axis.between(0, longest, label)
    chart = Chart(across, Axis.between(0, 100, "points within that distance (%)"), (440, 270))
    percents, inks = np.linspace(0, 100, 201), dict(zip(distances, _STAGE_INKS, strict=True))
    for stage, values in distances.items():
        steps = np.percentile(values, percents)
        chart.line(steps[steps <= longest].tolist(), percents[steps <= longest].tolist(), inks[stage], 2)
    return chart.svg(list(inks.items()))
