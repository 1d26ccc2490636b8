"""How each subject departs from its atlas's template, in forms that can be added up. Pose has no part in them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..diffeo.group import compose, exp
from ..geometry import Field, Grid, Image, move_points
from ..geometry.grid import affine_of
from ..kernels.composition import short_flow
from ..kernels.sampling import outside
from ..registration.scan import Scan, match_histograms, prepare
from ..store.atlas_folder import ImageAtlas
from ..store.transform_folder import StoredTransform
from .tangent import anatomy


@dataclass(frozen=True, eq=False)
class Departures:
    """In a symmetric atlas, each is the mean of the subject's and its mirror image's."""

    atlas: ImageAtlas
    template: Scan

    @cached_property
    def inside(self) -> Image:
        """The anatomy, on the template's grid."""
        return anatomy(self.template).on(self.atlas.grid, "nearest")

    @cached_property
    def centre(self) -> np.ndarray:
        """The point that a stretch leaves in place."""
        centre, mirror = self.template.moments[0], self.atlas.record.mirror
        return centre if mirror is None else (centre + move_points(mirror, centre)) / 2

    @cached_property
    def nodes(self) -> Grid:
        """The grid of every subject's velocity."""
        return self.atlas.subject(self.atlas.ids[0]).velocity().grid

    @cached_property
    def axes(self) -> np.ndarray:
        """Unit columns along which anatomy can stretch: three, or two for a slice."""
        return self.template.grid.directions[:, self.template.grid.extended]

    def volume(self, log_jacobian: Image) -> float:
        """Of the anatomy at a transform's other end, in mm³, or mm² for a slice."""
        local = np.exp(log_jacobian.values[self.inside.values > 0])
        return float(local.sum(dtype=float) * self.atlas.grid.voxel_volume)

    def proportions(self, subject: StoredTransform) -> np.ndarray:
        """The log of the affine's stretch, less its change of volume: a symmetric 3×3 matrix with no trace."""
        _, lengths, turn = np.linalg.svd(subject.affine()[:3, :3] @ self.axes, full_matrices=False)
        principal, logs = self.axes @ turn.T, np.log(lengths)
        stretch = (principal * (logs - logs.mean())) @ principal.T
        mirror = self.atlas.record.mirror
        return np.asarray(stretch if mirror is None else (stretch + mirror[:3, :3] @ stretch @ mirror[:3, :3]) / 2)

    def about_centre(self, linear: np.ndarray) -> np.ndarray:
        return affine_of(linear, self.centre - linear @ self.centre)

    def velocities(self, subject: StoredTransform) -> list[Field]:
        """Its velocity; and in a refined atlas, a second one, nested in it, for all the further ones."""
        velocities = [subject.velocity()]
        if self.atlas.record.options.tuning.refine:
            velocities.append(_nested_velocity(velocities[0], subject.forward().warp))
        if (mirror := self.atlas.record.mirror) is None:
            return velocities
        return [(each + Field(each.steps, each.grid.moved(mirror)).on(each.grid)) * 0.5 for each in velocities]

    def intensities(self, subject: StoredTransform) -> np.ndarray:
        """The warped scan less the template, both scaled as in `build`; 0 where the subject was not seen."""
        box, tuning = self.template.grid, self.atlas.record.options.tuning
        seen = self._seen(subject)
        if seen is not None and not seen.values.any():
            return np.zeros(box.shape, np.float32)
        scan = prepare([subject.warped()], seen, n4=tuning.n4)
        if tuning.match_histograms:
            scan = match_histograms(scan, self.template)
        difference = scan.image().on(box, "nearest").values - self.template.channels[0]
        if seen is not None:
            difference *= seen.values
        if (mirror := self.atlas.record.mirror) is None:
            return np.asarray(difference)
        return np.asarray((difference + Image(difference, box.moved(mirror)).on(box, "nearest").values) / 2)

    def _seen(self, subject: StoredTransform) -> Image | None:
        """Where both its field of view and most subjects' masks reach. None if every subject was seen everywhere."""
        if self.template.weight is None:
            return None
        box = self.template.grid
        in_view = ~outside(subject.moving.shape, subject.forward().voxels(box, subject.moving))
        return Image((in_view & (self.template.weight > 0.5)).astype(np.uint8), box)


def _nested_velocity(velocity: Field, warp: Field) -> Field:
    """The small w for which the warp is exp(v/2)∘exp(w)∘exp(v/2). An atlas stores only v and the warp."""
    half_back = exp(velocity.on(warp.grid), -0.5, repeats=2)
    middle = compose(half_back, compose(warp, half_back))
    return Field(-short_flow(middle.steps, -1.0), warp.grid).on(velocity.grid)
