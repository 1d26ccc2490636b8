"""Laplace-Beltrami eigenfunctions by linear finite elements, whose natural boundary condition is Neumann's."""

import contextlib
import io
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from ..errors import InputError, optional_module
from ..geometry import Mesh
from ..options import DomainOrder
from .nodal import nodal_domains, ordering_coordinate, without_artefacts
from .patch import edges_of

NEAR_TIE = 0.05  # a relative gap between eigenvalues below which their functions mix
_SWAPPING_STDOUT = threading.Lock()


@dataclass(frozen=True, eq=False)
class Basis:
    """`functions` and `domains` have a row for each eigenvalue, from the constant function's 0 on.

    Functions are orthonormal under `mass`. Domains count from 1, and each function is positive in its first.
    The zeros of the rows of `nodal` are the lines between them.
    """

    eigenvalues: np.ndarray
    functions: np.ndarray
    domains: np.ndarray
    near_ties: np.ndarray
    mass: Any
    nodal: np.ndarray

    def coefficients(self, maps: np.ndarray) -> np.ndarray:
        return maps @ (self.mass @ self.functions.T)


def eigenbasis(mesh: Mesh, count: int, order: DomainOrder = "shape") -> Basis:
    if count + 2 > len(mesh.points):
        raise InputError(f"The surface has {len(mesh.points)} vertices, too few for {count} eigenfunctions. Lower -k.")
    values, functions, mass = eigenpairs(mesh, count + 1)
    close = np.diff(values) < NEAR_TIE * values[1:]
    areas, edges = mesh.vertex_areas(), edges_of(mesh.cells)
    position = ordering_coordinate(mesh.points, areas, functions[1] if count > 1 and not close[1] else None, order)
    functions = functions[:count]
    nodal = np.array([without_artefacts(functions[k], values[k], k + 1, edges, areas) for k in range(count)])
    domains = np.array([nodal_domains(function, edges, areas, position) for function in nodal])
    signs = np.sign((functions * (domains == 1)).sum(1, keepdims=True))
    return Basis(values[:count], functions * signs, domains, close | np.append(False, close[:-1]), mass, nodal)


def eigenpairs(mesh: Mesh, count: int) -> tuple[np.ndarray, np.ndarray, Any]:
    lapy = optional_module("lapy", "surfaces")
    # LaPy has absolute thresholds, so it gets the mesh with edges of about unit length.
    unit = np.sqrt(np.linalg.norm(mesh.normals(), axis=1).mean())
    with _SWAPPING_STDOUT, contextlib.redirect_stdout(io.StringIO()):  # LaPy 1.1 prints as it goes
        solver = lapy.Solver(lapy.TriaMesh((mesh.points - mesh.points.mean(0)) / unit, mesh.cells))
    shift = -1 / len(mesh.cells)
    # Told that the matrix is positive definite, SuperLU fills in far less than LaPy's general call does.
    factors = splu(
        (solver.stiffness - shift * solver.mass).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
    )
    inverse = LinearOperator(solver.mass.shape, factors.solve, dtype=float)
    start = np.random.default_rng(0).normal(size=len(mesh.points))
    values, vectors = eigsh(solver.stiffness, count, solver.mass, shift, OPinv=inverse, v0=start, tol=1e-9)
    order = values.argsort()
    return np.append(0, values[order][1:]) / unit**2, vectors.T[order] / unit, solver.mass * unit**2
