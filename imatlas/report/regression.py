"""The report of `regress`."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..geometry import Image
from ..io.images import read_image
from ..stats.account import Account
from ..stats.trend import Trend
from ..store.regression_record import IMAGE, Prediction
from . import page
from .design import design_section
from .pair import doubtful_subjects
from .planes import display_range, grey, planes_through, side_by_side
from .plots import new_figure

_SHOWN, _IN_LEGEND = 24, 6


def write_regression_report(
    path: Path,
    trend: Trend,
    predictions: Sequence[Prediction],
    account: Account,
    doubtful: Sequence[str],
    notes: Sequence[str],
) -> None:
    """The predictions' folders lie beside `path`."""
    by, ordered = account.by.name, sorted(predictions, key=lambda each: float(each.at))
    flags = [doubtful_subjects(doubtful), *(page.paragraph(doubt, "flag") for each in ordered for doubt in each.doubts)]
    flags += [page.paragraph(note, "note") for note in notes]
    cards = _cards(path.parent, trend, ordered, by)
    measure = "area (mm²)" if trend.departures.atlas.grid.is_slice else "volume (mm³)"
    rows = [
        {"at": each.at, measure: each.volume_mm3, "effective subjects": each.effective_subjects} for each in ordered
    ]
    bandwidths = {f"Bandwidth for {name}": width for name, width in trend.bandwidths.items()}
    words = (
        "The size is that of all the anatomy in the template. A shape is as precise as a plain mean of its effective "
        "subjects. A bandwidth wider than the range means one curve for all subjects."
    )
    fit = page.facts(bandwidths), _plots(trend, ordered, by, measure), page.paragraph(words), page.table(rows)
    sections = [
        page.section("templates", "Templates", *flags, page.paragraph("All are at one scale."), page.row(cards)),
        page.section("trend", "The trend", *fit),
        design_section(account),
    ]
    page.write_page(path, f"The template by {by}", sections)


def _cards(folder: Path, trend: Trend, predictions: Sequence[Prediction], by: str) -> list[str]:
    template = trend.departures.atlas.image()
    largest = max(predictions, key=lambda each: each.volume_mm3)
    outgrows_template = np.log(largest.volume_mm3) > np.log(trend.volumes).mean()
    framed = read_image(folder / largest.folder / IMAGE) if outgrows_template else template
    # A little off the midline, where there is more than the fissure to see.
    through = trend.departures.centre - np.array([0.15 * trend.departures.template.radius, 0, 0])
    planes = planes_through(framed, 210, through)
    limits = display_range(template.values)

    def card(image: Image, caption: str) -> str:
        panels = [grey(image.at(image.grid.to_voxels(plane.points), fill=limits[0]), limits) for plane in planes]
        return page.captioned(page.embedded(side_by_side(panels), caption), caption)

    shown = predictions[:: math.ceil(len(predictions) / _SHOWN)]
    cards = [card(read_image(folder / each.folder / IMAGE), f"{by} {each.at}") for each in shown]
    return [*cards, card(template, "the atlas's own template")]


def _plots(trend: Trend, predictions: Sequence[Prediction], by: str, measure: str) -> str:
    figure, (sizes, weights) = new_figure(2)
    values, asked = trend.size.values, [float(each.at) for each in predictions]
    along = np.linspace(min(values.min(), *asked), max(values.max(), *asked), 100)
    sizes.scatter(values, trend.volumes, s=16, color=page.GREY, label="subjects")
    sizes.plot(along, np.exp([trend.log_volume(at) for at in along]), color=page.BLUE, label="trend")
    sizes.scatter(asked, [each.volume_mm3 for each in predictions], color=page.ORANGE, zorder=3, label="templates")
    sizes.legend(frameon=False)
    order = np.argsort(values)
    for at in asked:
        weights.plot(values[order], trend.shape.weights(at)[order], ".-", linewidth=0.8, label=f"at {at:g}")
    if len(asked) <= _IN_LEGEND:
        weights.legend(frameon=False)
    for axis, label in (sizes, measure), (weights, "weight in each template's shape"):
        axis.set(xlabel=by.replace("$", r"\$"), ylabel=label)
    return page.plotted(figure, f"Size and weights by {by}")
