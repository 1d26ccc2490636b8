from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..options import DomainOrder, SurfaceTest
from . import shared

Annotation = Annotated[Path | None, Option(help="A FreeSurfer .annot or GIFTI .label.gii file, to cut a patch.")]
Regions = Annotated[
    list[str] | None, Option("--region", help="A label to keep, by name, part of a name or number; repeatable.")
]


def eigen(
    mesh: Annotated[Path, Argument(help="A surface, or a label volume.")],
    output: shared.Output,
    k: Annotated[int, Option("-k", help="How many eigenfunctions, counting the constant one.")] = 10,
    order: Annotated[
        DomainOrder, Option(help="Number domains from the heavier end, or from the front, top or right.")
    ] = "shape",
    annotation: Annotation = None,
    regions: Regions = None,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """A surface's Laplace-Beltrami eigenfunctions and nodal domains."""
    shared.run("surface_eigen", locals())


def compare(
    table: Annotated[
        Path, Argument(help="CSV or TSV with a map column, and a mesh column unless the maps are on the template.")
    ],
    output: shared.Output,
    by: shared.By,
    covariates: shared.Covariates = None,
    template: Annotated[Path | None, Option(help="Analyse on this surface, instead of on each subject's own.")] = None,
    k: Annotated[int | None, Option("-k", help="How many eigenfunctions.  [default: 4, or 10 with a template]")] = None,
    test: Annotated[
        SurfaceTest | None, Option(help="For the nodal domains.  [default: ranksum for two groups]")
    ] = None,
    annotation: Annotation = None,
    regions: Regions = None,
    atlas: Annotated[Path | None, Option(help="Reach the template through this atlas's transforms.")] = None,
    template_landmarks: Annotated[
        Path | None, Option(help="Reach it by matching the table's landmarks to these.")
    ] = None,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Compare thickness, or any vertex map, between groups."""
    shared.run("surface_compare", locals())
