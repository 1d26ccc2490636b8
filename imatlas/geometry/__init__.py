"""Immutable grids and the things that live on them, in RAS millimetres."""

from .field import Field
from .grid import Grid, move_points
from .image import Image
from .shape import Curves, Mesh, Shape

__all__ = ["Curves", "Field", "Grid", "Image", "Mesh", "Shape", "move_points"]
