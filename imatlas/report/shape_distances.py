"""The report of `curves distances`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry import Curves, Shape
from ..geometry.shape import centre_and_radius
from ..options import CurveTuning, ShapeDistance
from ..spelling import counted
from . import figures, page
from .methods import methods_section
from .plots import literal, new_figure
from .shape_methods import linear_words, matching_words, measure_words, traced_words
from .shape_views import views_of

_MOST_NAMES, _MOST_OUTLINES, _MOST_PIECES = 60, 200, 10
_NAME_GAP = 10  # points


@dataclass(frozen=True, eq=False)
class Distances:
    """`groups` count from 1. The shapes are `resized` if they were first brought to one size."""

    ids: Sequence[str]
    shapes: Sequence[Shape]
    matrix: np.ndarray
    coordinates: np.ndarray
    groups: np.ndarray
    kind: ShapeDistance
    resized: bool


def write_distances_report(path: Path, found: Distances, tuning: CurveTuning, unit: str) -> None:
    count, order = len(found.ids), np.lexsort((found.coordinates[:, 0], found.groups))
    side = float(np.clip(3.6 + count / 16, 4.4, 6.4))
    figure, (scatter, heat) = new_figure(2, width=side, height=side)
    plot_shapes(scatter, found.shapes, found.coordinates, found.groups)
    step, letters = -(-count // _MOST_NAMES), float(np.clip(260 / count, 5, 9))
    _name_places(scatter, found, letters, side)
    shown = heat.imshow(found.matrix[np.ix_(order, order)], cmap="Greys_r", interpolation="none")
    figure.colorbar(shown, label=f"{found.kind} distance (arbitrary units)", shrink=0.6)
    names = [literal(found.ids[index]) for index in order[::step]]
    heat.set_xticks(range(0, count, step), names, rotation=90, size=letters)
    heat.set_yticks(range(0, count, step), names, size=letters)
    heat.tick_params(length=2)

    caption = (
        "Left: the shapes, placed by multidimensional scaling so that like ones lie close, and named where there is "
        "room. Right: the distance between every two, "
        f"in the order of the table{f', with one in {step} named' * (step > 1)}."
    )
    parts = figures.plot(figure, "distances", caption), page.table([_row(found, index) for index in order])
    sections = [
        page.section("scaling", "Scaling and clusters" if found.groups.max() > 1 else "Scaling", *parts),
        methods_section(*_method(found, tuning, unit)),
    ]
    page.write_page(path, f"Distances between {counted(count, 'shape')}", sections)


def plot_shapes(axis: Any, shapes: Sequence[Shape], coordinates: np.ndarray, groups: np.ndarray) -> None:
    """Each at its place in the first two dimensions: a simple outline as itself, anything else as a dot."""
    size = (np.ptp(coordinates[:, :2], axis=0).max() or 1) / 40
    for shape, place, group in zip(shapes, coordinates[:, :2], groups, strict=True):
        is_simple = isinstance(shape, Curves) and not shape.is_points and len(shape.labels) <= _MOST_PIECES
        if not isinstance(shape, Curves) or not is_simple or len(shapes) > _MOST_OUTLINES:
            axis.plot(*place, "o", color=f"C{group - 1}", markersize=4)
            continue
        (centre, radius), plane = centre_and_radius([shape]), views_of(shape)[0].basis[:, :2]
        for _, points in shape.pieces():
            axis.plot(*((points - centre) @ plane * size / radius + place).T, color=f"C{group - 1}", linewidth=0.9)
    axis.set(xlabel="dimension 1 (units of distance)", ylabel="dimension 2 (units of distance)")
    axis.set_aspect("equal", "datalim")
    axis.margins(0.08)
    if groups.max() > 1:
        for group in np.unique(groups):
            axis.plot([], [], color=f"C{group - 1}", label=f"cluster {group}")
        axis.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize="small")


def _name_places(axis: Any, found: Distances, letters: float, inches: float) -> None:
    """Only where a name would cover no other shape or name."""
    places = found.coordinates[:, :2]
    # In the plot's points, of which the places span about two thirds.
    spots = places * 48 * inches / (np.ptp(places, axis=0).max() or 1)
    taken = [(spot, np.array([4.0, 4.0])) for spot in spots]
    for id, place, spot in zip(found.ids, places, spots, strict=True):
        name = literal(id)
        half = np.array([0.3 * len(name), 0.5]) * letters
        for way in -1, 1:
            shift = np.array([0, way * (_NAME_GAP + half[1])])
            centres, halves = np.array(taken).swapaxes(0, 1)
            if (np.abs(centres - spot - shift) > halves + half).any(1).all():
                taken.append((spot + shift, half))
                label = axis.annotate(name, place, shift, textcoords="offset points", ha="center", va="center")
                label.set(size=letters, in_layout=False)
                break


def _row(found: Distances, index: int) -> dict[str, object]:
    others = np.delete(np.arange(len(found.ids)), index)
    distances = found.matrix[index, others]
    return {
        "Shape": found.ids[index],
        **({"Cluster": int(found.groups[index])} if found.groups.max() > 1 else {}),
        "Nearest shape": found.ids[others[distances.argmin()]],
        "Distance to it": float(distances.min()),
        "Mean distance to the others": float(distances.mean()),
    }


def _method(found: Distances, tuning: CurveTuning, unit: str) -> list[str]:
    if all(isinstance(shape, Curves) and shape.is_points for shape in found.shapes):
        tuning = replace(tuning, metric="landmark")
    if found.kind == "geodesic":
        distance = [
            matching_words(tuning, unit),
            "The distance was the length of the geodesic, as the mean of both directions.",
        ]
    else:
        distance = [
            linear_words(tuning),
            measure_words(tuning, unit),
            "The distance was the norm of that mismatch, with no deformation.",
        ]
    clusters = int(found.groups.max())
    return [
        f"The distance between every two of {counted(len(found.ids), 'shape')} was found with imatlas.",
        traced_words(unit),
        "Every shape was first scaled to the median size." * found.resized,
        *distance,
        "The distances were embedded by classical multidimensional scaling.",
        f"The shapes were put into {clusters} clusters by k-means, in {found.coordinates.shape[1]} dimensions."
        * (clusters > 1),
    ]
