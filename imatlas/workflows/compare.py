"""Test where anatomy differs between groups, or with a variable."""

from pathlib import Path

import numpy as np

from ..commands import Compare
from ..errors import InputError
from ..geometry import Image
from ..io.files import REPORT, check_output_folder, replacing_folder, write_record
from ..io.images import ImageSource, read_mask, source_name, write_image
from ..io.tables import read_table, write_table
from ..objects.result import Result
from ..options import as_list
from ..report.comparison import write_comparison_report
from ..stats.comparison import Comparison, ComparisonOptions, compare_subjects
from ..stats.design import atlas_design
from ..stats.tangent import anatomy
from ..store.atlas_folder import AnyAtlas, StoredAtlas
from ..store.paths import recorded_path
from ..store.records import encoded
from .common import workflow
from .doubts import doubtful_among

_RECORD = "comparison.json"
_FWHM_VOXELS = 4


@workflow(Compare)
def compare(command: Compare) -> Result:
    """Test the log-Jacobians at each voxel, and the PGA scores, against the column `by` of a table.

    The column holds two groups or numbers. `global_size` keeps each subject's affine scaling in its
    log-Jacobian. `fwhm` is the smoothing in mm, by default four voxels. Tests are two-sided, and corrected
    for the whole `mask`, by default the template's anatomy.
    """
    atlas, folder = StoredAtlas.open(command.atlas), Path(command.output)
    check_output_folder(folder, _RECORD)
    if atlas.record.is_linear and not command.global_size:
        raise InputError(
            f"{atlas.folder} was built with --linear-only, so it has no local sizes. "
            "Build it without that, or give --global-size."
        )
    options = ComparisonOptions(
        by=command.by,
        covariates=as_list(command.covariates),
        global_size=command.global_size,
        fwhm=_FWHM_VOXELS * atlas.grid.voxel_size if command.fwhm is None else command.fwhm,
        permutations=command.permutations,
        seed=command.seed,
    )
    table = read_table(command.table, ["subject"])
    design = atlas_design(table, atlas, options.by, options.covariates)
    ids = design.ids
    doubtful = doubtful_among(atlas, ids)

    found = compare_subjects(atlas, ids, design, _tested_voxels(atlas, command.mask), options)

    summary = {
        "subjects": len(ids),
        "doubtful": doubtful,
        "positive_t": design.positive_means,
        "significant_voxels": found.significant_voxels,
        "smallest_p_fwe": found.smallest_p_fwe,
        **{f"scores_{name}": value for name, value in found.joint.items()},
    }
    record = {"atlas": recorded_path(atlas.folder, folder), "options": encoded(options), "subjects": ids}
    with replacing_folder(folder, _RECORD) as staging:
        _write_results(staging, found)
        write_comparison_report(staging / REPORT, atlas, found, design, options, doubtful)
        write_record(staging / _RECORD, {**record, "summary": summary})
    return Result(folder, summary)


def _tested_voxels(atlas: AnyAtlas, mask: ImageSource | None) -> np.ndarray:
    region = anatomy(atlas.scan()) if mask is None else read_mask(mask)
    inside = region.on(atlas.grid, "nearest").values > 0
    if not inside.any():
        raise InputError(f"{source_name(mask)}: the mask misses the template. Give one in template space.")
    return inside


def _write_results(folder: Path, found: Comparison) -> None:
    for name, values in ("t", found.t.values), ("p_fwe", found.p_fwe), ("mask", found.inside.astype(np.uint8)):
        write_image(folder / f"{name}.nii.gz", Image(values, found.t.grid))
    columns = "cluster", "voxels", "peak_t", "p_fwe", "x", "y", "z"
    write_table(folder / "clusters.tsv", found.clusters, columns=columns)
    write_table(folder / "scores.tsv", found.modes, columns=["mode", "t", "p", "p_fwe"])
