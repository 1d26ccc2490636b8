"""Immutable grids and the things that live on them, in RAS millimetres."""

from .field import Field
from .grid import Grid, move_points
from .image import Image

__all__ = ["Field", "Grid", "Image", "move_points"]
