"""Regional volumes against time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.figure import Figure

from ..store.atlas_folder import ImageAtlas
from ..store.study_folder import StoredStudy
from . import figures, page
from .mean_rate import left_out_in_words, size_word
from .plots import literal

_MOST_PLOTTED, _COLUMNS = 12, 4
_MOST_LINES, _MOST_DOTTED = 100, 30  # people


@dataclass
class _Region:
    """Each person's rate in per cent and mean volume, and the lines of (time, per cent) of those who are drawn."""

    rates: list[float] = field(default_factory=list)
    sizes: list[float] = field(default_factory=list)
    lines: list[np.ndarray] = field(default_factory=list)

    @property
    def prominence(self) -> float:
        """A small region's rate is mostly noise."""
        return float(abs(np.mean(self.rates)) * np.sqrt(np.mean(self.sizes)))


def regions_section(study: StoredStudy, atlas: ImageAtlas, trusted: Sequence[str]) -> str:
    regions, names, size = _regions(study, trusted), atlas.label_names(), size_word(atlas)
    if not regions:
        return ""
    titles = {label: names.get(label, f"Label {label}") for label in regions}
    ranked = sorted(regions, key=lambda label: -regions[label].prominence)
    rows = [
        {
            "Label": label,
            **({"Name": names.get(label, "")} if names else {}),
            "People": len(regions[label].rates),
            f"Mean {size} (mm{'²' if atlas.grid.is_slice else '³'})": float(np.mean(regions[label].sizes)),
            f"Mean change (% {study.per_time})": float(np.mean(regions[label].rates)),
            "Its SD": float(np.std(regions[label].rates, ddof=1)) if len(regions[label].rates) > 1 else "n/a",
        }
        for label in ranked
    ]
    words = (
        "The regions that changed most for their size come first. changes.tsv and volumes.tsv have everyone. "
        f"{left_out_in_words(study, trusted)}"
    )
    caption = (
        f"Each person's {size} against that at their first visit that counts, as 100 times the log of the ratio."
        + f" These are the first {_MOST_PLOTTED} of {len(ranked)} regions." * (len(ranked) > _MOST_PLOTTED)
        + f" At most {_MOST_LINES} people are drawn; the mean is of all." * (len(trusted) > _MOST_LINES)
    )
    figure = _plot([(titles[label], regions[label]) for label in ranked[:_MOST_PLOTTED]], study.record.unit, size)
    parts = page.paragraph(words.strip()), figures.plot(figure, "regions-against-time", caption), page.table(rows)
    return page.section("regions", "Regional volumes against time", *parts)


def _regions(study: StoredStudy, ids: Sequence[str]) -> dict[int, _Region]:
    regions: dict[int, _Region] = defaultdict(_Region)
    stride = -(-len(ids) // _MOST_LINES)
    for id in ids:
        stored = study.person(id)
        counts = np.array([visit.counts for visit in stored.record.visits])
        times = np.array([visit.time for visit in study.people[id].visits])[counts]
        for course in stored.regions().regions:
            if course.rate is not None:
                region, volumes = regions[course.label], np.array(course.volumes)[counts]
                if len(region.rates) % stride == 0:
                    region.lines.append(np.column_stack([times - times[0], 100 * np.log(volumes / volumes[0])]))
                region.rates.append(100 * course.rate)
                region.sizes.append(float(volumes.mean()))
    return regions


def _plot(regions: list[tuple[str, _Region]], unit: str | None, size: str) -> Figure:
    columns = min(len(regions), _COLUMNS)
    rows = -(-len(regions) // columns)
    figure = Figure(figsize=(max(2.6 * columns, 4.6), 2.1 * rows + 0.9), layout="constrained")
    gap = np.full((1, 2), np.nan)
    for place, (title, region) in enumerate(regions, 1):
        axis = figure.add_subplot(rows, columns, place)
        points = np.concatenate([part for line in region.lines for part in (line, gap)])
        is_few = len(region.lines) <= _MOST_DOTTED
        axis.plot(*points.T, ".-" if is_few else "-", color=page.GREY, linewidth=0.8 if is_few else 0.4, markersize=4)
        span = np.array([0, np.nanmax(points[:, 0])])
        axis.plot(span, span * np.mean(region.rates), color="black", linewidth=2)
        axis.set_title(literal(title, 30), fontsize=9)
        axis.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(f"time since the first visit{f' ({literal(unit)}s)' if unit else ''}", fontsize=10)
    figure.supylabel(f"change of {size} (%)", fontsize=10)
    figure.legend(axis.lines, ["a person", "mean rate"], loc="outside upper right", ncols=2, frameon=False)
    return figure
