import tracemalloc

import numpy as np
import pytest

from imatlas.kernels.bands import Band, gaussian_matrix, linear_matrix
from imatlas.kernels.filters import apply_bands, smooth
from imatlas.kernels.recursive import RecursiveFilter


def dense_linear(positions, size):
    return np.column_stack([np.interp(positions, np.arange(size), unit) for unit in np.eye(size)])


def dense_gaussian(positions, size, sigma):
    matrix, reach = np.zeros((len(positions), size)), int(np.ceil(3 * sigma))
    for row, position in zip(matrix, positions, strict=True):
        for tap in range(round(position) - reach, round(position) + reach + 1):
            row[min(max(tap, 0), size - 1)] += np.exp(-0.5 * ((tap - position) / sigma) ** 2)
    return matrix / matrix.sum(1, keepdims=True)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(("size", "count"), [(1, 9), (2, 1), (5, 23), (23, 5), (19, 19), (40, 17)])
def test_a_band_does_what_its_dense_matrix_does(axis, size, count):
    positions, random = np.linspace(-1.7, size + 0.8, count), np.random.default_rng(0)
    linear, dense = linear_matrix(positions, size), dense_linear(positions, size)
    gaussians = [(gaussian_matrix(positions, size, sd), dense_gaussian(positions, size, sd)) for sd in (0.4, 2.5)]
    for entries, matrix in (linear, dense), (linear.T * 3 / 2, dense.T * 1.5), *gaussians:
        array = np.moveaxis(random.normal(size=(matrix.shape[1], 3, 11)), 0, axis)
        expected = np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)
        assert apply_bands(array, [None] * axis + [Band.of(entries)]) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(
    "prepare",
    [
        lambda size: smooth(np.zeros((size, 1, 1), np.float32), 1.01),
        lambda size: Band.of(linear_matrix(np.arange(2 * size) / 2, size).T),
        lambda size: RecursiveFilter((size, 1, 1), 1.01),
    ],
    ids=["smoothing", "resizing", "recursive"],
)
def test_no_filter_holds_a_matrix_of_an_axis_by_itself(prepare):
    size = 3000
    prepare(10)
    tracemalloc.start()
    try:
        prepare(size)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < size**2
