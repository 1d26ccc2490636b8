"""Carry an image, labels, points, curves or a mesh through a transform."""

from typing import Any

from ..commands import Apply
from ..objects.fitting import check_common_fixed
from ..objects.loading import for_applying
from ..objects.sources import Composed, FromAnts, Inverted
from ..objects.transform import Transform, source_of, transform_of
from .common import workflow


@workflow(Apply)
def apply(command: Apply) -> Any:
    """`Transform.apply`, for a transform, its folder, or ANTs' output prefix.

    With `from_`, another subject of the same atlas, the input starts in that subject's space.
    """
    transform = for_applying(command.transform)
    if command.from_ is not None:
        transform = _between(for_applying(command.from_), transform)
    return transform.apply(
        command.input,
        command.output,
        to=command.to,
        labels=command.labels,
        reference=command.reference,
        interpolation=command.interpolation,
        fill=command.fill,
    )


def _between(origin: Transform, destination: Transform) -> Transform:
    """From one's moving space to the other's, through their common fixed one."""
    first, second = source_of(origin), source_of(destination)
    if not (isinstance(first, FromAnts) or isinstance(second, FromAnts)):
        check_common_fixed(first, second)
    return transform_of(Composed((Inverted(first), second)))
