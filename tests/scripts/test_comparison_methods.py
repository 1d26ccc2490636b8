import numpy as np
import pytest
from outlines import gradient_error
from phantoms import brain, flat, mean_distance, sway, tissue_points
from reproducing.beg import Problem
from reproducing.durrleman import anticorrelated
from reproducing.hernandez import time_varying
from reproducing.pointwise import extrapolated, line_tensors
from scipy.ndimage import gaussian_filter

from imatlas.diffeo.operator import symbol
from imatlas.io.images import read_image
from imatlas.io.shapes import curve_of
from imatlas.registration.scan import prepare

MOVE = flat(sway(1, 1.6))
IMAGES = [read_image(brain((48, 56, 1), move=move)).standard() for move in (None, MOVE)]


def test_beg_s_gradient_matches_finite_differences():
    source, target = (gaussian_filter(image.values / 100, 2) for image in IMAGES)
    problem = Problem(source, target, 1e-3 * symbol(IMAGES[0].grid, 2) ** 2, 15)
    velocities = gaussian_filter(np.random.default_rng(0).normal(0, 8, (5, 1, 48, 56, 3)), (0, 0, 5, 5, 0)) * [0, 1, 1]
    gradient = problem.evaluate(velocities.astype(np.float32))[1] / 5
    assert gradient_error(lambda v: problem.evaluate(v.astype(np.float32))[0], velocities, gradient, 0.02) < 0.05


def test_beg_s_method_recovers_a_known_deformation_and_its_inverse():
    forward, inverse = time_varying(*(prepare([image]) for image in IMAGES), 1.0)
    points = tissue_points() * [1, 1, 0]
    landed = points + forward.at(points)
    assert mean_distance(MOVE(landed), points) < 0.3 * mean_distance(MOVE(points), points)
    assert mean_distance(landed + inverse.at(landed), points) < 0.02


def test_pointwise_pairing_sees_motion_across_a_line_but_not_along_it():
    line = np.outer(np.linspace(-20, 20, 41), [1, 0, 0])
    subjects = [curve_of(line + shift * np.array([1, 1, 0])) for shift in (-2, 0, 2)]
    assert line_tensors(curve_of(line), subjects)[20] == pytest.approx(np.diag([0, 4, 0]), abs=1e-6)


def test_extrapolation_takes_the_geometric_mean():
    tensors = np.array([np.diag([1.0, 4, 9]), np.diag([4.0, 1, 9])])
    assert extrapolated(np.array([[-1.0, 0, 0], [1, 0, 0]]), tensors, np.zeros((1, 3)), 5)[0] == pytest.approx(
        np.diag([2, 2, 9])
    )


def test_only_interpolating_first_sees_that_opposed_motions_cancel():
    assert anticorrelated() == pytest.approx({"currents": 0, "pointwise": 1}, abs=1e-3)
