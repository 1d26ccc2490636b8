"""Fuse the labels of subjects that have been matched to a scan.

Each votes at each voxel with the inverse of its local squared error there. Only the votes are kept, so memory
depends neither on the number of voters nor on that of labels.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..diffeo.transform import Mapping
from ..geometry import Grid, Image
from ..io.images import label_dtype
from ..kernels.fields import snap
from ..kernels.filters import smooth
from ..kernels.sampling import outside
from ..kernels.voting import Ballot
from ..registration.contrast import Palette
from ..registration.reading import thinned
from ..registration.scan import EMPTY, Scan

_PATCH, _SHADING = 1.0, 6.0  # Gaussian SDs, in voxels
_NOISE, _ALIKE = 0.02, 0.08  # scaled intensities
_INTENSITY_SAY = 0.7
_UNSEEN_SAY = 1e-4  # of a voter beyond its field of view
_CONFIDENCE_BITS = 8


@dataclass(frozen=True, eq=False)
class Voter:
    """`mapping` takes the points of the scan that is being labelled to this subject's. `view` is its file's grid."""

    scan: Scan
    labels: Image
    view: Grid
    mapping: Mapping
    same_contrast: bool = True


class Fusion:
    """On `grid`, which is a stretch of the scan's lattice."""

    def __init__(self, scan: Scan, grid: Grid, channel_weights: Sequence[float]) -> None:
        self._scan = scan.pulled(Mapping.linear(np.eye(4)), grid, cubic=False)
        self._shading = [smooth(channel, _SHADING) + EMPTY for channel in self._scan.channels]
        self._channel_shares = np.divide(channel_weights, sum(channel_weights), dtype=np.float32)
        self._ballot = Ballot(grid.shape)

    def add(self, voter: Voter) -> None:
        grid = self._scan.grid
        weights = 1 / (smooth(self._squared_errors(voter), _PATCH) + np.float32(_NOISE**2))
        if voter.scan.weight is not None:
            # Its field of view may cut through anatomy, which is then no background.
            weights[outside(voter.view.shape, voter.mapping.voxels(grid, voter.view))] *= _UNSEEN_SAY
        labels = voter.labels.standard()
        self._ballot.add(labels.values, voter.mapping.voxels(grid, labels.grid), weights)

    def result(self) -> tuple[Image, Image]:
        """The labels, and the share of the votes that each won."""
        heaviest = self._scan.channels[int(self._channel_shares.argmax())]
        winners, shares = self._ballot.count(heaviest, _ALIKE, _INTENSITY_SAY)
        snap(shares, _CONFIDENCE_BITS)
        labels: np.ndarray = winners.astype(label_dtype(winners.min(), winners.max()))
        return Image(labels, self._scan.grid), Image(shares, self._scan.grid)

    def _squared_errors(self, voter: Voter) -> np.ndarray:
        """With the voter in the scan's contrast and shading. Where the scan is unknown, all voters are alike."""
        scan = self._scan
        moved, errors = voter.scan.pulled(voter.mapping, scan.grid), np.zeros(scan.grid.shape, np.float32)
        for ours, theirs, shading, share in zip(
            scan.channels, moved.channels, self._shading, self._channel_shares, strict=True
        ):
            theirs = np.maximum(theirs, 0)
            if not voter.same_contrast:
                theirs = Palette.of(thinned(theirs).ravel(), thinned(ours).ravel()).redraw(theirs)
            theirs *= shading / (smooth(theirs, _SHADING) + EMPTY)
            errors += share * np.square(ours - theirs)
        return errors if scan.weight is None else errors * scan.weight
