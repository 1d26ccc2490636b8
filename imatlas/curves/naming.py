"""One spelling for each curve's label, across shapes."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

from ..geometry import Curves, Shape
from ..spelling import folded

ShapeT = TypeVar("ShapeT", bound=Shape)


def spelled_like(shape: ShapeT, names: Iterable[str]) -> ShapeT:
    """Where either side tells labels apart by case alone, as `A` and `a`, those stay as they are."""
    if not isinstance(shape, Curves):
        return shape
    names = list(names)
    twins = _twins(names) | _twins(shape.names)
    spellings = {_key(name): name for name in names if _key(name) not in twins}
    labels = tuple(spellings.get(_key(label), label) for label in shape.labels)
    return shape if labels == shape.labels else replace(shape, labels=labels)  # type: ignore[return-value]


def spelled_alike(shapes: Sequence[ShapeT]) -> list[ShapeT]:
    """As most of them spell each label."""
    twins = set().union(*(_twins(shape.names) for shape in shapes))
    counts = Counter(name for shape in shapes for name in shape.names if _key(name) not in twins)
    usual = {_key(name): name for name in sorted(counts, key=lambda name: (counts[name], name))}
    return [spelled_like(shape, usual.values()) for shape in shapes]


def _key(label: str) -> str:
    return folded(label.replace("_", " "))


def _twins(names: Iterable[str]) -> set[str]:
    return {key for key, count in Counter(map(_key, names)).items() if count > 1}
