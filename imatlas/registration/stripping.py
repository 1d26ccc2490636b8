"""Whether a scan shows a brain alone: not a head, and not a box cut out of one."""

import numpy as np

from ..geometry import Image
from .reading import bounding_box
from .scan import Scan

_RAYS, _STEPS = 600, 200
_OUTER = 0.35  # of a ray's length: where scalp and skull lie
_FAN = 8  # degrees: the SD of the rays that are summed
_DARK = 0.7  # of the tissue on either side: a layer this dark is bone or fluid
_MOST_LAYERED = 0.25  # of the rays: a brain has under 0.15, and a head over 0.6
_MOST_FILLED = 0.88  # of its bounding box: a ball fills 0.52, and a disc 0.79
_AIR = -850  # Hounsfield units


def is_stripped(scan: Scan, anatomy: Image) -> bool:
    """`anatomy` is the scan's solid outline, within its masks. A CT's skull is not dark, but its air gives it away."""
    inside = anatomy.values > 0
    if not inside.any() or scan.ranges[0][0] < _AIR:
        return False
    return bool(inside[bounding_box(inside)].mean() < _MOST_FILLED and _layered_share(scan, anatomy) < _MOST_LAYERED)


def _layered_share(scan: Scan, anatomy: Image) -> float:
    """Of the rays from the centre, those that leave through a dark layer and then tissue: skull and scalp."""
    grid = scan.grid
    voxels = np.argwhere(anatomy.values)
    centre = voxels.mean(0)
    directions = np.random.default_rng(0).normal(size=(_RAYS, 3)) * grid.extended
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def along(values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        points = centre + lengths[..., None] * (directions / grid.spacing)[:, None]
        return Image(values.astype(np.float32), grid).at(points.reshape(-1, 3)).reshape(lengths.shape)

    reach = np.linspace(0, np.linalg.norm(np.ptp(voxels, axis=0) * grid.spacing), 4 * _STEPS)
    is_inside = along(anatomy.values, np.tile(reach, (_RAYS, 1))) > 0.5
    lengths = (reach * is_inside).max(1)
    profiles = along(scan.channels[0] * anatomy.values, lengths[:, None] * np.linspace(1 - _OUTER, 1, _STEPS))
    # A skull runs across its neighbouring rays, and a sulcus along them.
    nearness = np.exp((directions @ directions.T - 1) / np.radians(_FAN) ** 2)
    profiles = nearness @ profiles
    within = np.maximum.accumulate(profiles, axis=1)
    beyond = np.maximum.accumulate(profiles[:, ::-1], axis=1)[:, ::-1]
    layered = (profiles < _DARK * np.minimum(within, beyond)).any(1)
    # Short rays leave through the faces of a slab.
    return float(layered[lengths >= 0.5 * np.quantile(lengths, 0.9)].mean())
