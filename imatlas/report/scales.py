"""The colour scales of maps."""

from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize


def magnitude_scale(largest: float, colours: str = "inferno") -> ScalarMappable:
    return ScalarMappable(Normalize(0, largest or 1), colormaps[colours])


def signed_scale(largest: float) -> ScalarMappable:
    return ScalarMappable(Normalize(-largest or -1, largest or 1), colormaps["RdBu_r"])
