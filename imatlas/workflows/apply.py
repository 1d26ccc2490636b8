"""Carry an image, labels, points, curves or a mesh through a transform."""

from functools import partial
from typing import Any

from ..commands import Apply
from ..errors import InputError
from ..io.fsl import FslFrame
from ..io.images import ImageSource
from ..io.shapes import is_shape
from ..objects.fitting import check_common_fixed
from ..objects.foreign import Foreign
from ..objects.loading import for_applying
from ..objects.sources import Composed, Inverted
from ..objects.transform import Transform, source_of, transform_of
from ..options import Side
from .common import workflow


@workflow(Apply)
def apply(command: Apply) -> Any:
    """`Transform.apply`, for a transform, its folder, ANTs' output prefix, or an ITK or FSL transform.

    With `from_`, another subject of the same atlas, the input starts in that subject's space.
    FSL's transforms need both of their images: `reference`, and `input_space` unless that is the input itself.
    """
    frame_of = partial(_fsl_frame, command)
    transform = for_applying(command.transform, frame_of)
    if command.from_ is not None:
        transform = _between(for_applying(command.from_, frame_of), transform)
    return transform.apply(
        command.input,
        command.output,
        to=command.to,
        labels=command.labels,
        reference=command.reference,
        interpolation=command.interpolation,
        fill=command.fill,
        kind=command.kind,
        bvecs=command.bvecs,
    )


def _between(origin: Transform, destination: Transform) -> Transform:
    """From one's moving space to the other's, through their common fixed one."""
    first, second = source_of(origin), source_of(destination)
    if not (isinstance(first, Foreign) or isinstance(second, Foreign)):
        check_common_fixed(first, second)
    return transform_of(Composed((Inverted(first), second)))


def _fsl_frame(command: Apply, side: Side) -> FslFrame:
    if command.from_ is not None:
        raise InputError("FSL's transforms cannot be used with --from. Apply one, and then the other.")
    image: ImageSource
    if side == command.to:
        image, flag = command.reference, "--reference"
    else:
        own = None if is_shape(command.input) else command.input
        image, flag = own if command.input_space is None else command.input_space, "--input-space"
    if image is None:
        theirs = "--ref" if side == "fixed" else "--in"
        raise InputError(
            f"{command.transform}: FSL's transforms do not record their images. Give its {theirs} image as {flag}."
        )
    return FslFrame.of(image)
