"""The look that all plots share. Figures are made without pyplot, so no display or global state is involved."""

from typing import Any

from matplotlib.figure import Figure

from ..spelling import abridged

_LONGEST_NAME = 28


def new_figure(columns: int = 1, width: float = 4.6, height: float = 3.0) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(width * columns, height), layout="constrained")
    axes = list(figure.subplots(1, columns, squeeze=False)[0])
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(name: object, longest: int = _LONGEST_NAME) -> str:
    """A user's text for a plot: not mathematics, not hidden from a legend by a first `_`, and not too long to fit."""
    words = abridged(" ".join(str(name).split()), longest)
    return (" " if words.startswith("_") else "") + words.replace("$", r"\$")
