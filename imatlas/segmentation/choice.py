"""How like a scan an atlas's subjects are, judged in template space from their small sketches."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation

from ..diffeo.transform import Mapping
from ..geometry import Grid, Image
from ..registration.contrast import Palette
from ..registration.scan import Scan

_NEAR = 2  # voxels of a sketch


@dataclass(frozen=True, eq=False)
class Likeness:
    """The scan's `values` at the voxels of `grid` that are `counted`: those near a label, where it is known."""

    grid: Grid
    counted: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, scan: Scan, to_scan: Mapping, labels: Image, grid: Grid, redrawn_as: Scan | None) -> "Likeness":
        """`labels` are the template's, and `grid` is the sketches'. A scan of another contrast is `redrawn_as` that."""
        seen = scan.only(0).pulled(to_scan, grid, cubic=False)
        counted = binary_dilation(labels.on(grid, "nearest").values != 0, iterations=_NEAR)
        if seen.weight is not None:
            counted &= seen.weight > 0.5
        values = seen.channels[0][counted]
        if redrawn_as is not None and values.size:
            values = Palette.of(values, redrawn_as.image().on(grid).values[counted]).redraw(values)
        return cls(grid, counted, values)

    def to(self, sketch: Image) -> float:
        """The correlation, or 0 if there is nothing to compare."""
        if self.values.size < 2:
            return 0.0
        covariance = np.cov(self.values, sketch.on(self.grid).values[self.counted])
        spread = np.sqrt(covariance[0, 0] * covariance[1, 1])
        return float(covariance[0, 1] / spread) if spread > 0 else 0.0
