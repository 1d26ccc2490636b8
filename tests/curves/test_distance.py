import numpy as np
import pytest
from outlines import disguised, gradient_error, loop, ripple, sphere, sulci
from scipy.spatial.distance import cdist
from scipy.special import ive

from imatlas.curves.distance import Measure, Mismatch
from imatlas.curves.sums import grid_sums, kernel_sums
from imatlas.diffeo.group import exp
from imatlas.geometry import Curves, Field, Grid
from imatlas.io.shapes import curve_of
from imatlas.kernels.pairs import block_sums
from imatlas.registration.shape_term import ShapeTerm

KERNELS = {"gaussian": lambda squared: np.exp(-squared), "cauchy": lambda squared: 1 / (1 + squared)}


def distance(first, second, metric="varifold", kernel="gaussian", width=8.0):
    return Mismatch(first, second, Measure(metric, kernel, width), balanced=False)(first.points, second.points)[0]


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("metric", ["current", "varifold"])
def test_the_distance_is_the_double_sum_label_by_label(metric, kernel):
    first = sulci(3, 11)
    second = first.at(ripple()(first.points))

    def product(a, b):
        s, t = np.diff(a, axis=0), np.diff(b, axis=0)
        dots = s @ t.T
        if metric == "varifold":
            dots = dots**2 / np.outer(np.linalg.norm(s, axis=1), np.linalg.norm(t, axis=1))
        return (KERNELS[kernel](cdist(a[:-1] + s / 2, b[:-1] + t / 2, "sqeuclidean") / 64) * dots).sum()

    pairs = zip(first.pieces(), second.pieces(), strict=True)
    expected = sum(product(a, a) + product(b, b) - 2 * product(a, b) for (_, a), (_, b) in pairs)
    assert distance(first, second, metric, kernel) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("balanced", [False, True])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("metric", ["current", "varifold", "landmark"])
@pytest.mark.parametrize("shape", [sulci(4, 15), sphere(80, 15)], ids=["curves", "mesh"])
def test_gradients_match_finite_differences(shape, metric, kernel, balanced):
    other = shape.at(ripple()(shape.points * 1.1))
    mismatch = Mismatch(shape, other, Measure(metric, kernel, 8), balanced=balanced)
    _, by_first, by_second = mismatch(shape.points, other.points)
    assert gradient_error(lambda p: mismatch(p, other.points)[0], shape.points, by_first, 0.02) < 3e-3
    assert gradient_error(lambda p: mismatch(shape.points, p)[0], other.points, by_second, 0.02) < 3e-3


def test_the_distance_converges_to_the_closed_form_as_sampling_is_refined():
    def product(r, s):
        return 4 * np.pi**2 * r * s * np.exp(-((r - s) ** 2) / 64) * ive(1, 2 * r * s / 64)

    exact = product(20, 20) + product(25, 25) - 2 * product(20, 25)
    errors = [
        abs(distance(curve_of(loop(samples=n)), curve_of(1.25 * loop(samples=n + 3)), "current") / exact - 1)
        for n in (20, 80, 320)
    ]
    assert (np.array(errors[1:]) < np.array(errors[:-1]) / 2.5).all()
    assert errors[-1] < 2e-4


def test_only_the_current_minds_direction():
    curves = sulci()
    scale = distance(curves, curves.at(curves.points + 500))
    assert distance(curves, disguised(curves, 1)) < 1e-3 * scale
    assert distance(curves, disguised(curves, 1), "current") > 0.5 * scale


def test_unlabelled_curves_match_as_a_whole():
    curves = sulci()
    renamed = Curves(curves.points, curves.starts, curves.labels[::-1])
    assert distance(curves.unlabelled(), renamed.unlabelled()) < 1e-4 * distance(curves, renamed)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("extent", [(9, 7, 5), (12, 9, 0)])
def test_the_grid_path_matches_the_exact_sum(kernel, extent):
    random = np.random.default_rng(0)
    points, features = random.random((2000, 3)) * extent, random.normal(0.3, 1, (2000, 6))
    exact = block_sums(points, features, np.array([0, 2000]), kernel == "cauchy")
    for found, expected, tolerance in zip(grid_sums(points, features, kernel), exact, (2e-3, 1e-2), strict=True):
        assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


def test_large_and_small_blocks_can_be_mixed():
    random = np.random.default_rng(0)
    points, features, bounds = random.random((6050, 3)) * 6, random.normal(size=(6050, 3)), np.array([0, 50, 6050])
    found, exact = kernel_sums(points, features, bounds, "gaussian")[0], block_sums(points, features, bounds, False)[0]
    assert 1e-5 < np.linalg.norm(found - exact) / np.linalg.norm(exact) < 3e-3


def test_the_force_on_the_grid_is_the_gradient_of_the_term_s_energy():
    fixed = sulci(5)
    box = Grid((2, 2, 2), np.diag([3.0, 3, 3, 1])).around(fixed.points).padded(4)
    nodes = box.scaled(2)
    term = ShapeTerm(fixed, fixed.at(ripple()(fixed.points)), Measure("varifold", "gaussian", 8), 1).at_level(
        box, 1, Field.zero(nodes)
    )

    def evaluate(steps):
        return term(*(exp(Field(steps.astype(np.float32), nodes), time) for time in (-0.5, 0.5)))

    still = Field.zero(nodes).steps
    # A node's force is a mean over 8 voxels, by a shift in voxels that are half its steps.
    gradient = np.moveaxis(evaluate(still)[1], 0, -1) * 8 * 2
    assert gradient_error(lambda steps: evaluate(steps)[0], still, gradient, 0.005) < 0.01
