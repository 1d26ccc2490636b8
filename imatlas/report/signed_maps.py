"""A map of growth and shrinkage over a view of anatomy."""

import numpy as np
from matplotlib.cm import ScalarMappable

from .planes import tinted

_OPAQUE_FROM = 0.6  # of the scale's end


def coloured(view: np.ndarray, values: np.ndarray, scale: ScalarMappable) -> np.ndarray:
    """Values near zero leave the anatomy as it is."""
    opacity = 0.85 * np.minimum(np.abs(values) / (_OPAQUE_FROM * scale.get_clim()[1]), 1)
    return tinted(view, opacity, scale.to_rgba(values)[..., :3] * 255)
