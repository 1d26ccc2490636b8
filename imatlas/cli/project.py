from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..options import Metric
from . import shared


def project(
    atlas: shared.Atlas,
    image: Annotated[Path, Argument(help="The new scan.")],
    output: shared.Output,
    mask: Annotated[Path | None, Option(help="Only where this is positive does the scan count.")] = None,
    channels: Annotated[
        list[Path] | None, Option("--channel", help="Its further images, if the atlas has several.")
    ] = None,
    metric: Annotated[Metric | None, Option(help="[default: the atlas's own]")] = None,
    strict: shared.Strict = False,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Register a new scan to an atlas: its scores, and the atlas's labels on it."""
    shared.run("project", locals())
