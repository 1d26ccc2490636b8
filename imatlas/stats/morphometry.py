"""Tensor-based morphometry: tests on the subjects' log-Jacobians."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ..geometry import Image
from ..kernels.filters import smooth
from ..progress import counting
from ..store.atlas_folder import AnyAtlas

SIGNIFICANCE = 0.05


def log_jacobians(
    atlas: AnyAtlas, ids: Sequence[str], inside: np.ndarray, fwhm: float, global_size: bool
) -> Iterator[np.ndarray]:
    """Each subject's values inside the mask, smoothed without reaching outside it."""
    sigma = fwhm / np.sqrt(8 * np.log(2)) / atlas.grid.voxel_size

    def smoothed(values: np.ndarray) -> np.ndarray:
        return (smooth(values, sigma) if sigma > 0.1 else values)[inside]

    share = smoothed(inside.astype(np.float32))
    with counting("Reading the log-Jacobians", len(ids)) as count:
        for id in ids:
            stored = atlas.subject(id)
            values = smoothed(stored.log_jacobian().values * inside) / share
            yield values if global_size else values - np.log(stored.quality.volume_scale)
            count()


def clusters(t: Image, p_fwe: np.ndarray) -> list[dict[str, Any]]:
    """Connected sets of significant voxels of one sign, the strongest peak first."""
    rows = []
    for sign in (1, -1):
        numbered, _ = ndimage.label((p_fwe <= SIGNIFICANCE) & (t.values * sign > 0), np.ones((3, 3, 3)))
        for number, box in enumerate(ndimage.find_objects(numbered), 1):
            member = numbered[box] == number
            peak = tuple(
                np.add(np.unravel_index(np.abs(t.values[box] * member).argmax(), member.shape), [s.start for s in box])
            )
            place = dict(zip("xyz", t.grid.to_world(np.array(peak)).tolist(), strict=True))
            rows.append(
                {"voxels": int(member.sum()), "peak_t": float(t.values[peak]), "p_fwe": float(p_fwe[peak]), **place}
            )
    return [
        {"cluster": number, **row} for number, row in enumerate(sorted(rows, key=lambda row: -abs(row["peak_t"])), 1)
    ]
