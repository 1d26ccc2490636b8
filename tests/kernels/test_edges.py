import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation

from imatlas.kernels.edges import parallelism
from imatlas.kernels.sampling import remapped


def test_parallelism_is_the_plain_sum_over_the_points_that_land_inside():
    random = np.random.default_rng(0)
    normals = random.normal(size=(9, 8, 7, 3)).astype(np.float32)
    points, directions = random.uniform(-5, 5, (2, 60, 3))
    turns = Rotation.from_rotvec(random.normal(size=(4, 3))).as_matrix()
    to_voxels = np.concatenate([0.8 * turns, np.full((4, 3, 1), 3.5)], axis=2)
    expected = []
    for pose, turn in zip(to_voxels, turns, strict=True):
        at = points @ pose[:, :3].T + pose[:, 3]
        inside = ((at >= -0.5) & (at < np.array(normals.shape[:3]) - 0.5)).all(1)
        found = np.stack([map_coordinates(normals[..., k], at.T, order=1, mode="nearest") for k in range(3)], 1)
        expected.append(((found * (directions @ turn.T)).sum(1) ** 2 - 0.3 * (found**2).sum(1))[inside].sum())
    assert parallelism(points, directions, normals, to_voxels, turns, 0.3) == pytest.approx(expected, rel=1e-4)


def test_remapping_is_linear_interpolation():
    values, knots, levels = np.random.default_rng(0).uniform(0, 2, (5, 6, 7)), [0, 0.25, 1], [0, 1, 0.5]
    assert remapped(values, knots, levels) == pytest.approx(np.interp(values, knots, levels), abs=1e-5)
