from pathlib import Path
from typing import Annotated

from typer import Option

from ..options import InnerProduct
from . import shared


def pga(
    atlas: shared.Atlas,
    modes: Annotated[int | None, Option(help="How many modes to keep.  [default: up to 20]")] = None,
    variance: Annotated[float | None, Option(help="Or the share of the variance to keep, such as 0.9.")] = None,
    inner_product: Annotated[
        InnerProduct | None, Option(help="L² inside the anatomy, or V.  [default: l2; v for momenta]")
    ] = None,
    table: Annotated[Path | None, Option(help="A table with a subject column, to colour the scores.")] = None,
    by: Annotated[str | None, Option(metavar="COLUMN", help="The column that colours them.")] = None,
    mesh: Annotated[Path | None, Option(help="A surface in template space, to map the variability onto.")] = None,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Find an atlas's principal modes of variation."""
    shared.run("pga", locals())
