from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .. import options
from . import shared

Model = Annotated[options.CurveModel, Option(help="A velocity on a grid, or the papers' momenta on points.")]
Metric = Annotated[options.ShapeMetric, Option(help="A varifold ignores direction; landmarks are paired in order.")]
Kernel = Annotated[options.Kernel, Option(help="The kernel that compares shapes.")]
DeformationWidth = Annotated[float | None, Option(help="λ_V in mm.  [default: 0.3 of the shape's RMS radius]")]
MatchWidth = Annotated[float | None, Option(help="The final λ_W in mm.  [default: 0.1 of that radius]")]
Cohort = Annotated[list[Path], Argument(help="Files, a folder of them, or a table with a curves or mesh column.")]


def match(
    fixed: Annotated[Path, Argument(help="Curves, a mesh, landmarks or a binary image.")],
    moving: Annotated[Path, Argument(help="Another of the same kind.")],
    output: shared.Output,
    model: Model = "grid",
    metric: Metric = "varifold",
    kernel: Kernel = "gaussian",
    linear: shared.Linear = "similarity",
    stiffness: shared.Stiffness = 1.0,
    deformation_width: DeformationWidth = None,
    match_width: MatchWidth = None,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Find the invertible transform between two shapes."""
    shared.run("curves_match", locals())


def build(
    curves: Cohort,
    output: shared.Output,
    template: Annotated[Path | None, Option(help="Use this as the template, instead of finding the mean.")] = None,
    rounds: Annotated[int, Option(help="Rounds of finding the mean.")] = 3,
    model: Model = "grid",
    metric: Metric = "varifold",
    kernel: Kernel = "gaussian",
    linear: shared.Linear = "similarity",
    stiffness: shared.Stiffness = 1.0,
    deformation_width: DeformationWidth = None,
    match_width: MatchWidth = None,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Build an atlas of shapes: their mean, and how they vary."""
    shared.run("curves_build", locals())


def distances(
    curves: Cohort,
    output: shared.Output,
    distance: Annotated[
        options.ShapeDistance, Option(help="The length of the deformation, or the kernel distance without one.")
    ] = "geodesic",
    clusters: Annotated[int | None, Option(help="How many clusters to find.")] = None,
    metric: Metric = "varifold",
    kernel: Kernel = "gaussian",
    linear: shared.Linear = "similarity",
    stiffness: shared.Stiffness = 1.0,
    deformation_width: DeformationWidth = None,
    match_width: MatchWidth = None,
    seed: shared.Seed = 0,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Distances between all pairs of shapes, with their scaling and clusters."""
    shared.run("curves_distances", locals())
