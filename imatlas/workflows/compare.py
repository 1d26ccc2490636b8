"""Test where anatomy, or a map of each subject, differs between groups or with a variable."""

from pathlib import Path
from typing import Any

import numpy as np

from ..commands import Compare
from ..errors import warn
from ..geometry import Grid, Image
from ..io.files import REPORT, check_output_folder, replacing_folder, write_record
from ..io.images import write_image
from ..io.tables import read_table, write_table
from ..objects.result import Result
from ..options import as_list
from ..report.comparison import write_comparison_report
from ..stats import comparison_tables as tables
from ..stats.comparison import Comparison, ComparisonOptions, compare_subjects, on_grid
from ..stats.morphometry import SIGNIFICANCE
from ..store.atlas_folder import StoredAtlas
from ..store.paths import recorded_path
from ..store.records import encoded
from .common import workflow
from .compare_inputs import chosen_regions, chosen_test, chosen_voxels, unoriented_inputs
from .doubts import doubtful_among

_RECORD = "comparison.json"
_FWHM_VOXELS = 4


@workflow(Compare)
def compare(command: Compare) -> Result:
    """Test a `measure` at each voxel and in each labelled region, against the column `by` of a table.

    That column holds numbers, or groups, among which `groups` chooses. The measure is the log-Jacobian, with the PGA
    scores, or a column of maps in the subjects' own spaces. `global_size` keeps each subject's affine scaling in its
    Jacobian. `fwhm` is the smoothing in mm, by default four voxels. Tests are two-sided, and corrected for the whole
    `mask`, by default the template's anatomy, or the inside of a closed shape.

    In an atlas from `longitudinal`, the measure "change" is each person's rate. Without `by`, or with one of its
    `groups`, that is tested against zero.
    """
    atlas, folder = StoredAtlas.open(command.atlas), Path(command.output)
    check_output_folder(folder, _RECORD)
    options = _options(command, atlas.grid)
    table = None if command.table is None else read_table(command.table, ["subject"])
    design, measure = chosen_test(command, options, atlas, table)
    if 1 / (1 + options.permutations) > SIGNIFICANCE:
        warn(f"With {options.permutations} permutations no corrected p can reach {SIGNIFICANCE}. Ask for more.")
    regions = chosen_regions(command, atlas, design.ids, measure)
    doubtful, unoriented = doubtful_among(atlas, design.ids), unoriented_inputs(command, measure)

    found = compare_subjects(atlas, design, measure, chosen_voxels(command, atlas), regions, options)

    summary = _summary(found, doubtful)
    record = {
        "atlas": recorded_path(atlas.folder, folder),
        "options": encoded(options),
        "subjects": design.ids,
        "design": encoded(design.account),
        "summary": summary,
    }
    with replacing_folder(folder, _RECORD) as staging:
        _write_maps(staging, found, atlas.grid)
        _write_tables(staging, found, atlas.grid)
        write_comparison_report(staging / REPORT, atlas, found, doubtful, unoriented, has_mask=command.mask is not None)
        write_record(staging / _RECORD, record)
    return Result(folder, summary)


def _options(command: Compare, grid: Grid) -> ComparisonOptions:
    return ComparisonOptions(
        by=command.by,
        groups=[str(group) for group in as_list(command.groups)],
        covariates=as_list(command.covariates),
        measure=command.measure,
        modulate=command.modulate,
        global_size=command.global_size,
        inference=command.inference,
        fwhm=_FWHM_VOXELS * grid.voxel_size if command.fwhm is None else command.fwhm,
        permutations=command.permutations,
        seed=command.seed,
    )


def _summary(found: Comparison, doubtful: list[str]) -> dict[str, Any]:
    design, statistic = found.design, found.voxels.fit.name
    summary: dict[str, Any] = {"subjects": len(design.ids), "doubtful": doubtful, "statistic": statistic}
    if statistic == "t":
        summary["positive_t"] = tables.positive_means(found)
    summary["percent"] = tables.percent_means(found)
    if means := tables.mean_percents(found):
        summary |= {"groups": list(means), "mean_percent": list(means.values()), "per": found.time_unit}
    summary["significant_voxels"] = found.significant_voxels
    summary["smallest_p_fwe"] = found.smallest_p_fwe
    if regional := found.regional:
        summary["volumes_from"] = regional.source
        p_fwe = regional.findings.tests.p_fwe if regional.findings else np.array([])
        summary["tested_regions"] = len(p_fwe)
        summary["significant_regions"] = int(np.count_nonzero(p_fwe <= SIGNIFICANCE))
    summary |= {f"scores_{name}": value for name, value in found.joint.items()}
    return summary | ({"cautions": found.cautions} if found.cautions else {})


def _write_maps(folder: Path, found: Comparison, grid: Grid) -> None:
    def write(name: str, values: np.ndarray, fill: float = 0) -> None:
        write_image(folder / f"{name}.nii.gz", Image(on_grid(values, found.inside, fill), grid))

    voxels, fit = found.voxels, found.voxels.fit
    rows = 0 if fit.name == "t" else slice(None)
    write(fit.name, fit.statistic)
    write("p", fit.p, 1)
    write("p_fwe", voxels.tests.p_fwe, 1)
    write("percent", np.nan_to_num(voxels.percent[rows]))
    if voxels.mean_percent is not None:
        write("mean_percent", voxels.mean_percent[0 if len(voxels.mean_percent) == 1 else slice(None)])
    elif found.options.measure != "size":
        write("effect", voxels.effects[rows])
    if voxels.tests.tfce is not None:
        write("tfce", voxels.tests.tfce)
    write_image(folder / "mask.nii.gz", Image(found.inside.astype(np.uint8), grid))


def _write_tables(folder: Path, found: Comparison, grid: Grid) -> None:
    write_table(folder / "clusters.tsv", tables.cluster_rows(found, grid), columns=tables.cluster_columns(found))
    if found.options.measure == "size":
        write_table(folder / "scores.tsv", tables.mode_rows(found), columns=tables.mode_columns(found))
    if found.regional:
        write_table(folder / "regions.tsv", tables.region_rows(found, found.regional))
        write_table(folder / "volumes.tsv", tables.volume_rows(found, found.regional))
