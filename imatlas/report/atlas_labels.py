"""The label atlas in a report, and how well each subject's labels overlap it."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np

from ..errors import InputError
from ..geometry import Image
from ..kernels.threads import together
from ..progress import counting
from ..store.atlas_folder import ImageAtlas
from ..store.originals import Original, labelled_ids
from . import figures, page
from .annotations import Legend
from .atlas_subjects import subject_link
from .label_pictures import label_colours
from .montage import montage
from .planes import display_range, grey, planes_through, suited, tinted

_MOST_IN_LEGEND, _LONGEST_NAME = 30, 36
_OVERLAP = (
    "Dice is the overlap of a subject's label, in template space, with the atlas's. Means are over the labels that "
    "a subject has, and the subjects that have a label. Each subject has a vote in the atlas, so a new scan would "
    "overlap it less, above all in a small cohort."
)
_DRIVEN = "Labels drove the match, so this overlap is no measure of the atlas's accuracy."
_NOT_KEPT = "This atlas lacks copies of its subjects' labels, so their overlap is not known."

Overlaps = dict[str, dict[int, float]]  # Dice, by subject and label


def labels_section(atlas: ImageAtlas) -> str:
    labels = atlas.labels()
    if labels is None:
        return ""
    names, overlaps = atlas.label_names(), label_overlaps(atlas, labels)
    parts = [_picture(atlas, labels, names)]
    if not overlaps:
        return page.section("labels", "Label atlas", *parts, page.paragraph(_NOT_KEPT, "note"))
    facts = {
        "Labels": len(set().union(*overlaps.values())),
        "Labelled subjects": len(overlaps),
        "Mean Dice": float(np.mean([np.mean(list(dice.values())) for dice in overlaps.values()])),
    }
    tables = {"By label:": _by_label(labels, names, overlaps), "By subject:": _by_subject(atlas, overlaps)}
    parts += [
        page.paragraph(_DRIVEN, "note") if atlas.record.options.tuning.label_weight else "",
        page.facts(facts),
        page.paragraph(_OVERLAP),
        page.row(
            f'<div style="margin-right: 2rem">{page.paragraph(title)}{table}</div>' for title, table in tables.items()
        ),
    ]
    return page.section("labels", "Label atlas", *parts)


def label_words(atlas: ImageAtlas) -> str:
    """For the methods."""
    return (
        "Label maps were carried into the template by nearest-neighbour interpolation and combined by majority vote."
        * atlas.has_labels
    )


def label_overlaps(atlas: ImageAtlas, labels: Image) -> Overlaps:
    try:
        ids = labelled_ids(atlas)
    except InputError:
        return {}
    sizes = _sizes(labels.values)
    with counting("Measuring the labels' overlap", len(ids)) as count:

        def dice(id: str) -> dict[int, float]:
            own = atlas.subject(id).forward().pull(Original.of(atlas.folder, id).labels(), atlas.grid, "nearest").values
            shared = _sizes(own[own == labels.values])
            count()
            return {label: 2 * shared[label] / (size + sizes[label]) for label, size in _sizes(own).items()}

        found = together([partial(dice, id) for id in ids])
    return {id: dice for id, dice in zip(ids, found, strict=True) if dice}


def _sizes(labels: np.ndarray) -> Counter[int]:
    ids, counts = np.unique(labels[labels != 0], return_counts=True)
    return Counter(dict(zip(ids.tolist(), counts.tolist(), strict=True)))


def _name(label: int, names: Mapping[int, str]) -> str:
    """For the legend."""
    name = names.get(label, f"Label {label}")
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _by_label(labels: Image, names: Mapping[int, str], overlaps: Overlaps) -> str:
    by_label, sizes, grid = defaultdict(list), _sizes(labels.values), labels.grid
    for dice in overlaps.values():
        for label, value in dice.items():
            by_label[label].append(value)
    rows = [
        {
            "Label": label,
            **({"Name": names.get(label, "")} if names else {}),
            f"Size (mm{'²' if grid.is_slice else '³'})": float(sizes[label] * grid.voxel_volume),
            "Subjects": len(values),
            "Mean Dice": float(np.mean(values)),
            "Least Dice": min(values),
        }
        for label, values in sorted(by_label.items())
    ]
    return page.table(rows)


def _by_subject(atlas: ImageAtlas, overlaps: Overlaps) -> str:
    means = {id: float(np.mean(list(dice.values()))) for id, dice in overlaps.items()}
    members = sorted((member for member in atlas.record.subjects if member.id in means), key=lambda m: means[m.id])
    return page.table(
        [{"Subject": subject_link(m), "Labels": len(overlaps[m.id]), "Mean Dice": means[m.id]} for m in members]
    )


def _picture(atlas: ImageAtlas, labels: Image, names: Mapping[int, str]) -> str:
    template, ids = atlas.image(), atlas.label_ids()
    pixels, limits = suited(figures.PRINT_PIXELS, template.grid), display_range(template.values)
    inside = np.nonzero(labels.values)
    # Through labelled voxels, however few, and a little off the midline.
    centre = labels.grid.to_world(np.quantile(inside, 0.42, axis=1, method="nearest")) if len(inside[0]) else None
    by_label = label_colours(ids)
    colours = np.array([*by_label.values(), (0, 0, 0)])
    panels, areas = [], Counter[int]()
    # Sampled at full size, because enlarging would blend neighbours' colours.
    for plane in planes_through(template, pixels, centre):
        seen = labels.at(labels.grid.to_voxels(plane.points), "nearest")
        view = tinted(grey(plane.of(template), limits), 0.7 * (seen != 0), colours[np.searchsorted(ids, seen)])
        panels.append(plane.panel(view))
        areas += _sizes(seen)
    keyed = sorted(label for label, _ in areas.most_common(_MOST_IN_LEGEND))
    entries = [(_name(label, names), by_label[label]) for label in keyed]
    drawn = montage([panels], pixels, keys=[Legend(entries)] if entries else [])
    caption = "The label that most subjects have at each place, over the template."
    if len(areas) > len(keyed):
        caption += f" The legend names the {len(keyed)} largest of the {len(areas)} in view."
    return figures.picture(drawn, "label-atlas", caption)
