"""The report of `curves distances`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..geometry import Curves, Shape
from ..geometry.shape import centre_and_radius
from . import page
from .plots import new_figure
from .sketch import sketches


def write_distances_report(
    path: Path,
    ids: Sequence[str],
    shapes: Sequence[Shape],
    matrix: np.ndarray,
    coordinates: np.ndarray,
    groups: np.ndarray,
) -> None:
    figure, (scatter, heat) = new_figure(2, width=5.2, height=4.6)
    plot_shapes(scatter, shapes, coordinates, groups)
    order = np.lexsort((coordinates[:, 0], groups))
    figure.colorbar(heat.imshow(matrix[np.ix_(order, order)], cmap="magma"), label="distance", shrink=0.8)
    heat.set(xticks=[], yticks=[], xlabel="shapes, by cluster")
    members = [
        {"cluster": int(group), "shapes": ", ".join(np.array(ids)[groups == group])} for group in np.unique(groups)
    ]
    parts = page.plotted(figure, "Multidimensional scaling, and the distance matrix"), page.table(members)
    page.write_page(
        path, f"Distances between {len(ids)} shapes", [page.section("scaling", "Scaling and clusters", *parts)]
    )


def plot_shapes(axis: Any, shapes: Sequence[Shape], coordinates: np.ndarray, groups: np.ndarray) -> None:
    """Each at its place in the first two dimensions: a simple outline as itself, anything else as a dot."""
    size = (np.ptp(coordinates[:, :2], axis=0).max() or 1) / 40
    for shape, place, group in zip(shapes, coordinates[:, :2], groups, strict=True):
        if not isinstance(shape, Curves) or shape.is_points or len(shape.labels) > 10:
            axis.plot(*place, "o", color=f"C{group - 1}")
            continue
        (centre, radius), axes = centre_and_radius([shape]), sketches([shape], 1)[0].axes
        for _, points in shape.pieces():
            axis.plot(*((points - centre)[:, axes] * size / radius + place).T, color=f"C{group - 1}", linewidth=0.9)
    axis.set(xlabel="dimension 1", ylabel="dimension 2")
    axis.set_aspect("equal", "datalim")
