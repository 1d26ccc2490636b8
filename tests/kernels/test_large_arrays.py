"""Past 2²⁴, float32 has no odd numbers. These arrays are zeros that are never touched, so they take no memory."""

import numpy as np
import pytest
from nibabel.affines import from_matvec

from imatlas import InputError
from imatlas.kernels import composition
from imatlas.kernels.matching import row_length, spans_around, warp_rows
from imatlas.kernels.sampling import NO_DISPLACEMENT, sample_linear, sample_nearest, sample_vectors

SIDE = 4101
CORNER = np.array([SIDE - 2, SIDE - 6, 0])


def with_a_far_corner(*components):
    array = np.zeros((SIDE, SIDE, 2, *components), np.float32)
    corner = array[CORNER[0] :, CORNER[1] :]
    corner[:] = np.random.default_rng(0).uniform(1, 2, corner.shape)
    assert CORNER[0] * SIDE > 2**24
    return array, corner


def test_the_solver_reads_the_right_rows():
    image, corner = with_a_far_corner()
    out = np.zeros((*corner.shape[:2], row_length(2)), np.float32)
    spans = spans_around(np.ones(out.shape, bool), 0)
    warp_rows(image, np.eye(4), NO_DISPLACEMENT, from_matvec(np.eye(3), CORNER - [0, 0, 1]), spans, out)
    assert out[:, :, 1:3] == pytest.approx(corner, abs=1e-6)


@pytest.mark.parametrize(("sample", "components"), [(sample_linear, ()), (sample_nearest, ()), (sample_vectors, (3,))])
def test_sampling_reads_the_right_rows(sample, components):
    array, corner = with_a_far_corner(*components)
    points = np.moveaxis(np.indices(corner.shape[:3]), 0, -1) + CORNER
    assert sample(array, np.ascontiguousarray(points, np.float32)) == pytest.approx(corner, abs=1e-6)


def test_composition_reads_the_right_rows():
    outer, corner = with_a_far_corner(3)
    inner = np.full(corner.shape, CORNER, np.float32)
    assert composition.compose(outer, inner) - inner == pytest.approx(corner, abs=1e-3)


def test_a_deformation_beyond_32_bit_offsets_is_refused():
    huge = np.broadcast_to(np.float32(0), (900, 900, 900, 3))
    with pytest.raises(InputError, match="too large"):
        composition.compose(huge, NO_DISPLACEMENT)
