"""How parallel the edges of two scans are, under many poses at once."""

import numpy as np

from .compile import OutLine, Stack, Table, Volume, kernel
from .interpolate import covers, lattice, readable_in_pairs, vector_at
from .simd import load3, pointer, total, vector
from .threads import split


def parallelism(
    points: np.ndarray,
    directions: np.ndarray,
    normals: np.ndarray,
    to_voxels: np.ndarray,
    turns: np.ndarray,
    chance: float,
) -> np.ndarray:
    """For each pose, the sum over the points of (d·n)² − chance·|n|².

    `points` and their unit `directions` d are (N, 3). `to_voxels`, (P, 3, 4), takes the points into `normals`,
    (X, Y, Z, 3), and `turns`, (P, 3, 3), takes the directions to its axes. Points that miss it add nothing.
    """
    poses = np.concatenate([to_voxels, turns], axis=2).swapaxes(1, 2)
    arrays = (np.ascontiguousarray(array, np.float32) for array in (points, directions, poses))
    sums = np.empty(len(poses), np.float32)
    split(
        _parallelism, len(sums), *arrays, readable_in_pairs(normals), chance, sums, voxels=len(sums) * len(points) // 8
    )
    return sums


@kernel
def _parallelism(
    start: int, stop: int, points: Table, directions: Table, poses: Volume, normals: Stack, chance: float, sums: OutLine
) -> None:
    field, matrices = lattice(normals, 3), pointer(poses)
    for pose in range(start, stop):
        at = 21 * pose
        x, y, z, offset = load3(matrices, at), load3(matrices, at + 3), load3(matrices, at + 6), load3(matrices, at + 9)
        i, j, k = load3(matrices, at + 12), load3(matrices, at + 15), load3(matrices, at + 18)
        found = vector(0, 0, 0)
        along = np.float32(0)
        for n in range(len(points)):
            point = x * points[n, 0] + y * points[n, 1] + z * points[n, 2] + offset
            if covers(field, point):
                normal = vector_at(field, point)
                dot = total(normal * (i * directions[n, 0] + j * directions[n, 1] + k * directions[n, 2]))
                along += dot * dot
                found = found + normal * normal
        sums[pose] = along - chance * total(found)
