"""Build an atlas of shapes."""

import warnings
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..atlas.claims import earlier_state, outdated_ids
from ..atlas.shapes.builder import ShapeBuilder
from ..atlas.shapes.rounds import typical
from ..atlas.shapes.work import Job, ShapeWork
from ..cohort.digests import shape_digest
from ..cohort.shapes import ShapeCohort, read_shape_cohort, read_usable
from ..commands import CurvesBuild
from ..curves.pairing import paired
from ..errors import InputWarning, warn
from ..geometry import Shape
from ..io.files import check_output_folder
from ..io.shapes import shape_name
from ..jobs.machines import machines
from ..jobs.runner import Runner
from ..objects.atlas import Atlas, atlas_of
from ..options import CurveTuning, as_list
from ..report.shape_atlas import write_shape_atlas_report
from ..shapes.pair import USUAL_VOXELS, with_widths
from ..store.atlas_folder import WORK
from ..store.atlas_record import RECORD, Member, ShapeOptions
from .atlas_building import built
from .common import workflow
from .pga import pga

_LEAST_GAP = 1e-4  # of λ_W; shapes that lie closer have no modes


@workflow(CurvesBuild)
def curves_build(command: CurvesBuild) -> Atlas:
    """Find a cohort's mean curves, or take a given `template`, match it to each subject, and write an atlas folder.

    `curves` is a list of files, a folder, or a table with a `curves` or `mesh` column. `jobs` and `scheduler` are as in
    `build`, and the other options as in `curves_match`. With three subjects or more it ends by running `pga`.
    Called again with the same arguments, it resumes; with others, it replaces the atlas.
    """
    given = Path(command.output)
    folder = given.absolute()
    check_output_folder(given, RECORD)
    tuning = _as_started(given, command.tuning(command.model))
    with machines(command.scheduler, command.jobs, command.threads) as available:
        cohort = read_shape_cohort(as_list(command.curves), command.metric, outdated_ids(given, ShapeOptions))
        members = [Member(id, cohort.names[id], shape_digest(shape)) for id, shape in cohort.shapes.items()]
        _warn_of_missing_labels(cohort)

        if command.template is None:
            start = typical(cohort.shapes.values())
            options = ShapeOptions(_fitted(tuning, start, "the cohort", cohort), rounds=command.rounds)
        else:
            start = read_usable([command.template], command.metric)[0]
            fitted = _fitted(tuning, start, shape_name(command.template), cohort)
            options = ShapeOptions(fitted, template=shape_digest(start))

        with available.executor(folder, USUAL_VOXELS) as execute:
            runner = Runner(Job(ShapeWork(folder / WORK), options.curves), members, execute)
            builder = ShapeBuilder(folder, runner, cohort, options, start)
            stored = built(builder, partial(write_shape_atlas_report, shapes=cohort.shapes))

    differ = stored.record.summary.distance_aligned_mm > _LEAST_GAP * (options.curves.match_width or 0)
    if len(members) >= 3 and differ:
        return atlas_of(stored, given, bias=pga(folder).summary["bias"])
    return atlas_of(stored, given)


def _as_started(folder: Path, asked: CurveTuning) -> CurveTuning:
    """An atlas keeps its energy, and with it the default widths."""
    state = earlier_state(folder, ShapeOptions)
    if state is None or not isinstance(state.options, ShapeOptions):
        return asked
    return replace(asked, energy=state.options.curves.energy)


def _warn_of_missing_labels(cohort: ShapeCohort) -> None:
    counts = Counter(name for shape in cohort.shapes.values() for name in shape.names)
    if uneven := sorted(name for name, count in counts.items() if count < len(cohort.shapes)):
        warn(
            f"{len(uneven)} labels, such as {uneven[0]!r}, are missing from some subjects. "
            "Each subject is matched on those that it has."
        )


def _fitted(tuning: CurveTuning, start: Shape, name: str, cohort: ShapeCohort) -> CurveTuning:
    """With the metric that these shapes allow, and their widths. One that cannot be paired with `start` is refused."""
    metric = tuning.metric
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        for id, shape in cohort.shapes.items():
            metric = paired(start, shape, (name, cohort.names[id]), metric)[2]
    return with_widths(replace(tuning, metric=metric), [start])
