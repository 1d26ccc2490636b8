"""The report of `curves match`."""

from pathlib import Path

import numpy as np

from ..geometry import Curves, Shape
from ..shapes.match import ShapeMatch
from . import page
from .page import BLUE, GREY, ORANGE
from .sketch import Sketch, sketches

_STAGES = {"before": GREY, "aligned": BLUE, "after": ORANGE}


def write_match_report(path: Path, fixed: Shape, moving: Shape, warped: Shape, match: ShapeMatch) -> None:
    quality = match.quality
    facts = {
        "Mean distance before": f"{quality.distance_before_mm:.3g} mm",
        "Mean distance aligned": f"{quality.distance_aligned_mm:.3g} mm",
        "Mean distance after": f"{quality.distance_after_mm:.3g} mm",
        **({"Metric distance": quality.metric_distance} if match.momenta else {}),
        "Jacobian": f"{quality.min_jacobian:.2g} to {quality.max_jacobian:.3g}",
        "Folds": quality.folds,
    }
    rows = [
        page.row(
            page.captioned(view.blank().shape(fixed, BLUE).shape(shape, ORANGE).svg(stage), view.caption(stage))
            for stage, shape in (("Before", moving), ("After", warped))
        )
        for view in sketches([fixed, moving, warped], 520)[:2]
    ]
    labels = [
        {"label": name, **{f"{s} (mm)": float(match.gaps[s][name].mean()) for s in _STAGES}}
        for name in match.gaps["after"]
    ]
    words = "Before is grey, after the linear stage is blue, and after the deformation is orange."
    sections = [
        page.section(
            "match",
            "Match",
            page.facts(facts),
            page.paragraph("The fixed shape is blue and the moving one orange."),
            *rows,
        ),
        page.section(
            "distances", "Distances", page.paragraph(words), page.row([_distribution(match), page.table(labels)])
        ),
    ]
    page.write_page(path, "Curve match" if isinstance(fixed, Curves) else "Surface match", sections)


def _distribution(match: ShapeMatch) -> str:
    """The cumulative distribution of the distances at each stage."""
    shares = np.linspace(0, 0.99, 100)
    quantiles = {stage: np.quantile(np.concatenate(list(gaps.values())), shares) for stage, gaps in match.gaps.items()}
    longest = max(values[-1] for values in quantiles.values()) or 1
    plot = Sketch([0, 1], np.array([[0, 0, 0], [1.6, 1, 0]]), 260)
    plot.lines([np.array([[0, y, 0], [1.6, y, 0]]) for y in np.linspace(0, 1, 5)], GREY, 0.5)
    plot.lines([np.array([[x, 0, 0], [x, 1, 0]]) for x in np.linspace(0, 1.6, 5)], GREY, 0.5)
    for stage, colour in _STAGES.items():
        plot.lines([np.column_stack([1.6 * quantiles[stage] / longest, shares, 0 * shares])], colour, 2)
    caption = f"Share of the shapes (0 to 100%, upwards) within a distance (0 to {longest:.3g} mm, across)"
    return page.captioned(plot.svg("Cumulative distances"), caption)
