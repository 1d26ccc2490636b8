"""The report of `project` on one scan or shape: its match, and how unusual it is."""

from collections.abc import Sequence

import numpy as np

from ..geometry import Image, Mesh, Shape, move_points
from ..registration.quality import Quality
from ..registration.verdict import Verdict
from ..shapes.match import ShapeMatch
from ..spelling import counted
from ..stats.norms import LEVEL, Standing, too_few_members
from ..stats.yardstick import LocalSize, Yardstick
from . import figures, page
from .annotations import ColourBar, Key, Legend
from .montage import montage
from .overlays import colour_bar, magnitude_scale, signed_scale
from .page import BLUE, GREY, ORANGE
from .pair import remarks, transform_section, verdict_section
from .placement import NEW
from .planes import display_range, grey, planes_through, side_by_side, suited, tinted
from .plots import new_figure
from .sketch import sketches
from .surface import SurfaceView, facing

_LEAST_SCALE = 4.0  # SDs, so that an ordinary scan's map stays pale
_OUTLINE = 60, 220, 90


def scan_sections(name: str, verdict: Verdict, quality: Quality, pictures: Sequence[str]) -> list[str]:
    match = page.section("match", "Match to the template", page.facts({"Scan": name}), *pictures)
    return [verdict_section(verdict), match, transform_section(quality, "Size against the template")]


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
    found, count, (low, high) = standing.figures(), len(standing.members), standing.interval
    facts = {
        "Percentile": f"{standing.percentile:.3g}",
        "Its 95% interval": f"{low:.0f} to {high:.0f}",
        "Largest |z|": found["largest_z"],
        "Its family-wise p": found["p_fwe"],
    }
    nearer = np.count_nonzero(standing.members < standing.deviation)
    words = (
        f"It is further from the mean than {nearer} of {counted(count, 'member')}, "
        "each of which was compared with the others alone."
    )
    figure, (axis,) = new_figure(width=5.4, height=2.6)
    axis.hist(standing.members, bins="sqrt", color=GREY, label="members")
    axis.axvline(standing.deviation, color=NEW, linewidth=2.5, label="this subject")
    measure = yardstick.measure
    unit = "local volume, template = 1" if isinstance(measure, LocalSize) else "mm"
    axis.set(xlabel=f"RMS deviation from the mean ({unit})", ylabel="members (count)")
    axis.locator_params(axis="y", integer=True)
    axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    caution = too_few_members(count) or ""
    if standing.threshold is not None:
        caution = (
            f"Beyond |z| = {standing.threshold:.3g}, which at most {LEVEL:.0%} of ordinary subjects pass anywhere, "
            f"lies {np.mean(standing.p_fwe <= LEVEL):.2%} of it."
        )
    if isinstance(measure, LocalSize):
        pictures = _size_map(yardstick.atlas.image(), measure, standing)
    else:
        pictures = _displacement_map(measure.template, standing)
    said = page.paragraph(caution, "note" if standing.threshold is None else "")
    deviations = figures.plot(figure, "deviation", "Its deviation from the mean, among the members'.")
    parts = page.facts(facts), page.paragraph(words), said, *pictures, deviations
    return page.section("unusual", "How unusual it is", *parts)


def _size_map(template: Image, measure: LocalSize, standing: Standing) -> list[str]:
    z, is_beyond = measure.image(standing.z), standing.p_fwe <= LEVEL
    # Without a threshold nothing is significant, and so nothing should look it.
    limit = standing.threshold or max(1.5 * float(np.abs(standing.z).max()), _LEAST_SCALE)
    peak = z.grid.to_world(np.array(np.unravel_index(np.abs(z.values).argmax(), z.grid.shape)))
    opacity = measure.image(np.where(is_beyond, 1, 0.6 * np.minimum(np.abs(standing.z) / limit, 1) ** 2))
    beyond, scale, limits = measure.image(is_beyond), signed_scale(limit), display_range(template.values)
    panels = []
    for plane in planes_through(template, suited(340, template.grid), peak):
        colours = scale.to_rgba(plane.of(z))[..., :3] * 255
        rgb = tinted(grey(plane.of(template), limits), plane.of(opacity), colours)
        panels.append(plane.panel(rgb, outlines=[(plane.of(beyond), _OUTLINE)]))
    keys: list[Key] = [ColourBar.showing(scale, "local size (z): smaller to larger", standing.z)]
    caption = "Local size against the members', on the template, through the largest |z|. Colours fade towards 0. "
    if is_beyond.any():
        keys.append(Legend([(f"family-wise p ≤ {LEVEL}", _OUTLINE)]))
        caption += "Only the outlined places are significant."
    else:
        caption += "No place is significant."
    drawn = montage([panels], suited(figures.PRINT_PIXELS, template.grid), keys=keys)
    return [figures.picture(drawn, "unusual", caption)]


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
