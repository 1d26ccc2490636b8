from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import shared


def export(
    source: Annotated[Path, Argument(help="An atlas folder or a transform folder.")],
    output: shared.Output,
    formats: Annotated[
        list[str] | None,
        Option("--format", metavar="[templateflow|h5|warp|fsl]", help="Repeatable.  [default: all that apply]"),
    ] = None,
    name: Annotated[str, Option(help="The template's name in TemplateFlow.")] = "Custom",
    suffix: Annotated[str, Option(help="Its contrast.")] = "T1w",
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Write an atlas or a transform for TemplateFlow, ITK or FSL."""
    shared.run("export", locals())
