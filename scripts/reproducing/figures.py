"""What the experiments' figures share."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from imatlas.geometry import Curves, Shape


def panels(rows: int, columns: int, width: float = 2.6, height: float = 2.8) -> tuple[Figure, Any]:
    """A grid of bare axes."""
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False)
    for axis in axes.ravel():
        axis.set_axis_off()
        axis.set_aspect("equal")
    return figure, axes


def show(axis: Any, picture: np.ndarray, title: str, **style: Any) -> Any:
    axis.set_title(title, fontsize=9)
    return axis.imshow(picture, **{"cmap": "gray", **style})


def draw(axis: Any, shape: Shape, colour: str, title: str | None = None, axes: tuple[int, int] = (0, 1)) -> None:
    assert isinstance(shape, Curves)
    for _, points in shape.pieces():
        axis.plot(*points[:, axes].T, color=colour, linewidth=1)
    if title:
        axis.set_title(title, fontsize=9)
