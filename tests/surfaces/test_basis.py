import numpy as np
import pytest
from outlines import rectangle, ripple, sphere
from phantoms import centred

import imatlas
from imatlas.geometry import Mesh, move_points
from imatlas.surfaces.basis import eigenbasis
from imatlas.surfaces.lookup import Lookup
from imatlas.surfaces.nodal import nodal_lines, without_artefacts
from imatlas.surfaces.patch import edges_of, patch_of

SHEET = rectangle(50, 18, 1)
# Bent and tapered, so that it has no symmetry.
LEAF = SHEET.at(
    ripple(3)(
        SHEET.points * (1 + SHEET.points[:, :1] / 60 * [0, 1, 0]) + np.square(SHEET.points[:, :1]) / 90 * [0, 0.3, 1]
    )
)


@pytest.mark.parametrize("radius", [30, 1e-3])
def test_a_sphere_s_spectrum(radius):
    basis = eigenbasis(sphere(3000, radius), 16)
    assert basis.eigenvalues * radius**2 == pytest.approx(
        [n * (n + 1) for n in range(4) for _ in range(2 * n + 1)], rel=0.01
    )
    assert basis.near_ties.tolist() == [False] + [True] * 15


def test_a_rectangle_s_spectrum_and_functions_under_neumann_s_condition():
    basis = eigenbasis(SHEET, 8)
    assert basis.eigenvalues == pytest.approx(
        sorted(np.pi**2 * ((m / 50) ** 2 + (n / 18) ** 2) for m in range(8) for n in range(3))[:8], rel=0.01
    )
    assert np.abs(basis.functions[2]) == pytest.approx(
        np.abs(np.cos(2 * np.pi * SHEET.points[:, 0] / 50)) * np.sqrt(2 / 900), abs=5e-4
    )
    assert basis.coefficients(basis.functions) == pytest.approx(np.eye(8), abs=1e-7)
    lines = sorted(nodal_lines(SHEET, basis.functions[2]), key=lambda line: line[0, 0])
    for line, x in zip(lines, (12.5, 37.5), strict=True):
        assert line[:, 0] == pytest.approx(x, abs=0.1)
        assert sorted(line[[0, -1], 1]) == pytest.approx([0, 18])


def test_a_nodal_line_on_a_closed_surface_is_a_loop():
    ball = sphere()
    (line,) = nodal_lines(ball, ball.points[:, 0])
    assert np.array_equal(line[0], line[-1])
    assert np.linalg.norm(np.diff(line, axis=0), axis=1).sum() == pytest.approx(2 * np.pi, rel=0.01)


def test_rigid_motion_and_renumbering_change_nothing_and_courant_s_bound_holds():
    order = np.random.default_rng(0).permutation(len(LEAF.points))
    moved = Mesh(move_points(centred(degrees=(130, -50, 170)), LEAF.points)[order], order.argsort()[LEAF.cells][::-1])
    basis, other = eigenbasis(LEAF, 15), eigenbasis(moved, 15)
    assert other.eigenvalues == pytest.approx(basis.eigenvalues)
    assert other.functions == pytest.approx(basis.functions[:, order], abs=1e-6)
    assert np.array_equal(other.domains, basis.domains[:, order])
    assert (basis.domains.max(1) <= np.arange(1, 16)).all()
    assert basis.domains[:2].max(1).tolist() == [1, 2]


def test_like_surfaces_number_their_domains_alike():
    basis = eigenbasis(LEAF, 3)
    for seed in range(5):
        assert (eigenbasis(LEAF.at(ripple(seed, 1.5)(LEAF.points)), 3).domains == basis.domains).mean() > 0.93


@pytest.mark.parametrize("heading", [90, -90])
def test_by_anatomy_the_first_domain_is_at_the_front(heading):
    mesh = LEAF.at(move_points(centred(degrees=(0, 0, heading)), LEAF.points))
    assert eigenbasis(mesh, 3, "anatomy").domains[:, mesh.points[:, 1].argmax()].tolist() == [1, 1, 1]


def joined(first, second):
    return Mesh(
        np.concatenate([first.points, second.points]), np.concatenate([first.cells, second.cells + len(first.points)])
    )


def test_specks_are_dropped_and_real_pieces_refused():
    with pytest.warns(imatlas.InputWarning, match="2 pieces"):
        patch = patch_of(joined(sphere(20), SHEET), "mesh")
    assert np.array_equal(patch.mesh.points, SHEET.points)
    assert patch.spread(np.ones(len(SHEET.points))).tolist() == [0] * 20 + [1] * len(SHEET.points)
    with pytest.raises(imatlas.InputError, match="2 pieces"):
        patch_of(joined(SHEET, LEAF), "mesh")


def test_degenerate_triangles_hardly_change_the_spectrum():
    points = SHEET.points.copy()
    points[300] = points[301]
    with pytest.warns(imatlas.InputWarning, match="degenerate"):
        patch = patch_of(Mesh(points, np.concatenate([SHEET.cells, [[0, 1, 2], [5, 5, 9]]])), "mesh")
    assert eigenbasis(patch.mesh, 5).eigenvalues == pytest.approx(eigenbasis(SHEET, 5).eigenvalues, rel=2e-3)


def test_a_linear_map_is_read_exactly_near_a_flat_surface():
    points = np.random.default_rng(0).random((200, 3)) * [50, 18, 2]
    assert Lookup.nearest(SHEET, points).values(SHEET.points @ [1, 2, 0]) == pytest.approx(points @ [1, 2, 0], abs=1e-6)


@pytest.mark.parametrize("seed", [2, 3])
def test_no_function_exceeds_courant_s_bound_on_a_crumpled_mesh(seed):
    coarse = rectangle(40, 3, 1)
    crumpled = coarse.at(coarse.points + np.random.default_rng(seed).normal(0, 1, coarse.points.shape))
    basis = eigenbasis(crumpled, 30)
    assert (basis.domains.max(1) <= np.arange(1, 31)).all()


def test_a_lone_vertex_of_the_other_sign_is_no_domain_and_has_no_line():
    function = np.cos(np.pi * SHEET.points[:, 0] / 50 + 0.01)
    speckled = function.copy()
    speckled[np.linalg.norm(SHEET.points - [10, 9, 0], axis=1).argmin()] = -1e-6
    for eigenvalue, number in (4e-3, 5), (1, 2):
        mended = without_artefacts(speckled, eigenvalue, number, edges_of(SHEET.cells), SHEET.vertex_areas())
        assert np.array_equal(mended > 0, function > 0)
        assert len(nodal_lines(SHEET, mended)) == 1
