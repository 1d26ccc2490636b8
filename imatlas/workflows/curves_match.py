"""Match one set of curves to another."""

from dataclasses import replace
from pathlib import Path

from ..atlas.folder import REPORT
from ..atlas.shape_match import match_shapes, write_shape_match
from ..curves.pairing import paired
from ..io.files import PathLike, check_output_folder, replacing_folder
from ..io.images import recorded_name
from ..io.shapes import ShapeSource, shape_name
from ..io.transform_folder import RECORD
from ..options import CurveModel, CurveTuning, Kernel, Linear, ShapeMetric
from ..progress import log
from ..registration.shape_pair import ShapePair, shape_domain, with_widths
from ..report.shape_match import write_match_report
from .common import running
from .result import Result
from .shape_inputs import read_usable


def curves_match(
    fixed: ShapeSource,
    moving: ShapeSource,
    output: PathLike,
    *,
    model: CurveModel = "grid",
    metric: ShapeMetric = "varifold",
    kernel: Kernel = "gaussian",
    linear: Linear = "similarity",
    stiffness: float = 1.0,
    deformation_width: float | None = None,
    match_width: float | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Find the invertible transform between two sets of curves, meshes or landmarks, and write a transform folder.

    Each is a file, a binary image, or an array of one curve's points. The widths are the papers' λ_V and
    λ_W in mm; by default 0.3 and 0.1 of the fixed shape's RMS radius.
    """
    tuning = CurveTuning(model, metric, kernel, linear, stiffness, deformation_width, match_width)
    folder, names = Path(output), (shape_name(fixed), shape_name(moving))
    check_output_folder(folder, RECORD)
    with running(threads, quiet):
        whole = read_usable([fixed, moving], metric)
        first, second, metric = paired(whole[0], whole[1], names, metric)
        log.info(f"Matching ({model}, {metric})")
        pair = ShapePair.aligned(first, second, with_widths(replace(tuning, metric=metric), whole))
        match = match_shapes(pair, shape_domain([whole[0], pair.moving], pair.tuning))
        with replacing_folder(folder, RECORD) as staging:
            warped = write_shape_match(
                staging, match, pair, whole[1], {"fixed": recorded_name(fixed), "moving": recorded_name(moving)}
            )
            write_match_report(staging / REPORT, whole[0], whole[1], warped, match)
    return Result(folder, match.figures)
