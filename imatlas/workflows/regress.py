"""Give an atlas's template at values of a variable, such as age."""

from collections.abc import Iterator
from pathlib import Path

from ..commands import Regress
from ..errors import InputError, warn_of_result
from ..io.files import REPORT, check_output_folder, replacing_folder, write_record
from ..io.tables import read_table
from ..objects.result import Result
from ..options import PathLike
from ..report.regression import regression_words, write_regression_report
from ..stats.account import log_account
from ..stats.design import atlas_numbers
from ..stats.regression import fitted_trend
from ..stats.smoothing import LEAST_VALUES
from ..stats.trend import Trend
from ..store.atlas_folder import ImageAtlas, StoredAtlas
from ..store.atlas_record import ImageAtlasRecord
from ..store.paths import recorded_path
from ..store.records import encoded
from ..store.regression_record import RECORD
from .common import workflow
from .doubts import doubtful_among
from .regress_output import PredictionWriter


@workflow(Regress)
def regress(command: Regress) -> Result:
    """Write the template, with its labels and at its true size, for each value in `at` of the table's column `by`.

    Size, shape, intensities and labels are local regressions of the subjects'. `bandwidth` is the SD of their Gaussian
    kernel; by default each takes the one that best predicts subjects who are left out.
    """
    atlas, folder = _image_atlas(command.atlas), Path(command.output)
    check_output_folder(folder, RECORD)
    table = read_table(command.table, ["subject"])
    column = atlas_numbers(table, atlas, command.by)
    log_account(column.account)
    if (distinct := len(set(column.values.values()))) < LEAST_VALUES:
        raise InputError(
            f"{table.path}: column {command.by} has only {distinct} distinct values among the atlas's subjects, and a "
            f"trend needs {LEAST_VALUES}. For two groups, use `imatlas compare`, or build an atlas of each."
        )
    doubtful = doubtful_among(atlas, list(column.values))

    with fitted_trend(atlas, column.values, command.bandwidth) as trend, replacing_folder(folder, RECORD) as staging:
        writer = PredictionWriter(trend, command.by, atlas.space(), staging, folder)
        predictions = writer.write_all(command.typed_values())
        doubts, notes = [doubt for each in predictions for doubt in each.doubts], list(_notes(trend))
        methods = regression_words(trend, command.by, is_chosen=command.bandwidth is None)
        write_regression_report(staging / REPORT, trend, predictions, column.account, doubtful, notes, methods)
        summary = {
            "subjects": len(trend.ids),
            "doubtful": doubtful,
            "at": [each.at for each in predictions],
            "volume_mm3": [each.volume_mm3 for each in predictions],
            **{f"{name}_bandwidth": width for name, width in trend.bandwidths.items()},
            "doubts": doubts,
            "notes": notes,
        }
        record = {
            "atlas": recorded_path(atlas.folder, folder),
            "options": {"by": command.by, "bandwidth": command.bandwidth},
            "design": encoded(column.account),
            "predictions": encoded(predictions),
        }
        write_record(staging / RECORD, {**record, "summary": summary})
    for message in *doubts, *notes:
        warn_of_result(message)
    return Result(folder, summary)


def _image_atlas(folder: PathLike) -> ImageAtlas:
    atlas = StoredAtlas.open(folder)
    if not isinstance(atlas.record, ImageAtlasRecord):
        raise InputError(
            f"{atlas.folder} is an atlas of shapes, and regress needs one of images. "
            "To see how shapes change with a variable, use `imatlas pga --table --by` and `imatlas sample`."
        )
    return StoredAtlas(atlas.folder, atlas.record)


def _notes(trend: Trend) -> Iterator[str]:
    tuning = trend.departures.atlas.record.options.tuning
    if tuning.linear_only and tuning.linear in ("none", "rigid"):
        yield (
            f"This atlas was built with --linear-only and --linear {tuning.linear}, so it has measured no sizes or "
            "shapes, and only intensities and labels change. For true sizes, build it without one of them."
        )
    if trend.intensities is None:
        yield "Every result has the template's own intensities: too few subjects share its contrast and coverage."
