"""Build an atlas of curves."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..atlas.folder import RECORD, REPORT, StoredAtlas, locked
from ..atlas.shape_atlas import mean_shape, typical, write_shape_atlas
from ..curves.pairing import paired
from ..errors import InputError, InputWarning, warn
from ..io.files import PathLike, check_output_folder, read_record, remove, replacing_folder, write_record
from ..io.shapes import ShapeSource, shape_name
from ..options import CurveModel, CurveTuning, Kernel, Linear, ShapeMetric, check_count
from ..registration.shape_pair import with_widths
from ..report.shape_atlas import write_shape_atlas_report
from .common import as_list, running
from .pga import pga
from .result import Result
from .shape_inputs import read_shape_cohort, read_usable


def curves_build(
    curves: Sequence[ShapeSource] | PathLike,
    output: PathLike,
    *,
    template: ShapeSource | None = None,
    rounds: int = 3,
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
    """Find a cohort's mean curves, or take a given `template`, match it to each subject, and write an atlas folder.

    `curves` is a list of files, a folder, or a table with a `curves` or `mesh` column. The other options are
    those of `curves_match`. With three subjects or more it ends by running `pga`.
    """
    tuning = CurveTuning(model, metric, kernel, linear, stiffness, deformation_width, match_width)
    check_count("rounds", rounds)
    folder = Path(output)
    check_output_folder(folder, RECORD)
    if (folder / RECORD).exists() and "template_shape" not in read_record(folder / RECORD, "build"):
        raise InputError(f"{folder}: this folder holds an atlas of images. Choose a new or empty folder.")
    with running(threads, quiet):
        cohort = read_shape_cohort(as_list(curves), metric)
        start = typical(cohort.shapes) if template is None else read_usable([template], metric)[0]
        counts = Counter(name for shape in cohort.shapes.values() for name in shape.names)
        if partial := sorted(name for name, count in counts.items() if count < len(cohort.shapes)):
            warn(
                f"{len(partial)} labels, such as {partial[0]!r}, are missing from some subjects. "
                "Each subject is matched on those that it has."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            for id, shape in cohort.shapes.items():
                metric = paired(
                    start, shape, ("the cohort" if template is None else shape_name(template), cohort.names[id]), metric
                )[2]
            tuning = with_widths(replace(tuning, metric=metric), [start])
            with locked(folder), replacing_folder(folder, RECORD) as staging:
                mean, history = mean_shape(cohort.shapes, tuning, rounds) if template is None else (start, [])
                record = {**write_shape_atlas(staging, mean, cohort.shapes, cohort.names, tuning), "rounds": history}
                write_shape_atlas_report(staging / REPORT, StoredAtlas(staging, record), cohort.shapes)
                write_record(staging / RECORD, record)
        remove(folder / "pga")
        summary = record["summary"]
        if len(cohort.shapes) >= 3 and summary["distance_aligned_mm"] > 1e-4 * (tuning.match_width or 0):
            summary = {**summary, "bias": pga(folder).summary["bias"]}
    return Result(folder, summary)
