from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..options import Interpolation, Space
from . import shared


def apply(
    transform: Annotated[Path, Argument(help="A transform folder, such as ATLAS/subjects/ID, or ANTs' output prefix.")],
    input: Annotated[Path, Argument(help="An image, series, label map, points, curves or a mesh.")],
    output: Annotated[Path, Option("--output", "-o", help="The file to write.")],
    to: Annotated[Space, Option(help="The space that the result is in. An atlas's template is fixed.")],
    from_: Annotated[
        Path | None, Option("--from", metavar="DIR", help="The input is in this other subject's space.")
    ] = None,
    labels: Annotated[bool, Option("--labels", help="Keep the values exactly, as for a label map.")] = False,
    reference: Annotated[Path | None, Option(help="An image whose grid the result gets.")] = None,
    interpolation: Annotated[Interpolation | None, Option(help="[default: linear]")] = None,
    fill: Annotated[
        float | None, Option(metavar="VALUE", help="The value beyond the image.  [default: its own background]")
    ] = None,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Carry a file through a transform, either way."""
    shared.run("apply", locals())
