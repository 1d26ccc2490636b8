"""Regional volumes against time."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..store.atlas_folder import ImageAtlas
from ..store.study_folder import StoredStudy
from . import page

_MOST_PLOTTED, _COLUMNS = 12, 4


@dataclass
class _Region:
    """For each person with a rate: that in per cent, their mean volume, and their line of (time, per cent)."""

    rates: list[float] = field(default_factory=list)
    sizes: list[float] = field(default_factory=list)
    lines: list[np.ndarray] = field(default_factory=list)

    @property
    def prominence(self) -> float:
        """A small region's rate is mostly noise."""
        return float(abs(np.mean(self.rates)) * np.sqrt(np.mean(self.sizes)))


def regions_section(study: StoredStudy, atlas: ImageAtlas) -> str:
    regions, names = _regions(study, set(atlas.record.doubtful)), atlas.label_names()
    if not regions:
        return ""
    titles = {label: names.get(label, f"Label {label}") for label in regions}
    ranked = sorted(regions, key=lambda label: -regions[label].prominence)
    rows = [
        {
            "label": label,
            "name": titles[label],
            "people": len(regions[label].rates),
            f"mean size (mm{'²' if atlas.grid.is_slice else '³'})": float(np.mean(regions[label].sizes)),
            f"mean change (% {study.per_time})": float(np.mean(regions[label].rates)),
            "SD": float(np.std(regions[label].rates, ddof=1)) if len(regions[label].rates) > 1 else "n/a",
        }
        for label in ranked
    ]
    words = (
        "The regions that changed most for their size come first. People with a doubt are left out here. "
        "changes.tsv and volumes.tsv have everyone."
    )
    plot = _plot([(titles[label], regions[label]) for label in ranked[:_MOST_PLOTTED]], study.record.unit)
    return page.section("regions", "Regional volumes against time", page.paragraph(words), plot, page.table(rows))


def _regions(study: StoredStudy, doubtful: set[str]) -> dict[int, _Region]:
    regions: dict[int, _Region] = defaultdict(_Region)
    for id, person in study.people.items():
        elapsed = [visit.time - person.visits[0].time for visit in person.visits]
        for course in () if id in doubtful else study.person(id).regions().regions:
            if course.rate is not None:
                region, volumes = regions[course.label], np.array(course.volumes)
                region.rates.append(100 * course.rate)
                region.sizes.append(float(volumes.mean()))
                region.lines.append(np.column_stack([elapsed, 100 * np.log(volumes / volumes[0])]))
    return regions


def _plot(regions: list[tuple[str, _Region]], unit: str | None) -> str:
    columns = min(len(regions), _COLUMNS)
    rows = -(-len(regions) // columns)
    figure = Figure(figsize=(max(2.6 * columns, 4.6), 2.1 * rows + 0.9), layout="constrained")
    for place, (title, region) in enumerate(regions, 1):
        axis, points = figure.add_subplot(rows, columns, place), np.concatenate(region.lines)
        faintness = float(np.clip(3 / np.sqrt(len(region.lines)), 0.1, 0.8))
        axis.add_collection(LineCollection(region.lines, colors=page.GREY, linewidths=0.8, alpha=faintness))
        axis.plot(*points.T, ".", color=page.GREY, markersize=4, alpha=faintness)
        span = np.array([0, points[:, 0].max()])
        axis.plot(span, span * np.mean(region.rates), color=page.BLUE)
        axis.set_title(title[:34], fontsize=9, parse_math=False)
        axis.spines[["top", "right"]].set_visible(False)
    figure.supxlabel(f"time since the first visit{f' ({unit}s)' if unit else ''}", fontsize=10, parse_math=False)
    figure.supylabel("change in size (%)", fontsize=10)
    handles = (
        Line2D([], [], color=page.GREY, marker=".", label="a person"),
        Line2D([], [], color=page.BLUE, label="mean rate"),
    )
    figure.legend(handles=handles, loc="outside upper right", ncols=2, frameon=False)
    return page.plotted(figure, "Regional volumes against time")
