"""Family-wise correction by the largest threshold-free cluster enhancement (Smith and Nichols 2009).

Each permutation needs its whole map. The residuals wait on disk, voxel by voxel, and one pass over them gives the
maps of a batch of permutations. Memory holds that batch, whatever the number of subjects.
"""

import functools
from collections.abc import Iterable

import numpy as np

from ..kernels.components import Enhancer
from ..kernels.threads import together
from ..progress import counting
from .design import Design
from .disk_matrix import BLOCK_BYTES, DiskMatrix, disk_matrix
from .linear_model import Fit, LinearModel
from .permutation import Tests, family_wise_p

_BATCH_BYTES = 2**28
_LEAST_BATCH, _MOST_BATCH = 8, 64  # permutations
_MOST_VOXELS_AT_ONCE = 4096
# Nearer to a perfect fit, single precision could no longer tell that two orders of the subjects are the same split.
_MOST_EXPLAINED, _TIE = 0.999, 2e-3


def tfce_tests(blocks: Iterable[np.ndarray], inside: np.ndarray, design: Design, permutations: int, seed: int) -> Tests:
    """As `permutation_tests`, where the columns are the voxels of the mask `inside`. It enhances t, or √F."""
    model, enhancer = LinearModel(design), Enhancer(inside)
    shuffled = model.shuffled(permutations, seed)
    fits, largest = [], []
    with disk_matrix() as by_voxel:
        for block in blocks:
            fit, residuals = model.fit(block)
            fits.append(fit)
            by_voxel.extend(residuals.T)
        scores = enhancer.scores(_heights(model, model.unshuffled(), by_voxel)[0])
        batch = int(np.clip(_BATCH_BYTES // (4 * by_voxel.rows), _LEAST_BATCH, _MOST_BATCH))
        starts = range(0, shuffled.shape[1], batch)
        with counting("Enhancing the permutations, in batches", len(starts)) as count:
            for start in starts:
                largest += _largest(enhancer, _heights(model, shuffled[:, start : start + batch], by_voxel))
                count()
    return Tests(Fit.joined(fits), family_wise_p(np.abs(scores) * (1 - _TIE), np.array(largest)), scores)


def _largest(enhancer: Enhancer, maps: np.ndarray) -> list[float]:
    return together([functools.partial(enhancer.largest, heights) for heights in maps])


def _heights(model: LinearModel, shuffled: np.ndarray, by_voxel: DiskMatrix) -> np.ndarray:
    """t or √F, (permutations, voxels)."""
    heights = np.empty((shuffled.shape[1], by_voxel.rows), np.float32)
    width = int(np.clip(BLOCK_BYTES // (4 * by_voxel.columns), 1, _MOST_VOXELS_AT_ONCE))

    def fill(start: int) -> None:
        projections = shuffled @ by_voxel.stretch(start, start + width).T
        signs = np.sign(projections[-1]) if model.tested == 1 else 1
        explained = np.minimum(model.explained(projections), _MOST_EXPLAINED)
        f = explained / (1 - explained) * (model.degrees_of_freedom / model.tested)
        heights[:, start : start + width] = signs * np.sqrt(f)

    together([functools.partial(fill, start) for start in range(0, by_voxel.rows, width)])
    return heights
