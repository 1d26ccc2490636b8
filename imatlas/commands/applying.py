"""The command that carries files through transforms."""

from dataclasses import KW_ONLY
from typing import Annotated

from ..errors import InputError
from ..options import (
    ImageInput,
    Interpolation,
    Kind,
    PathLike,
    ShapeInput,
    Side,
    check_choice,
)
from .declaring import (
    OUTPUT,
    Command,
    Help,
    Topic,
    declared,
)


@declared
class Apply(Command):
    """Carry a file through a transform, either way."""

    transform: Annotated[
        PathLike, Help("A transform folder, such as ATLAS/subjects/ID; ANTs' output prefix; or ITK's or FSL's file.")
    ]
    input: Annotated[ShapeInput, Help("An image, series, label map, points, curves or a mesh.")]
    output: Annotated[PathLike | None, Help("The file to write.", OUTPUT.flag, required=True)] = None
    _: KW_ONLY
    to: Annotated[Side, Help("The space that the result is in. An atlas's template is fixed.")]
    from_: Annotated[
        PathLike | None, Help("The input is in this other subject's space.", "--from", "DIR", under=Topic.SPACES)
    ] = None
    labels: Annotated[bool, Help("Keep the values exactly, as for a label map.", under=Topic.CONTENT)] = False
    reference: Annotated[
        ImageInput | None,
        Help(
            "An image whose grid the result gets. For FSL's transforms, the very one that they had.", under=Topic.SPACES
        ),
    ] = None
    interpolation: Annotated[
        Interpolation | None, Help("How values between voxels are found.  [default: linear]", under=Topic.CONTENT)
    ] = None
    fill: Annotated[
        float | None,
        Help("The value beyond the image.  [default: its own background]", metavar="VALUE", under=Topic.CONTENT),
    ] = None
    kind: Annotated[
        Kind | None,
        Help(
            "Vectors and tensors, in FSL's or ITK's layout, are turned as they move.  [default: scalar]",
            under=Topic.CONTENT,
        ),
    ] = None
    bvecs: Annotated[
        PathLike | None,
        Help(
            "A series' gradient table. It is turned, and written beside the output.",
            metavar="FILE",
            under=Topic.CONTENT,
        ),
    ] = None
    input_space: Annotated[
        ImageInput | None,
        Help(
            "For FSL's transforms, their image on the input's side.  [default: the input]",
            metavar="IMAGE",
            under=Topic.SPACES,
        ),
    ] = None

    def check(self) -> None:
        super().check()
        check_choice("to", self.to, Side)
        if self.from_ is not None and self.to != "moving":
            raise InputError("From one subject to another, the result is in the second one's space. Give --to moving.")
