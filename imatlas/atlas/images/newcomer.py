"""Take a new scan through a finished atlas's rounds, so that its velocity can be compared with the members'.

A match depends on the way to it. The members were posed and first deformed against a blurred average, which grew
sharper with each round. A scan that meets the sharp template at once ends elsewhere, and its scores come out smaller.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import distance_transform_edt

from ...geometry import Field, Image
from ...io.images import read_image
from ...options import Tuning
from ...registration.attempts import Match
from ...registration.pair import deform, refined
from ...registration.scan import Scan
from ...store.atlas_folder import LINEAR_AVERAGE, WORK, ImageAtlas
from .plan import Plan, Round
from .steps import seen_part, target_for
from .work import ImageWork, Job


@dataclass(frozen=True, eq=False)
class Route:
    """The way that an atlas's members took, from its `average` after the linear rounds to its `template`.

    Each deformable round comes with the average's share in its target: the part of the template's change that was
    still to come. At full resolution that is 0, because there a blend shows each edge twice, not one blurred edge.
    """

    job: Job
    template: Scan
    average: Scan
    rounds: list[tuple[Round, float]]

    @classmethod
    def of(cls, atlas: ImageAtlas, template: Scan, tuning: Tuning) -> "Route":
        job = Job(ImageWork(atlas.folder / WORK), tuning, atlas.record.options.averaging)
        average = replace(template, channels=(_linear_average(atlas, template), *template.channels[1:]))
        return cls(job, _continued(template), _continued(average), _rounds(atlas, job))

    def retraced(self, scan: Scan, match: Match) -> Match:
        """The match that the scan would have as a member. Of a direct `match`, only the pose and relation are used."""
        tuning, alignment, domain = self.job.tuning, match.alignment, match.domain
        if tuning.linear != "none":
            alignment = refined(self.average, scan, alignment, tuning, coarse=True)
        within, velocities = seen_part(domain.box, scan, alignment.affine), list[Field]()
        for due, to_come in self.rounds:
            target = target_for(self.job, self._earlier_template(to_come), scan, due.levels)
            outer, start = velocities[: due.refinement], next(iter(velocities[due.refinement :]), None)
            found = deform(target, scan, alignment, tuning, domain, due.levels, within=within, start=start, outer=outer)
            velocities = [*outer, found]
        return replace(match, alignment=alignment, velocities=velocities)

    def _earlier_template(self, to_come: float) -> Scan:
        """The rounds' own templates are not kept, but each lay between the first and the last."""
        first, last = self.average.channels[0], self.template.channels[0]
        between = last + np.float32(to_come) * (first - last)
        return replace(self.template, channels=(between, *self.template.channels[1:]))


def _rounds(atlas: ImageAtlas, job: Job) -> list[tuple[Round, float]]:
    """Those of the first build, however often subjects were added since."""
    plan, history = Plan.of(job, extending=False), atlas.record.rounds
    rounds, changes = [], []
    for done, row in enumerate(history):
        due = plan.after(history[:done])
        if due is None:
            break
        if due.levels:
            rounds.append(due)
            changes.append(row.change)
    whole = sum(changes) or 1
    to_come = [sum(changes[index:]) / whole for index in range(len(rounds))]
    return [(due, share if due.levels[-1].shrink > 1 else 0) for due, share in zip(rounds, to_come, strict=True)]


def _linear_average(atlas: ImageAtlas, template: Scan) -> np.ndarray:
    image, (low, high) = read_image(atlas.folder / LINEAR_AVERAGE).standard(), template.ranges[0]
    scaled = (image.values - np.float32(low)) / np.float32(high - low)
    return np.ascontiguousarray(Image(scaled, image.grid).on(template.grid, "nearest").values)


def _continued(scan: Scan) -> Scan:
    """The files hold background where no subject was seen. The members met no such edge, and it would draw a scan."""
    if scan.weight is None:
        return scan
    doubtful = scan.weight < 0.5
    if doubtful.all():
        return scan
    nearest = tuple(distance_transform_edt(doubtful, return_distances=False, return_indices=True))
    unseen = doubtful & (scan.channels[0] < 1e-4)
    return replace(scan, channels=tuple(np.where(unseen, values[nearest], values) for values in scan.channels))
