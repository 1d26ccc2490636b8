"""The outermost voxels of a region."""

import numpy as np

from .image import Image


def rim_points(image: Image) -> np.ndarray:
    """The world points of the non-zero voxels that touch a zero or a face. A deformation keeps the rest within them."""
    inside, rim = image.values != 0, np.zeros(image.grid.shape, bool)
    for axis in np.flatnonzero(image.grid.extended):
        along, marks = np.moveaxis(inside, axis, 0), np.moveaxis(rim, axis, 0)
        marks[1:-1] |= ~(along[:-2] & along[2:])
        marks[[0, -1]] = True
    return image.grid.to_world(np.argwhere(inside & rim))
