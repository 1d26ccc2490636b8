"""The mean of a person's visits, each interpolated once from its own voxels."""

import numpy as np

from ..diffeo.group import exp
from ..diffeo.transform import Mapping
from ..geometry import Field, Image
from ..kernels.sampling import sample_cubic, sample_linear
from ..registration.relation import within_outline
from ..registration.scan import Scan
from .network import Network
from .space import Space


def mean_image(
    scans: list[Scan], space: Space, velocities: list[Field], network: Network
) -> tuple[Image, Image | None]:
    """With the mask of where some visit is known, unless that is everywhere. Both are as files hold them."""
    box, members = space.box, network.members
    total, count = np.zeros((2, *box.shape), np.float32)
    for visit in members:
        # Beside a whole head, a stripped brain says nothing of the skull.
        scan = within_outline(scans[visit]) if any(link.part == visit for link in network.used) else scans[visit]
        voxels = Mapping.forward(space.poses[visit], exp(velocities[visit])).voxels(box, scan.grid)
        known = 1 if scan.weight is None else sample_linear(scan.weight, voxels, extend=True)
        values = np.maximum(sample_cubic(scan.channels[0], voxels, extend=True), 0)
        # Ripples of the interpolation would pass for noisy air.
        values[sample_linear(scan.channels[0], voxels, extend=True) == 0] = 0
        total += values * known
        count += known
    known = count > 0.5
    low, high = np.median([scans[visit].ranges[0] for visit in members], axis=0)
    mean = np.float32(low) + np.float32(high - low) * known * total / np.maximum(count, 0.5)
    mask = None if known.all() else Image(known.astype(np.uint8), box).stored_like(box.stored())
    return Image(mean, box).stored_like(box.stored()), mask
