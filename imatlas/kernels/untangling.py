"""Open the folded corners of a sampled warp, each by the least motion of its four voxels."""

import numpy as np

from .compile import Indices, OutStack, Table, kernel
from .interpolate import columns, cross, packed, turned
from .simd import load3, pointer, store, total, vector


def untangle(displacement: np.ndarray, voxels: np.ndarray, goal: float, freedom: np.ndarray) -> None:
    """In place, and in order: one Newton step towards `goal` for each corner of these voxels whose determinant is below
    half of it. Forces become motions through the 3×3 matrix `freedom`.
    """
    _untangle(voxels.astype(np.int64), goal, packed(np.pad(freedom, (0, 1))), displacement)


@kernel
def _untangle(voxels: Indices, goal: float, freedom: Table, displacement: OutStack) -> None:
    data, moves = pointer(displacement), columns(freedom)
    nx, ny, nz, _ = displacement.shape
    for voxel in voxels:
        row, k = divmod(voxel, nz)
        i, j = divmod(row, ny)
        at = 3 * voxel
        for corner in range(8):
            # Each edge goes forwards or backwards; at a face only inwards, and across a slice nowhere.
            a = (nx > 1) * (1 if i == 0 or (corner & 1 and i < nx - 1) else -1)
            b = (ny > 1) * (1 if j == 0 or (corner & 2 and j < ny - 1) else -1)
            c = (nz > 1) * (1 if k == 0 or (corner & 4 and k < nz - 1) else -1)
            ends, here = (at + 3 * ny * nz * a, at + 3 * nz * b, at + 3 * c), load3(data, at)
            x = (load3(data, ends[0]) - here) * a + vector(1, 0, 0)
            y = (load3(data, ends[1]) - here) * b + vector(0, 1, 0)
            z = (load3(data, ends[2]) - here) * c + vector(0, 0, 1)
            determinant = total(x * cross(y, z))
            if determinant >= goal / 2:
                continue
            slopes = cross(y, z) * a, cross(z, x) * b, cross(x, y) * c
            own = 0 - slopes[0] - slopes[1] - slopes[2]
            steepness = total(own * turned(moves, own))
            for slope in slopes:
                steepness += total(slope * turned(moves, slope))
            share = (goal - determinant) / (steepness + np.float32(1e-3))
            store(data, at, here + turned(moves, own) * share)
            for axis in range(3):
                store(data, ends[axis], load3(data, ends[axis]) + turned(moves, slopes[axis]) * share)
