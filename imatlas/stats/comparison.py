"""An atlas's subjects, tested against a design: at each voxel, and on the modes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry import Image
from ..progress import log
from ..store.atlas_folder import AnyAtlas
from .design import Design
from .disk_matrix import disk_matrix
from .model import subject_scores
from .morphometry import SIGNIFICANCE, clusters, log_jacobians
from .permutation import joint_test, permutation_tests


@dataclass(frozen=True)
class ComparisonOptions:
    by: str
    covariates: list[str]
    global_size: bool
    fwhm: float
    permutations: int
    seed: int


@dataclass(frozen=True, eq=False)
class Comparison:
    """The maps are on the template's grid. `clusters` and `modes` are rows of tables, and `joint` tests the modes."""

    inside: np.ndarray
    t: Image
    p_fwe: np.ndarray
    smallest_p_fwe: float
    clusters: list[dict[str, Any]]
    modes: list[dict[str, Any]]
    joint: dict[str, float]

    @property
    def significant_voxels(self) -> int:
        return int(np.count_nonzero(self.p_fwe <= SIGNIFICANCE))


def compare_subjects(
    atlas: AnyAtlas, ids: Sequence[str], design: Design, inside: np.ndarray, options: ComparisonOptions
) -> Comparison:
    """`ids` are those of the design's rows."""
    with disk_matrix(log_jacobians(atlas, ids, inside, options.fwhm, options.global_size)) as maps:
        log.info(f"Testing {maps.columns:,} voxels with {options.permutations} permutations")
        tests = permutation_tests((block for _, block in maps.blocks()), design, options.permutations, options.seed)
    t, p_fwe = Image(np.zeros(atlas.grid.shape, np.float32), atlas.grid), np.ones(atlas.grid.shape, np.float32)
    t.values[inside], p_fwe[inside] = tests.t, tests.p_fwe
    rows = {id: row for row, id in enumerate(atlas.ids)}
    scores = subject_scores(atlas)[[rows[id] for id in ids]]
    modes, joint = _score_tests(scores, design, options)
    return Comparison(inside, t, p_fwe, float(tests.p_fwe.min()), clusters(t, p_fwe), modes, joint)


def _score_tests(
    scores: np.ndarray, design: Design, options: ComparisonOptions
) -> tuple[list[dict[str, Any]], dict[str, float]]:
    if not scores.size:
        return [], {}
    tests = permutation_tests([scores], design, options.permutations, options.seed)
    rows = [{"mode": k + 1, "t": tests.t[k], "p": tests.p[k], "p_fwe": tests.p_fwe[k]} for k in range(scores.shape[1])]
    # The number of modes in the joint test is set by the sample's size, never by the result.
    return rows, joint_test(scores[:, : max(design.degrees_of_freedom // 3, 1)], design)
