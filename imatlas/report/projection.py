"""The report of `project` on one scan or shape: its match, and how unusual it is."""

from collections.abc import Sequence

import numpy as np

from ..geometry import Image
from ..io.images import is_oriented
from ..registration.quality import Quality
from ..registration.verdict import Verdict
from ..spelling import counted
from ..stats.norms import LEVEL, Standing, too_few_members
from ..stats.yardstick import LocalSize, Yardstick
from ..store.atlas_folder import ImageAtlas
from ..store.spaces import Space
from . import figures, page
from .annotations import ColourBar, Key, Legend
from .montage import montage
from .page import GREY
from .pair import transform_section, verdict_section
from .placement import NEW
from .planes import display_range, grey, planes_through, suited, tinted
from .plots import new_figure
from .scales import signed_scale
from .shape_projection import displacement_map
from .shape_scene import unit_of
from .sides import assumed_sides

_LEAST_SCALE = 4.0  # SDs, so that an ordinary scan's map stays pale
_OUTLINE = 60, 220, 90


def scan_sections(
    atlas: ImageAtlas, scan: Space, verdict: Verdict, quality: Quality, pictures: Sequence[str]
) -> list[str]:
    return [
        verdict_section(verdict),
        assumed_sides([] if is_oriented(scan.source) else [scan.name], atlas),
        page.section("match", "Match to the template", page.facts({"Scan": scan.name}), *pictures),
        transform_section(quality, "Size against the template"),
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
    words += " This subject is a member itself, and is not counted among them." * (count < len(yardstick.atlas.ids))
    figure, (axis,) = new_figure(width=5.4, height=2.6)
    axis.hist(standing.members, bins="sqrt", color=GREY, label="members")
    axis.axvline(standing.deviation, color=NEW, linewidth=2.5, label="this subject")
    measure = yardstick.measure
    unit = "local volume, template = 1" if isinstance(measure, LocalSize) else unit_of(yardstick.atlas.record)
    axis.set(xlabel=f"RMS deviation from the mean ({unit})", ylabel="members (count)")
    axis.locator_params(axis="y", integer=True)
    axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    caution = too_few_members(count) or ""
    if standing.threshold is not None:
        caution = (
            f"At most {LEVEL:.0%} of ordinary subjects pass |z| = {standing.threshold:.3g} anywhere. "
            f"This one does so in {np.mean(standing.p_fwe <= LEVEL):.2%} of its anatomy."
        )
    if isinstance(measure, LocalSize):
        pictures = _size_map(yardstick.atlas.image(), measure, standing)
    else:
        pictures = displacement_map(measure.template, standing, yardstick.atlas)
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
