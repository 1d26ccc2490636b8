"""Place new scans or shapes in an existing atlas."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..cohort.images import Subject
from ..commands import Project
from ..errors import warn, warn_of_result
from ..io.files import REPORT, REPORT_FIGURES, check_output_folder, remove, replacing_folder, write_record
from ..io.tables import write_table
from ..objects.result import Result
from ..objects.transform import Transform, stored_transform
from ..progress import counting, log
from ..report import page
from ..report.placement import ProjectionMethods, scores_section, write_overview
from ..report.projection import standing_section
from ..report.sides import assumed_sides
from ..stats.model import Model
from ..stats.norms import too_few_members
from ..stats.yardstick import Yardstick
from ..store.atlas_folder import AnyAtlas, StoredAtlas
from ..store.atlas_record import ImageAtlasRecord, ShapeAtlasRecord
from ..store.model_folder import by_mode, has_model
from ..store.paths import recorded_path
from ..store.transform_folder import StoredTransform
from ..store.transform_record import RECORD
from .batches import check_subject_folders
from .common import workflow
from .doubts import checked
from .project_inputs import NewShape, are_several_scans, are_several_shapes, new_scans, new_shapes
from .project_matching import Matcher, ScanMatcher, ShapeMatcher

_RECORD_OF_SEVERAL, _SCORES = "projection.json", "scores.tsv"
_SUMMARIES = _SCORES, REPORT, REPORT_FIGURES

Newcomer = Subject | NewShape


@workflow(Project)
def project(command: Project) -> Transform | Any:
    """Match a scan or a shape to an atlas with its own settings, and write and return a transform folder.

    The folder also gets the atlas's labels on the scan's grid, `scores.tsv`, and maps of where it is unusual. The
    summary adds to the quality figures the `scores` in SDs, their `mahalanobis` distance, the `residual` that no mode
    explains, and a `percentile`: the share of ordinary subjects that are nearer the members' mean.
    `metric` replaces the atlas's. The verdict and `strict` are as in `register`.

    If `image` is a list, a folder or a table, each gets such a folder inside `output`, beside one `scores.tsv`, and
    the return value is a plain `Result`. `masks` is a folder of files named like the scans.
    """
    atlas, folder = StoredAtlas.open(command.atlas), Path(command.output)
    several = (are_several_scans if atlas.record.has_intensities else are_several_shapes)(command.image)
    check_output_folder(folder, _RECORD_OF_SEVERAL if several else RECORD)
    matcher, newcomers = _matcher_and_newcomers(atlas, command)
    if several:
        _check_several(matcher, newcomers, folder)
    else:
        matcher.check(newcomers[0])
    model, yardstick = _model_of(atlas)
    projector = _Projector(matcher, ProjectionMethods(atlas, command.metric, model), model, yardstick)

    if several:
        result = _place_several(projector, atlas, newcomers, folder)
        return checked(result, doubtful=bool(result.summary["doubtful"]), strict=command.strict)
    summary = projector.place(newcomers[0], folder).summary
    return checked(stored_transform(folder, summary), doubtful=bool(summary["doubts"]), strict=command.strict)


@dataclass(frozen=True)
class _Placed:
    """`row` is that of `scores.tsv`."""

    summary: dict[str, Any]
    row: dict[str, Any]
    metric: str | None


@dataclass(frozen=True)
class _Projector:
    matcher: Matcher[Any]
    methods: ProjectionMethods
    model: Model | None = None
    yardstick: Yardstick | None = None

    def place(self, newcomer: Newcomer, folder: Path) -> _Placed:
        with replacing_folder(folder, RECORD) as staging:
            matched = self.matcher.match(newcomer, staging, folder)
            summary, sections = matched.summary, matched.sections
            row: dict[str, Any] = {"subject": newcomer.id}
            if self.model and self.yardstick:
                stored = StoredTransform.open(matched.as_member)
                placement = self.model.project(self.model.space.of_subject(stored))
                standing = self.yardstick.standing(stored)
                summary |= {**placement.distances(), "scores": placement.scores.tolist(), **standing.figures()}
                row |= {**by_mode(placement.scores), **placement.distances(), **standing.figures()}
                write_table(staging / _SCORES, [row])
                self.yardstick.measure.write(staging, standing)
                sections += [
                    standing_section(self.yardstick, standing),
                    scores_section(self.model, placement),
                ]
            sections.append(self.methods.section([matched.metric], masked=_is_masked(newcomer)))
            page.write_page(staging / REPORT, f"{newcomer.name} in the atlas", sections)
        for doubt in summary["doubts"]:
            warn_of_result(f"{matched.name}: the registration is doubtful. {doubt}")
        for note in summary["notes"]:
            warn_of_result(f"{matched.name}: {note}")
        return _Placed(summary, row, matched.metric)


def _is_masked(newcomer: Newcomer) -> bool:
    return isinstance(newcomer, Subject) and newcomer.mask is not None


def _matcher_and_newcomers(atlas: AnyAtlas, command: Project) -> tuple[Matcher[Any], Sequence[Newcomer]]:
    record = atlas.record
    if isinstance(record, ImageAtlasRecord):
        return ScanMatcher(StoredAtlas(atlas.folder, record), command.metric), new_scans(command)
    assert isinstance(record, ShapeAtlasRecord)
    return ShapeMatcher(StoredAtlas(atlas.folder, record)), new_shapes(command)


def _model_of(atlas: AnyAtlas) -> tuple[Model, Yardstick] | tuple[None, None]:
    if not has_model(atlas):
        if not atlas.record.is_linear:
            warn(f"{atlas.folder} has no modes, so there will be no scores. Run `imatlas pga` on it to get them.")
        return None, None
    if caution := too_few_members(len(atlas.ids)):
        log.warning(caution)
    model = Model.open(atlas)
    return model, Yardstick.open(model.stored)


def _check_several(matcher: Matcher[Any], newcomers: Sequence[Newcomer], folder: Path) -> None:
    with counting("Checking the inputs", len(newcomers)) as count:
        for newcomer in newcomers:
            matcher.check(newcomer)
            count()
    ids = [newcomer.id for newcomer in newcomers]
    check_subject_folders(folder, ids, RECORD, beside=(_RECORD_OF_SEVERAL, *_SUMMARIES))


def _place_several(projector: _Projector, atlas: AnyAtlas, newcomers: Sequence[Newcomer], folder: Path) -> Result:
    record = {"atlas": recorded_path(atlas.folder, folder), "subjects": [newcomer.id for newcomer in newcomers]}
    write_record(folder / _RECORD_OF_SEVERAL, {**record, "complete": False})
    for name in _SUMMARIES:
        remove(folder / name)
    rows, metrics = [], []
    for number, newcomer in enumerate(newcomers, 1):
        log.info(f"Subject {number} of {len(newcomers)}: {newcomer.id}")
        placed = projector.place(newcomer, folder / newcomer.id)
        doubts = " ".join(placed.summary["doubts"]) or "n/a"
        rows.append({**placed.row, "verdict": placed.summary["verdict"], "doubts": doubts, "name": newcomer.name})
        metrics.append(placed.metric)
    write_table(folder / _SCORES, rows)
    methods = projector.methods.section(metrics, masked=any(map(_is_masked, newcomers)))
    unoriented = [each.id for each in newcomers if isinstance(each, Subject) and not each.is_oriented()]
    write_overview(folder / REPORT, rows, projector.model, assumed_sides(unoriented, atlas), methods)
    summary = {"subjects": len(rows), "doubtful": [row["subject"] for row in rows if row["verdict"] == "doubtful"]}
    write_record(folder / _RECORD_OF_SEVERAL, {**record, "complete": True, "summary": summary})
    return Result(folder, summary)
