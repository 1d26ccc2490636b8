from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..options import Average, Logarithm
from . import shared


def build(
    images: Annotated[list[Path], Argument(help="Images, a folder of them, a CSV or TSV table, or a BIDS data set.")],
    output: shared.Output,
    preset: shared.Preset = "default",
    metric: shared.Metric = "auto",
    linear: shared.Linear = "affine",
    linear_only: shared.LinearOnly = False,
    refine: shared.Refine = 0,
    stiffness: shared.Stiffness = 1.0,
    labels: Annotated[Path | None, Option(metavar="DIR", help="Label maps named like the images.")] = None,
    masks: Annotated[Path | None, Option(metavar="DIR", help="Masks named like the images.")] = None,
    bids_suffix: Annotated[str, Option(help="Which BIDS images, such as T2w or ses-1_T1w.")] = "T1w",
    bids_subjects: Annotated[
        list[str] | None, Option("--bids-subject", help="Only this participant; repeatable.")
    ] = None,
    channel_weights: shared.ChannelWeights = None,
    curve_weight: shared.CurveWeight = 1.0,
    n4: shared.N4 = False,
    match_histograms: shared.MatchHistograms = False,
    reference: Annotated[
        str | None,
        Option(help="The first round's target: a subject, an image, or 'medoid'.  [default: a typical subject]"),
    ] = None,
    align_to: Annotated[
        Path | None,
        Option(metavar="IMAGE", help="Give the template this image's pose, and save a transform to it in 'standard'."),
    ] = None,
    average: Annotated[
        Average, Option(help="'robust' ignores subjects that disagree with the rest at a voxel.")
    ] = "mean",
    sharpen: Annotated[float, Option(help="Unsharp masking of the template; 1 is strong.")] = 0.0,
    symmetric: Annotated[
        bool, Option("--symmetric", help="Make the template its own left-right mirror image.")
    ] = False,
    resolution: Annotated[
        float | None, Option(help="The template's voxel size in mm.  [default: the subjects']")
    ] = None,
    rounds: Annotated[int | None, Option(help="Deformable rounds.  [default: until converged]")] = None,
    logarithm: Annotated[
        Logarithm, Option(help="For the Karcher mean: the BCH series, or inverse scaling and squaring.")
    ] = "bch",
    jobs: Annotated[int | None, Option(help="Subjects at once.  [default: what the cores and memory allow]")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")] = None,
    strict: shared.Strict = False,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Build an unbiased atlas. The same command resumes it, or adds subjects."""
    shared.run("build", locals())
