"""The part of a mesh that finite elements can work on: one piece, with no flat triangles."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..errors import InputError, warn
from ..geometry import Mesh
from ..spelling import counted

_MAIN_PIECE = 0.9  # of the area; the rest are specks
_MOST_MISSING = 0.2


@dataclass(frozen=True, eq=False)
class Patch:
    """`index` gives each vertex of the `whole` mesh its vertex in `mesh`, or −1."""

    mesh: Mesh
    whole: Mesh
    index: np.ndarray

    def take(self, values: np.ndarray, name: str) -> np.ndarray:
        """A map of the whole mesh, on the patch. A few missing values are filled from the nearest vertex."""
        if len(values) != len(self.index):
            raise InputError(
                f"{name}: it has {counted(len(values), 'value')}, but its mesh has {len(self.index)} vertices. "
                "Give a map of that mesh."
            )
        taken = np.empty(len(self.mesh.points))
        taken[self.index[self.index >= 0]] = values[self.index >= 0]
        missing = ~np.isfinite(taken)
        if missing.mean() > _MOST_MISSING:
            raise InputError(
                f"{name}: {missing.mean():.0%} of its values are NaN or infinite. "
                "Leave this subject out, or cut a smaller patch."
            )
        if missing.any():
            lacking = counted(missing.sum(), "value is", "values are")
            warn(f"{name}: {lacking} NaN or infinite, and filled in from the nearest vertices.")
            taken[missing] = taken[~missing][KDTree(self.mesh.points[~missing]).query(self.mesh.points[missing])[1]]
        return taken

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A map of the patch, on the whole mesh; 0 elsewhere."""
        return np.where(self.index >= 0, values[self.index], 0)


def patch_of(whole: Mesh, name: str, chosen: np.ndarray | None = None) -> Patch:
    """Of the triangles whose vertices are all `chosen`."""
    cells = whole.cells if chosen is None else whole.cells[chosen[whole.cells].all(1)]
    if not len(cells):
        raise InputError(f"{name}: no triangle has the label at all its corners. Choose a larger label.")
    edges = edges_of(cells)
    lengths = np.linalg.norm(whole.points[edges[:, 0]] - whole.points[edges[:, 1]], axis=1)
    merged = components(edges[lengths <= 1e-6 * lengths.mean()], len(whole.points))
    mesh = Mesh(whole.points[np.unique(merged, return_index=True)[1]], merged[cells])
    areas = np.linalg.norm(mesh.normals(), axis=1)
    sound = areas > 1e-8 * lengths.mean() ** 2
    if not sound.any():
        raise InputError(f"{name}: every triangle is degenerate. Check how the mesh was made.")
    if not sound.all():
        degenerate = counted(int(np.count_nonzero(~sound)), "degenerate triangle is", "degenerate triangles are")
        warn(f"{name}: {degenerate} left out, and coincident corners joined.")
    pieces = components(edges_of(mesh.cells[sound]), len(mesh.points))[mesh.cells[:, 0]]
    shares = np.bincount(pieces, areas * sound) / areas[sound].sum()
    count = np.count_nonzero(shares)
    if shares.max() < _MAIN_PIECE:
        raise InputError(
            f"{name}: the surface is in {count} pieces, the largest with {shares.max():.0%} of the area. "
            "Eigenfunctions need one: analyse the pieces separately, or choose labels that touch."
        )
    if count > 1:
        warn(
            f"{name}: the surface is in {count} pieces. Only the largest, with {shares.max():.1%} of the area, is used."
        )
    part, vertices = mesh.part(sound & (pieces == shares.argmax()))
    index = np.full(len(mesh.points), -1)
    index[vertices] = np.arange(len(vertices))
    return Patch(part, whole, index[merged])


def edges_of(cells: np.ndarray) -> np.ndarray:
    """Three for each triangle."""
    return cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def components(edges: np.ndarray, count: int) -> np.ndarray:
    graph = coo_array((np.ones(len(edges), bool), (edges[:, 0], edges[:, 1])), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)
