import itertools

import numpy as np
import pytest

from imatlas.kernels import descent, fields
from imatlas.kernels.recursive import RecursiveFilter

SHAPES = [(7, 9, 11), (1, 12, 19), (3, 2, 16)]


def field(shape):
    return (0.3 * np.random.default_rng(0).normal(size=(*shape, 3)) * np.greater(shape, 1)).astype(np.float32)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_recursive_filter_inverts_its_operator(shape):
    smoother, original = RecursiveFilter(shape, 1.7), np.moveaxis(field(shape), 3, 0)
    smoother.data[:] = original
    smoother.apply()
    restored = smoother.data.astype(float)
    for axis in (1, 2, 3):
        padded = np.pad(restored, [(int(other == axis),) * 2 for other in range(4)], mode="edge")
        restored -= 1.7**2 * np.diff(padded, 2, axis)
    assert restored == pytest.approx(original, abs=2e-4)


def pull(velocity, **material):
    out = np.empty((3, *velocity.shape[:3]), np.float32)
    descent.add_tension(np.ones_like(out), velocity, out, tension=1, **material)
    return np.moveaxis(out, 0, 3) - 1


@pytest.mark.parametrize("shape", SHAPES)
def test_tension_is_the_gradient_of_its_energy(shape):
    def energy(velocity):
        squares = [np.square(np.diff(velocity, axis=axis)).sum(3) for axis in range(3)]
        return sum((square + 1.5 * square**2 / 2).sum() for square in squares) / 2

    velocity = field(shape)
    change = 1e-5 * np.random.default_rng(1).normal(size=velocity.shape)
    expected = (energy(velocity + change) - energy(velocity - change)) / 2
    assert (pull(velocity, hardening=1.5, bulk=0) * change).sum() == pytest.approx(expected, rel=1e-3)


def test_bulk_pulls_down_the_slope_of_the_divergence():
    x, y, z = np.indices((8, 9, 10)) / 10
    velocity = np.stack([x * x + y * z, 3 * x * y + x * z, z * y - y * y], axis=-1).astype(np.float32)
    by_bulk = pull(velocity, hardening=0, bulk=1) - pull(velocity, hardening=0, bulk=0)
    # The divergence is (5x + y)/10.
    assert np.abs(by_bulk[1:-1, 1:-1, 1:-1] + np.array([0.05, 0.01, 0])).max() < 1e-5


@pytest.mark.parametrize("shape", SHAPES)
def test_the_least_determinant_is_that_of_the_worst_corner(shape):
    steps = field(shape)

    def one_sided(axis, end):
        if shape[axis] == 1:
            return np.zeros_like(steps)
        differences = np.diff(steps, axis=axis)
        return np.pad(differences, [(0, 0)] * axis + [(1 - end, end)] + [(0, 0)] * (3 - axis), mode="edge")

    corners = [
        np.linalg.det(np.eye(3) + np.stack([one_sided(axis, end) for axis, end in enumerate(ends)], axis=-1))
        for ends in itertools.product((0, 1), repeat=3)
    ]
    expected = np.min(corners, axis=0)
    assert fields.least_determinant(steps) == pytest.approx(expected, abs=1e-4)
    assert fields.least_determinant_at(steps, np.arange(expected.size)) == pytest.approx(expected.ravel(), abs=1e-4)
