from pathlib import Path
from typing import Annotated

from typer import Option

from . import shared


def compare(
    atlas: shared.Atlas,
    output: shared.Output,
    table: Annotated[Path, Option(help="CSV or TSV with a subject column.")],
    by: shared.By,
    covariates: shared.Covariates = None,
    global_size: Annotated[
        bool, Option("--global-size", help="Keep each subject's overall size in its log-Jacobian.")
    ] = False,
    fwhm: Annotated[float | None, Option(help="Smoothing in mm.  [default: four voxels]")] = None,
    mask: Annotated[Path | None, Option(help="Where to test, in template space.  [default: the anatomy]")] = None,
    permutations: Annotated[int, Option(help="For the family-wise correction.")] = 2000,
    seed: shared.Seed = 0,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Test where anatomy differs between two groups, or with a variable."""
    shared.run("compare", locals())
