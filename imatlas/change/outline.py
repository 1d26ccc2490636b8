"""Where a visit can show change. An outline that was drawn by stripping is not anatomy, and neither is noisy air."""

import numpy as np

from ..kernels.filters import smooth
from ..registration.edges import solid
from ..registration.reading import thinning_step
from ..registration.scan import EMPTY, TISSUE, Scan

_SILENT = 0.85  # of the zeros, the share whose neighbour is zero too; in noisy air it is about half
_RIM = 2.0  # voxels: the SD of the blur that tells the inside from the outline
_RAMP = 3  # voxels
_LEAST_INSIDE = 0.1  # of the edges' energy; a silhouette has none
_LEAST_NEAR = 0.1  # of a voxel's surroundings, the share that is tissue


def near_anatomy(scan: Scan) -> np.ndarray:
    """1 in and around the tissue, and 0 in the air."""
    values = scan.channels[0]
    if _is_silent(values == 0):
        return (values > EMPTY).astype(np.float32)
    return (smooth(values > TISSUE, 2.0) > _LEAST_NEAR).astype(np.float32)


def out_of_air(scan: Scan) -> np.ndarray | float:
    """Fades to 0 in noisy air, well away from the anatomy, so that the solver need not look there."""
    values = scan.channels[0]
    if _is_silent(values == 0):
        return 1.0
    return np.minimum(smooth(solid(near_anatomy(scan) > 0), 2.0) * np.float32(10), 1)


def within_stripping(scan: Scan) -> np.ndarray | None:
    """1 in what stripping left and 0 around it; None if nothing was stripped, or if the outline is all there is."""
    from scipy.ndimage import binary_dilation, label

    values = scan.channels[0]
    empty = values == 0
    if not _is_silent(empty):
        return None
    rim = [(int(extended),) * 2 for extended in scan.grid.extended]
    pieces = label(np.pad(empty, rim, constant_values=True))[0]
    inside = pieces[tuple(slice(width, -width or None) for width, _ in rim)] != pieces[0, 0, 0]
    # Resampling after stripping leaves a ramp.
    inside = ~binary_dilation(~inside, iterations=_RAMP, mask=values < TISSUE)
    return inside.astype(np.float32) if _shows_enough(values, inside) else None


def _is_silent(empty: np.ndarray) -> bool:
    """Whether the background is exactly 0, as no scanner leaves it."""
    return bool(np.count_nonzero(empty[..., 1:] & empty[..., :-1]) > _SILENT * np.count_nonzero(empty[..., 1:]))


def _shows_enough(values: np.ndarray, inside: np.ndarray) -> bool:
    rows = slice(None, None, thinning_step(values))
    deep = smooth(inside, _RIM)[rows, rows, 1:] > 0.95
    edges = np.square(np.diff(values[rows, rows]))
    return bool(edges[deep].sum() > _LEAST_INSIDE * edges.sum())
