"""The work files that both kinds of atlas have, and how grids and shapes are held in them."""

from typing import Any

import numpy as np

from ..geometry import Curves, Grid, Mesh, Shape
from ..jobs.workspace import SHARED, WorkFile, Workspace


class RoundsWork(Workspace):
    """Round n has ended once its template exists. That of round 0 is the start."""

    def latest_round(self) -> int | None:
        templates = self.folder.glob(f"*/template/{SHARED}.arrays")
        return max((int(path.parts[-3]) for path in templates), default=None)


class HoldsShape(WorkFile):
    """A file that may have curves or a mesh beside its own arrays."""

    def curves(self) -> Curves | None:
        saved = self._read("points", "starts", "names", "ndim")
        if "starts" not in saved:
            return None
        return Curves(saved["points"], saved["starts"], tuple(saved["names"].tolist()), int(saved["ndim"]))

    def shape(self) -> Shape:
        if curves := self.curves():
            return curves
        return Mesh(self._one("points"), self._one("cells"), int(self._one("ndim")))


def shape_arrays(shape: Shape | None) -> dict[str, Any]:
    if shape is None:
        return {}
    if isinstance(shape, Mesh):
        return {"points": shape.points, "cells": shape.cells, "ndim": shape.ndim}
    return {"points": shape.points, "starts": shape.starts, "names": shape.labels, "ndim": shape.ndim}


def pack(grid: Grid) -> np.ndarray:
    return np.vstack([grid.voxel_to_world, [*grid.shape, grid.ndim]])


def unpack(packed: np.ndarray) -> Grid:
    return Grid(tuple(packed[4, :3]), packed[:4], int(packed[4, 3]))
