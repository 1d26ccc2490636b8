"""Decide what of two shapes is to be matched with what."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError, warn
from ..geometry import Curves, Mesh, Shape
from ..options import ShapeMetric
from ..spelling import counted
from .naming import spelled_like


def usable(shape: Shape, name: str, metric: ShapeMetric) -> Shape:
    """Without the repeated points and one-point curves that have no direction; a warning counts them."""
    if isinstance(shape, Mesh) and not shape.normals().any():
        raise InputError(f"{name}: the mesh has no area. Check how it was made.")
    if isinstance(shape, Mesh) or shape.is_points or metric == "landmark":
        return shape
    pieces = [(label, points[np.append(True, np.diff(points, axis=0).any(1))]) for label, points in shape.pieces()]
    repeated, single = (
        len(shape.points) - sum(len(points) for _, points in pieces),
        sum(len(points) < 2 for _, points in pieces),
    )
    if single == len(pieces):
        raise InputError(f"{name}: no curve has any length. Give curves of at least two distinct points.")
    if repeated or single:
        dropped = f"{counted(repeated, 'repeated point')} and {counted(single, 'one-point curve')}"
        warn(f"{name}: {dropped} are left out of the match.")
    return Curves.of((piece for piece in pieces if len(piece[1]) > 1), shape.ndim)


def kind_of(shape: Shape) -> str:
    return "a mesh" if isinstance(shape, Mesh) else "points" if shape.is_points else "curves"


def paired(
    first: Shape, second: Shape, names: tuple[str, str], metric: ShapeMetric
) -> tuple[Shape, Shape, ShapeMetric]:
    """Both shapes with only their common labels. Points become landmarks, in the same order in both."""
    if metric != "landmark" and kind_of(first) != kind_of(second):
        raise InputError(
            f"{names[0]} holds {kind_of(first)} and {names[1]} holds {kind_of(second)}. Give two of a kind."
        )
    if isinstance(first, Curves) and isinstance(second, Curves):
        first, second = _common_labels(first, spelled_like(second, first.names), names)
        metric = "landmark" if first.is_points else metric
    if metric == "landmark":
        first, second = (_in_label_order(shape) for shape in (first, second))
        if not np.array_equal(first.point_labels, second.point_labels):
            raise InputError(
                f"{names[0]} has {len(first.points)} landmarks and {names[1]} has {len(second.points)}, and "
                "they do not pair up. "
                "Give the same number for each label, in the same order."
            )
    elif metric == "current" and isinstance(first, Curves) and isinstance(second, Curves):
        second = _directed_like(second, first, names[1])
    return first, second, metric


def _common_labels(first: Curves, second: Curves, names: tuple[str, str]) -> tuple[Curves, Curves]:
    common = set(first.names) & set(second.names)
    if not common and ([""] in (first.names, second.names) or len(first.names) == len(second.names) == 1):
        if max(len(first.names), len(second.names)) > 1:
            warn(f"Only one of {names[0]} and {names[1]} has labels, so they are matched as wholes.")
        return first.unlabelled(), second.unlabelled()
    if not common:
        raise InputError(
            f"{names[0]} and {names[1]} share no label ({first.names[0]!r}, {second.names[0]!r}). "
            "Name like curves alike, or remove the labels."
        )
    for name, own in zip(names, (first, second), strict=True):
        warn_of_unpaired(name, sorted(set(own.names) - common))
    return first.only(common), second.only(common)


def warn_of_unpaired(name: str, labels: Sequence[str], kind: str = "") -> None:
    if labels:
        warn(
            f"Only {name} has {kind}{', '.join(labels[:4])}{' and more' * (len(labels) > 4)} ({len(labels)} in "
            "all), so these do not drive the match."
        )


def _in_label_order(shape: Shape) -> Shape:
    return (
        shape if isinstance(shape, Mesh) else Curves.of(sorted(shape.pieces(), key=lambda piece: piece[0]), shape.ndim)
    )


def _directed_like(curves: Curves, other: Curves, name: str) -> Curves:
    """A current cancels against its own reverse, so a labelled piece, or a lone one, is turned to run with its
    partner.
    """
    if curves.names == [""] and max(len(curves.labels), len(other.labels)) > 1:
        return curves
    pieces, turned = [], 0
    for label, points in curves.pieces():
        closed = np.array_equal(points[0], points[-1])
        agreement = _heading(points, closed) @ sum(
            _heading(partner, closed) for _, partner in other.only([label]).pieces()
        )
        pieces.append((label, points[::-1] if agreement < 0 else points))
        turned += agreement < 0
    if turned:
        against = counted(
            turned, "curve runs against its partner and was", "curves run against their partners and were"
        )
        warn(f"{name}: {against} reversed. --metric varifold ignores direction.")
    return Curves.of(pieces, curves.ndim)


def _heading(points: np.ndarray, closed: bool) -> np.ndarray:
    """End to end, or for a loop the normal about which it turns."""
    centred = points - points.mean(0)
    return np.cross(centred[:-1], centred[1:]).sum(0) if closed else points[-1] - points[0]
