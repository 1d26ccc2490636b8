import numpy as np
import pytest
from outlines import gradient_error
from phantoms import mean_distance
from scipy.integrate import solve_ivp

import imatlas
from imatlas.curves.geodesic import Momenta, Shot, geodesic_warps
from imatlas.geometry import Grid

RANDOM = np.random.default_rng(0)
POINTS, MOMENTA, OTHERS = RANDOM.normal(50, 10, (21, 3)), RANDOM.normal(0, 3, (21, 3)), RANDOM.normal(50, 10, (13, 3))


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("strength", [1, 5])
def test_shooting_conserves_the_hamiltonian_and_the_total_momentum(ndim, strength):
    path = imatlas.shoot(POINTS[:, :ndim], strength * MOMENTA[:, :ndim], width=12)
    assert path.points.shape == (11, 21, ndim)
    assert path.hamiltonian == pytest.approx(path.distance**2 / 2, rel=1e-3)
    assert path.momenta[-1].sum(0) == pytest.approx(path.momenta[0].sum(0), abs=1e-2)


def test_shooting_solves_hamilton_s_equations():
    def rates(_, state):
        q, p = state.reshape(2, -1, 3)
        offsets = q[:, None] - q
        k = np.exp(-np.square(offsets).sum(-1) / 144)
        return np.concatenate([k @ p, np.einsum("ij,ijk->ik", 2 / 144 * k * (p @ p.T), offsets)]).ravel()

    start = np.concatenate([POINTS, OTHERS, MOMENTA, 0 * OTHERS]).ravel()
    end = solve_ivp(rates, (0, 1), start, rtol=1e-9).y[:, -1].reshape(2, -1, 3)[0]
    path = imatlas.shoot(POINTS, MOMENTA, width=12, carried=OTHERS)
    assert np.concatenate([path.points[-1], path.carried[-1]]) == pytest.approx(end, abs=2e-3)


def test_one_point_goes_straight_for_its_distance():
    path = imatlas.shoot([[1, 2]], [[3, 4]], width=2)
    assert (*path.points[-1, 0], path.distance) == pytest.approx((4, 6, 5), abs=1e-4)


def test_the_gradient_by_the_momenta_matches_finite_differences():
    weights = np.random.default_rng(1).normal(size=OTHERS.shape)

    def shot(vectors):
        return Shot(Momenta(POINTS, vectors, 12), OTHERS, 3)

    assert (
        gradient_error(lambda p: (shot(p).at()[1] * weights).sum(), MOMENTA, shot(MOMENTA).gradient(weights), 0.01)
        < 1e-3
    )


def test_the_warps_on_a_grid_follow_the_geodesic():
    grid = Grid((2, 2, 2), np.diag([2.0, 2, 2, 1])).around(POINTS).padded(15)
    forward, inverse = geodesic_warps(Momenta(POINTS, MOMENTA, 12), grid)
    end = imatlas.shoot(POINTS, MOMENTA, width=12).points[-1]
    assert mean_distance(POINTS + forward.at(POINTS), end) < 0.03 * mean_distance(POINTS, end)
    assert mean_distance(end + inverse.at(end), POINTS) < 0.03 * mean_distance(POINTS, end)
