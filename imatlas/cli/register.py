from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..options import Axis
from . import shared


def register(
    fixed: Annotated[Path, Argument(help="The image that stays still.")],
    moving: Annotated[Path, Argument(help="The image that is brought onto it.")],
    output: shared.Output,
    preset: shared.Preset = "default",
    metric: shared.Metric = "auto",
    linear: shared.Linear = "affine",
    linear_only: shared.LinearOnly = False,
    initial: Annotated[
        list[Path] | None,
        Option(
            metavar="TRANSFORM",
            help="Start from this transform folder or ITK file; or give it twice, for fixed and then moving landmarks.",
        ),
    ] = None,
    deform_axis: Annotated[
        Axis | None,
        Option(help="Deform only along this axis, as for EPI: x, y, z of the world, or i, j, k of the moving voxels."),
    ] = None,
    refine: shared.Refine = 0,
    stiffness: shared.Stiffness = 1.0,
    fixed_mask: Annotated[Path | None, Option(help="Only where this is positive does the fixed image count.")] = None,
    moving_mask: Annotated[Path | None, Option(help="Likewise for the moving image.")] = None,
    fixed_channels: Annotated[
        list[Path] | None, Option("--fixed-channel", help="A further fixed image; repeatable.")
    ] = None,
    moving_channels: Annotated[list[Path] | None, Option("--moving-channel", help="Its moving partner.")] = None,
    channel_weights: shared.ChannelWeights = None,
    fixed_curves: Annotated[
        Path | None, Option(help="Curves or a mesh in the fixed image, matched together with it.")
    ] = None,
    moving_curves: Annotated[Path | None, Option(help="Their partners in the moving image.")] = None,
    fixed_landmarks: Annotated[Path | None, Option(help="Points in the fixed image, paired by label or order.")] = None,
    moving_landmarks: Annotated[Path | None, Option(help="Their partners in the moving image.")] = None,
    curve_weight: shared.CurveWeight = 1.0,
    n4: shared.N4 = False,
    match_histograms: shared.MatchHistograms = False,
    strict: shared.Strict = False,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    json: shared.Json = False,
) -> None:
    """Find the invertible transform between two images."""
    shared.run("register", locals())
