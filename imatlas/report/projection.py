"""The reports of `project`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry import Image, Mesh, Shape, move_points
from ..registration.verdict import Verdict
from ..shapes.match import ShapeMatch
from ..stats.model import Model, Placement
from ..stats.norms import LEVEL, Standing, too_few_members
from ..stats.yardstick import LocalSize, Yardstick
from ..store.atlas_folder import AnyAtlas
from ..store.model_folder import mode_name
from ..store.transform_folder import StoredTransform
from . import page
from .atlas import SubjectCards
from .modes import plot_scores
from .overlays import colour_bar, magnitude_scale, overlay, signed_scale
from .page import BLUE, ORANGE
from .pair import remarks, verdict_section
from .planes import planes_through, side_by_side
from .plots import new_figure
from .sketch import sketches
from .surface import SurfaceView, facing

_LEAST_SCALE = 4.0  # SDs, so that an ordinary scan's map stays pale


def scan_sections(atlas: AnyAtlas, folder: Path, name: str, verdict: Verdict) -> list[str]:
    card = SubjectCards(atlas.image()).card(StoredTransform.open(folder), name)
    match = page.section("match", "Match to the template", page.paragraph(SubjectCards.LEGEND), card)
    return [verdict_section(verdict), match]


def shape_sections(template: Shape, shape: Shape, match: ShapeMatch, doubts: Sequence[str]) -> list[str]:
    stages = {
        "After the linear stage": shape.at(move_points(np.linalg.inv(match.transform.affine), shape.points)),
        "After the deformation": match.in_fixed_space(shape),
    }
    rows = [
        page.row(
            page.captioned(view.blank().shape(template, BLUE).shape(moved, ORANGE).svg(stage), view.caption(stage))
            for stage, moved in stages.items()
        )
        for view in sketches([template, *stages.values()], 520)[:2]
    ]
    facts = {
        "Mean distance, aligned": f"{match.quality.distance_aligned_mm:.3g} mm",
        "Mean distance, deformed": f"{match.quality.distance_after_mm:.3g} mm",
        "Folds": match.quality.folds,
    }
    legend = page.paragraph("The template is blue and this shape orange.")
    return [
        page.section("verdict", f"Verdict: {'doubtful' if doubts else 'good'}", remarks(doubts, ()), page.facts(facts)),
        page.section("match", "Match to the template", legend, *rows),
    ]


def standing_section(yardstick: Yardstick, standing: Standing) -> str:
    figures, count, (low, high) = standing.figures(), len(standing.members), standing.interval
    facts = {
        "Percentile": f"{standing.percentile:.3g}",
        "Its 95% interval": f"{low:.0f} to {high:.0f}",
        "Largest |z|": figures["largest_z"],
        "Its family-wise p": figures["p_fwe"],
    }
    nearer = np.count_nonzero(standing.members < standing.deviation)
    words = (
        f"It is further from the mean than {nearer} of {count} members, "
        "each of which was compared with the others alone."
    )
    figure, (axis,) = new_figure(height=2.4)
    axis.hist(standing.members, bins="sqrt", color=BLUE, label="members")
    axis.axvline(standing.deviation, color=ORANGE, linewidth=2.5, label="this one")
    axis.set(xlabel="deviation from the mean", ylabel="members")
    axis.locator_params(axis="y", integer=True)
    axis.legend(frameon=False)
    caution = too_few_members(count) or ""
    if standing.threshold is not None:
        caution = (
            f"Beyond |z| = {standing.threshold:.3g}, which at most {LEVEL:.0%} of ordinary subjects pass anywhere, "
            f"lies {np.mean(standing.p_fwe <= LEVEL):.2%} of it."
        )
    measure = yardstick.measure
    if isinstance(measure, LocalSize):
        pictures = _size_map(yardstick.atlas.image(), measure, standing)
    else:
        pictures = _displacement_map(measure.template, standing)
    said = page.paragraph(caution, "note" if standing.threshold is None else "")
    parts = page.facts(facts), page.paragraph(words), said, page.plotted(figure, "The members' deviations"), *pictures
    return page.section("unusual", "How unusual it is", *parts)


def _size_map(template: Image, measure: LocalSize, standing: Standing) -> list[str]:
    z, limit = measure.image(standing.z), standing.threshold or _LEAST_SCALE
    strength = np.abs(standing.z)
    peak = z.grid.to_world(np.array(np.unravel_index(np.abs(z.values).argmax(), z.grid.shape)))
    opacity = measure.image(np.where(standing.p_fwe <= LEVEL, 1, 0.7 * np.minimum(strength / limit, 1)))
    words = (
        "Local size against the members', on the template: red is larger and blue smaller. "
        "The planes pass through the largest |z|. Only places beyond the threshold are solid."
    )
    planes = planes_through(template, 340, peak)
    return [page.paragraph(words), overlay(template, planes, z, opacity, signed_scale(limit), "z")]


def _displacement_map(template: Shape, standing: Standing) -> list[str]:
    scale = magnitude_scale(standing.threshold or _LEAST_SCALE, "viridis")
    if isinstance(template, Mesh):
        colours = scale.to_rgba(standing.z)[:, :3]
        views = [SurfaceView(template, view, 480).painted(colours) for view in facing(template)]
        picture = page.embedded(side_by_side(views, 255), "z on the surface")
    else:
        across, up = sketches([template], 480)[0].axes
        figure, (axis,) = new_figure(height=4)
        axis.scatter(template.points[:, across], template.points[:, up], s=14, c=scale.to_rgba(standing.z))
        axis.set(aspect="equal", xlabel=f"{'xyz'[across]} (mm)", ylabel=f"{'xyz'[up]} (mm)")
        picture = page.plotted(figure, "z along the shape")
    words = "How far each point of the template moves from where the members put it, in their RMS distances."
    return [page.paragraph(words), page.row([picture, colour_bar(scale, "z")])]


def scores_section(model: Model, placement: Placement) -> str:
    scores = placement.scores
    figure, (scatter, bars) = new_figure(2, height=3.4)
    plot_scores(scatter, model)
    scatter.scatter(*[*scores, 0][:2], s=160, marker="*", color=ORANGE, label="this one")
    scatter.legend()
    bars.bar(range(1, len(scores) + 1), scores, color=ORANGE)
    bars.set(xlabel="mode", ylabel="score (SD)")
    bars.locator_params(axis="x", integer=True)
    facts = {
        "Mahalanobis distance": placement.mahalanobis,
        "Share that no mode explains": f"{placement.residual_fraction:.0%}",
    }
    return page.section("scores", "Place in the population", page.facts(facts), page.plotted(figure, "Scores"))


def write_overview(path: Path, rows: Sequence[Mapping[str, Any]], model: Model | None) -> None:
    """Of several newcomers, from the rows of their `scores.tsv`."""
    shown = "subject", "verdict", "percentile", "percentile_low", "percentile_high", "largest_z", "p_fwe"
    ordered = sorted(rows, key=lambda row: (row["verdict"] == "good", -row.get("deviation", 0)))
    table = page.table([{name.replace("_", " "): row[name] for name in shown if name in row} for row in ordered])
    doubts = [f"{row['subject']}: {row['doubts']}" for row in rows if row["verdict"] != "good"]
    caution = model and too_few_members(len(model.space.atlas.ids))
    words = page.paragraph("The doubtful come first, then the most unusual. Each has its own report in its folder.")
    sections = [page.section("subjects", "Subjects", remarks(doubts, [caution] if caution else []), words, table)]
    if model:
        figure, (axis,) = new_figure(height=3.4)
        plot_scores(axis, model)
        first, second = ([row.get(mode_name(index), 0) for row in rows] for index in range(2))
        axis.scatter(first, second, s=90, marker="*", color=ORANGE, label="projected")
        axis.legend()
        sections.insert(0, page.section("scores", "Place in the population", page.plotted(figure, "Scores")))
    page.write_page(path, "New subjects in the atlas", sections)
