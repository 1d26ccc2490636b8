"""Test where anatomy differs between groups, or with a variable."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..atlas.folder import REPORT, StoredAtlas
from ..errors import InputError
from ..geometry import Image
from ..io.files import PathLike, check_output_folder, replacing_folder, write_record
from ..io.images import ImageSource, read_mask, source_name, write_image
from ..io.tables import read_table, write_table
from ..options import check_count, check_positive
from ..progress import log
from ..report.comparison import write_comparison_report
from ..stats.design import Design, atlas_ids, design_from
from ..stats.disk_matrix import disk_matrix
from ..stats.model import subject_scores
from ..stats.morphometry import SIGNIFICANCE, clusters, log_jacobians
from ..stats.permutation import joint_test, permutation_tests
from ..stats.tangent import anatomy
from .common import as_list, running
from .doubts import doubtful_among
from .result import Result

_RECORD = "comparison.json"
_FWHM_VOXELS = 4


def compare(
    atlas: PathLike,
    output: PathLike,
    *,
    table: PathLike,
    by: str,
    covariates: Sequence[str] | None = None,
    global_size: bool = False,
    fwhm: float | None = None,
    mask: ImageSource | None = None,
    permutations: int = 2000,
    seed: int = 0,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Test the log-Jacobians at each voxel, and the PGA scores, against the column `by` of a table.

    The column holds two groups or numbers. `global_size` keeps each subject's affine scaling in its
    log-Jacobian. `fwhm` is the smoothing in mm, by default four voxels. Tests are two-sided, and corrected
    for the whole `mask`, by default the template's anatomy.
    """
    check_positive("fwhm", fwhm, or_zero=True)
    check_count("permutations", permutations)
    check_count("seed", seed, or_zero=True)
    stored, folder = StoredAtlas.open(atlas), Path(output)
    check_output_folder(folder, _RECORD)
    if stored.is_linear and not global_size:
        raise InputError(
            f"{atlas} was built with --linear-only, so it has no local sizes. "
            "Build it without that, or give --global-size."
        )
    cells = read_table(table, ["subject"])
    listed = atlas_ids(cells, stored)
    design = design_from(cells, by, as_list(covariates))
    ids, grid = [listed[row] for row in design.rows], stored.grid
    doubtful = doubtful_among(stored, ids)
    fwhm = _FWHM_VOXELS * grid.voxel_size if fwhm is None else fwhm
    with running(threads, quiet):
        inside = (anatomy(stored.template().scan) if mask is None else read_mask(mask)).on(grid, "nearest").values > 0
        if not inside.any():
            raise InputError(f"{source_name(mask)}: the mask misses the template. Give one in template space.")
        with disk_matrix(log_jacobians(stored, ids, inside, fwhm, global_size)) as maps:
            log.info(f"Testing {maps.columns:,} voxels with {permutations} permutations")
            tests = permutation_tests((block for _, block in maps.blocks()), design, permutations, seed)
        t, p_fwe = np.zeros(grid.shape, np.float32), np.ones(grid.shape, np.float32)
        t[inside], p_fwe[inside] = tests.t, tests.p_fwe
        found = clusters(Image(t, grid), p_fwe)
        mode_rows, joint = _score_tests(
            subject_scores(stored)[[stored.ids.index(id) for id in ids]], design, permutations, seed
        )
        summary = {
            "subjects": len(ids),
            "doubtful": doubtful,
            "positive_t": design.positive_means,
            "significant_voxels": int(np.count_nonzero(p_fwe <= SIGNIFICANCE)),
            "smallest_p_fwe": float(tests.p_fwe.min()),
            **{f"scores_{name}": value for name, value in joint.items()},
        }
        options = {
            "by": by,
            "covariates": as_list(covariates),
            "global_size": global_size,
            "fwhm": fwhm,
            "permutations": permutations,
            "seed": seed,
        }
        with replacing_folder(folder, _RECORD) as staging:
            for name, values in ("t", t), ("p_fwe", p_fwe), ("mask", inside.astype(np.uint8)):
                write_image(staging / f"{name}.nii.gz", Image(values, grid))
            write_table(
                staging / "clusters.tsv", found, columns=["cluster", "voxels", "peak_t", "p_fwe", "x", "y", "z"]
            )
            write_table(staging / "scores.tsv", mode_rows, columns=["mode", "t", "p", "p_fwe"])
            write_comparison_report(staging / REPORT, stored, Image(t, grid), p_fwe, found, mode_rows, summary, options)
            write_record(
                staging / _RECORD,
                {"atlas": str(stored.folder), "options": options, "subjects": ids, "summary": summary},
            )
    return Result(folder, summary)


def _score_tests(
    scores: np.ndarray, design: Design, permutations: int, seed: int
) -> tuple[list[dict[str, Any]], dict[str, float]]:
    if not scores.size:
        return [], {}
    tests = permutation_tests([scores], design, permutations, seed)
    rows = [{"mode": k + 1, "t": tests.t[k], "p": tests.p[k], "p_fwe": tests.p_fwe[k]} for k in range(scores.shape[1])]
    # The number of modes in the joint test is set by the sample's size, never by the result.
    return rows, joint_test(scores[:, : max(design.degrees_of_freedom // 3, 1)], design)
