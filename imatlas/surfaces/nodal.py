"""Nodal domains, where an eigenfunction keeps its sign, and the nodal lines between them."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..geometry import Mesh
from ..options import DomainOrder
from .patch import components

SPECK = 0.01  # of the area
_LEAST_DOMAIN = 0.1  # area times eigenvalue. A disc has 18, and real domains at a ragged edge about 1
_CLEAR_SKEW = 0.02
_LEAST_OVERLAP = 0.4  # Dice


def ordering_coordinate(
    points: np.ndarray, areas: np.ndarray, lengthwise: np.ndarray | None, order: DomainOrder
) -> np.ndarray:
    """Position along the surface, with a little of its other axes to order domains that lie abreast.

    `lengthwise` is the second eigenfunction, which follows a bent surface as no straight axis does. By
    "shape", each axis starts at the surface's heavier end, so a rigid motion changes nothing. By "anatomy",
    or where there is no heavier end, it starts at the right, the front or the top.
    """
    centred = points - np.average(points, 0, areas)
    axes = np.linalg.eigh(np.cov(centred.T, aweights=areas))[1][:, ::-1]
    along = centred @ axes
    spreads = np.sqrt(np.average(along**2, 0, areas) + 1e-12 * np.square(along).max())
    skews = np.average((along / spreads) ** 3, 0, areas)
    anatomical = -np.sign(axes[np.abs(axes).argmax(0), range(3)])
    along *= np.where((np.abs(skews) > _CLEAR_SKEW) & (order == "shape"), np.sign(skews), anatomical)
    if lengthwise is not None:
        along[:, 0] = lengthwise * np.copysign(spreads[0] * np.sqrt(areas.sum()), (lengthwise * areas) @ along[:, 0])
    return along @ [1, 0.17, 0.05]


def without_artefacts(
    function: np.ndarray, eigenvalue: float, number: int, edges: np.ndarray, areas: np.ndarray
) -> np.ndarray:
    """The `number`th eigenfunction, negated in the domains that no smooth surface could have.

    Beside obtuse triangles, finite elements can change sign where the function is all but zero. Such a domain is too
    small for its eigenvalue, or is one more than Courant's bound of `number`.
    """
    while True:
        domains = _signed_components(function, edges)
        sizes = np.bincount(domains, areas)
        if len(sizes) > number:
            artefact = np.bincount(domains, areas * function**2).argmin()
        elif len(sizes) > 1 and sizes.min() * eigenvalue < _LEAST_DOMAIN:
            artefact = sizes.argmin()
        else:
            return function
        function = np.where(domains == artefact, np.where(function == 0, np.finfo(float).tiny, -function), function)


def _signed_components(function: np.ndarray, edges: np.ndarray) -> np.ndarray:
    positive = function > 0
    return components(edges[positive[edges[:, 0]] == positive[edges[:, 1]]], len(function))


def nodal_domains(function: np.ndarray, edges: np.ndarray, areas: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Numbered from 1 along `position`, with specks last."""
    domains = _signed_components(function, edges)
    sizes = np.bincount(domains, areas)
    return (
        np.lexsort((np.bincount(domains, areas * position) / sizes, sizes < SPECK * sizes.sum())).argsort()[domains] + 1
    )


def numbered_like(domains: np.ndarray, seen: np.ndarray, reference: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Give each domain the number of the reference's domain that it overlaps most, or 0 if none is like it.

    `seen` is `domains` at the reference's vertices, whose `areas` weigh the overlap.
    """
    overlap = np.zeros((domains.max() + 1, reference.max() + 1))
    np.add.at(overlap, (seen, reference), areas)
    dice = 2 * overlap / (overlap.sum(1, keepdims=True) + overlap.sum(0) + 1e-30)
    own, theirs = linear_sum_assignment(dice, maximize=True)
    numbers = np.zeros(len(overlap), int)
    numbers[own] = np.where(dice[own, theirs] >= _LEAST_OVERLAP, theirs, 0)
    return numbers[domains]


def nodal_lines(mesh: Mesh, function: np.ndarray) -> list[np.ndarray]:
    """Polylines through the zeros on the mesh's edges. A closed one repeats its first point."""
    positive = (function > 0)[mesh.cells]
    crossed = mesh.cells[positive.any(1) & ~positive.all(1)]
    edges = np.sort(crossed[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    edges, ends = np.unique(
        edges[(function[edges[:, 0]] > 0) != (function[edges[:, 1]] > 0)], axis=0, return_inverse=True
    )
    a, b = edges.T
    zeros = mesh.points[a] + (mesh.points[b] - mesh.points[a]) * (function[a] / (function[a] - function[b]))[:, None]
    neighbours: list[list[int]] = [[] for _ in zeros]
    for first, second in ends.reshape(-1, 2).tolist():
        neighbours[first].append(second)
        neighbours[second].append(first)
    lines = []
    for start in sorted(range(len(zeros)), key=lambda node: len(neighbours[node])):
        line = [start]
        while neighbours[line[-1]]:
            line.append(neighbours[line[-1]].pop())
            neighbours[line[-1]].remove(line[-2])
        if len(line) > 1:
            lines.append(zeros[line])
    return lines
