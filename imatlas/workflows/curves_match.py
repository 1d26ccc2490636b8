"""Match one shape to another."""

from dataclasses import replace
from pathlib import Path

from ..cohort.shapes import read_usable
from ..commands import CurvesMatch
from ..curves.pairing import paired
from ..io.files import REPORT, check_output_folder, replacing_folder
from ..io.shapes import is_picture, shape_name
from ..objects.transform import Transform, stored_transform
from ..progress import log
from ..report.shape_match import write_match_report
from ..report.shape_scene import unit_named
from ..shapes.match import match_shapes
from ..shapes.pair import ShapePair, shape_domain, with_widths
from ..store.shape_match import write_shape_match
from ..store.spaces import Space
from ..store.transform_record import RECORD
from .common import workflow


@workflow(CurvesMatch)
def curves_match(command: CurvesMatch) -> Transform:
    """Find the invertible transform between two sets of curves, meshes or landmarks, and write a transform folder.

    Each is a file, a binary image, a DataFrame, or an array of one curve's points. The widths are the papers' λ_V and
    λ_W in mm; by default they follow the fixed shape's size.
    """
    tuning, folder = command.tuning(command.model), Path(command.output)
    check_output_folder(folder, RECORD)
    fixed, moving = read_usable([command.fixed, command.moving], command.metric)
    names = shape_name(command.fixed), shape_name(command.moving)
    first, second, metric = paired(fixed, moving, names, command.metric)

    log.info(f"Matching ({command.model}, {metric})")
    pair = ShapePair.aligned(first, second, with_widths(replace(tuning, metric=metric), [fixed, moving]))
    match = match_shapes(pair, shape_domain([fixed, pair.moving], pair.tuning))

    warped = match.in_fixed_space(moving)
    spaces = (
        Space.of_shape(command.fixed, fixed, match.transform.fixed),
        Space.of_shape(command.moving, moving, match.transform.moving),
    )
    with replacing_folder(folder, RECORD) as staging:
        write_shape_match(staging, folder, match, warped, spaces, pair.tuning)
        unit = unit_named(is_picture(command.fixed))
        write_match_report(staging / REPORT, fixed, moving, warped, match, pair.tuning, unit)
    return stored_transform(folder)
