"""Which way through stored transforms each kind of data has to go."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry import Grid, Image, move_points
from ..options import Interpolation, Space
from .transform_folder import StoredTransform


@dataclass(frozen=True)
class Route:
    """Into the space `to`. Points go along it, and images are pulled against it."""

    transform: StoredTransform
    to: Space

    def for_points(self) -> Callable[[np.ndarray], np.ndarray]:
        return self.transform.backward() if self.to == "fixed" else self.transform.forward()

    def pull(self, image: Image, grid: Grid, interpolation: Interpolation) -> Image:
        mapping = self.transform.forward() if self.to == "fixed" else self.transform.backward()
        return mapping.pull(image, grid, interpolation)

    def grid_for(self, source: Grid) -> Grid:
        """The grid of the space's image. A match of shapes has no image, so there the input keeps its own lattice."""
        if not self.transform.record.get("shapes_only"):
            return self.transform.fixed if self.to == "fixed" else self.transform.moving
        affine = self.transform.affine()
        return source.around(move_points(np.linalg.inv(affine) if self.to == "fixed" else affine, source.corners))
