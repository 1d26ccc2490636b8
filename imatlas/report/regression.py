"""The report of `regress`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps

from ..io.images import read_image
from ..spelling import counted
from ..stats.account import Account, NumberColumn
from ..stats.trend import Trend
from ..store.regression_record import IMAGE, Prediction
from . import figures, page
from .design import design_section
from .methods import SOFTWARE, methods_section
from .origin import built_words
from .pair import doubtful_subjects
from .planes import display_range, planes_through, suited
from .plots import literal, new_figure
from .sheets import Views, grey_panels, series
from .sides import assumed_sides

_SHOWN, _WEIGHTS_SHOWN = 23, 6  # with the atlas's own, the templates fill four rows of six
_PIXELS = 320


def write_regression_report(
    path: Path,
    trend: Trend,
    predictions: Sequence[Prediction],
    account: Account,
    doubtful: Sequence[str],
    notes: Sequence[str],
    methods: Sequence[str],
) -> None:
    """The predictions' folders lie beside `path`."""
    by, ordered = account.by.name, sorted(predictions, key=lambda each: float(each.at))
    unit = account.by.unit if isinstance(account.by, NumberColumn) else ""
    flags = [doubtful_subjects(doubtful), *(page.paragraph(doubt, "flag") for each in ordered for doubt in each.doubts)]
    flags += [page.paragraph(note, "note") for note in notes]
    measure = "area (mm²)" if trend.departures.atlas.grid.is_slice else "volume (mm³)"
    rows = [
        {
            "Template": f"{by} {each.at}",
            measure.capitalize(): each.volume_mm3,
            "Effective subjects": each.effective_subjects,
        }
        for each in ordered
    ]
    bandwidths = {
        f"Bandwidth for {name}": f"{width:.3g} {unit or f'units of {by}'}" for name, width in trend.bandwidths.items()
    }
    words = (
        "The size is that of all the anatomy in the template. A shape is as precise as a plain mean of its effective "
        "subjects. A bandwidth wider than the range means one curve for all subjects."
    )
    plot = _plots(trend, ordered, literal(by, 40) + f" ({literal(unit)})" * bool(unit), measure)
    sections = [
        assumed_sides(atlas=trend.departures.atlas),
        page.section("templates", "Templates", *flags, *_templates(path.parent, trend, ordered, by)),
        page.section("trend", "The trend", page.facts(bandwidths), plot, page.paragraph(words), page.table(rows)),
        design_section(account),
        methods_section(*methods),
    ]
    page.write_page(path, f"The template by {by}", sections)


def regression_words(trend: Trend, by: str, *, is_chosen: bool) -> list[str]:
    """The bandwidths were given, unless each `is_chosen`."""
    widths = ", ".join(f"{width:.3g} for {name}" for name, width in trend.bandwidths.items())
    kernel = f"chosen by leave-one-out prediction ({widths})" if is_chosen else f"set to {trend.size.bandwidth:g}"
    fits = [f"a local {'quadratic' if trend.size.degree == 2 else 'linear'} fit of the logarithm of overall size"]
    linear = ["velocity fields", "proportions"]
    linear += ["intensities"] * bool(trend.intensities) + ["label maps"] * bool(trend.labels)
    fits.append(f"local linear fits of the {', '.join(linear[:-1])} and {linear[-1]}")
    return [
        built_words(trend.departures.atlas),
        f"With {SOFTWARE}, templates were estimated as a function of {by} from {counted(len(trend.ids), 'subject')} by "
        f"kernel regression (compare Davis et al., 2010): {', and '.join(fits)}.",
        f"The Gaussian kernel's standard deviation, in the units of {by}, was {kernel}, and widened where subjects "
        "were sparse.",
        "The size of each label that all labelled subjects had followed a local fit of its own."
        * bool(trend.labels and trend.labels.shares),
    ]


def _evenly(predictions: Sequence[Prediction], most: int) -> list[Prediction]:
    """The first and the last are among them."""
    places = np.linspace(0, len(predictions) - 1, min(most, len(predictions)))
    return [predictions[round(place)] for place in places]


def _templates(folder: Path, trend: Trend, predictions: Sequence[Prediction], by: str) -> list[str]:
    template = trend.departures.atlas.image()
    largest = max(predictions, key=lambda each: each.volume_mm3)
    outgrows_template = np.log(largest.volume_mm3) > np.log(trend.volumes).mean()
    framed = read_image(folder / largest.folder / IMAGE) if outgrows_template else template
    # A little off the midline, where there is more than the fissure to see.
    through = trend.departures.centre - np.array([0.15 * trend.departures.template.radius, 0, 0])
    pixels = suited(_PIXELS, template.grid)
    planes, limits = planes_through(framed, pixels, through), display_range(template.values)

    shown = _evenly(predictions, _SHOWN)
    views = [
        Views(f"{by} {each.at}", grey_panels(planes, read_image(folder / each.folder / IMAGE), limits))
        for each in shown
    ]
    views.append(Views("the atlas's own", grey_panels(planes, template, limits)))
    caption = f"The template by {by}, at true size. All are on the same planes and at one scale."
    caption += f" {len(shown)} of the {len(predictions):,} are shown." * (len(shown) < len(predictions))
    return series(views, pixels, "templates", caption)


def _plots(trend: Trend, predictions: Sequence[Prediction], variable: str, measure: str) -> str:
    figure, (sizes, weights) = new_figure(2, width=5.2, height=3.4)
    values, asked = trend.size.values, [float(each.at) for each in predictions]
    along = np.linspace(min(values.min(), *asked), max(values.max(), *asked), 100)
    palette = colormaps["viridis"](np.linspace(0, 0.85, len(asked)))
    colours = {each.at: colour for each, colour in zip(predictions, palette, strict=True)}

    sizes.scatter(values, trend.volumes, s=14, color=page.GREY, alpha=0.7, linewidths=0, label="subjects")
    sizes.plot(along, np.exp([trend.log_volume(at) for at in along]), color="black", linewidth=1.2, label="trend")
    volumes = [each.volume_mm3 for each in predictions]
    sizes.scatter(asked, volumes, s=45, c=palette, marker="D", edgecolors="white", zorder=3, label="templates")
    sizes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    sizes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)

    order, shown = np.argsort(values), _evenly(predictions, _WEIGHTS_SHOWN)
    for each in shown:
        shares = trend.shape.weights(float(each.at))[order]
        weights.plot(values[order], shares, ".-", linewidth=0.8, markersize=4, color=colours[each.at], label=each.at)
    weights.legend(title="template at", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    for axis, label in (sizes, measure), (weights, "a subject's weight (the sum is 1)"):
        axis.set(xlabel=variable, ylabel=label)
    caption = "Left: the size of the anatomy. Right: each subject's weight in a template's shape"
    caption += f", for {len(shown)} of the templates; weights.tsv has all." if len(shown) < len(predictions) else "."
    return figures.plot(figure, "trend", caption)
