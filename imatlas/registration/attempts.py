"""Register one scan to another from start to finish, judge the result, and try other means if it is doubtful."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..diffeo.group import nested_exp
from ..diffeo.transform import Diffeomorphism, Mapping
from ..geometry import Field, Grid, move_points
from ..options import Tuning
from ..progress import log
from .domain import Domain, pair_domain
from .pair import Alignment, PairedShapes, align, deform
from .presets import recipe_for
from .scan import Scan
from .verdict import Evidence, Verdict, judge, metric_used, turn_notes

_UNMATCHED = 0.5  # agreement; above it the doubt is local, and no metric would cure it
_CHOICES = {
    "same": "The scans share a contrast",
    "similar": "The scans' tissues do not look alike",
    "other": "The scans have different contrasts",
}


@dataclass(frozen=True, eq=False)
class Match:
    """`velocities` are nested, and finished for their domain."""

    alignment: Alignment
    domain: Domain
    velocities: list[Field]
    verdict: Verdict

    def transform(self, fixed: Grid, moving: Grid) -> Diffeomorphism:
        """The grids are those of the original images."""
        first, *further = self.velocities
        return self.domain.transform(first, self.alignment.affine, fixed, moving, further)


@dataclass(frozen=True, eq=False)
class Problem:
    """`domain` is a template's own. `initial` is an affine to start from, and `direction` is as in `deform`."""

    fixed: Scan
    moving: Scan
    tuning: Tuning
    domain: Domain | None = None
    shapes: PairedShapes = ()
    initial: np.ndarray | None = None
    direction: np.ndarray | None = None

    def solve(self) -> Match:
        """A later attempt replaces the first only if it is good."""
        if self.tuning.linear != "none":
            log.info(f"Aligning ({self.tuning.linear})")
        first = self._attempt(align(self.fixed, self.moving, self.tuning, self.initial))
        for alignment in self._other_means(first.alignment, first.verdict) if first.verdict.doubts else ():
            log.info("The result is doubtful. Trying other means.")
            match = self._attempt(alignment)
            if not match.verdict.doubts:
                return match
        return first

    def _attempt(self, alignment: Alignment) -> Match:
        fixed, moving, tuning, relation = self.fixed, self.moving, self.tuning, alignment.relation
        if tuning.metric == "auto":
            log.info(f"{_CHOICES[relation.contrast]}: the metric is {metric_used(tuning, relation.contrast)}.")
        if relation.part:
            log.info(f"The {relation.part} scan shows only a part of the other's anatomy, and only that is matched.")
        if not tuning.linear_only:
            log.info(f"Deforming ({tuning.preset})")
        domain = self._domain(alignment.affine)
        recipe, velocities = recipe_for(tuning), list[Field]()
        for levels in [recipe.pair, *[recipe.refinement] * tuning.refine]:
            velocity = deform(
                fixed, moving, alignment, tuning, domain, levels,
                shapes=self.shapes, direction=self.direction, outer=velocities,
            )  # fmt: skip
            velocities.append(velocity)
        coarse = domain.warp_grid.scaled(max(fixed.radius / 25 / domain.box.voxel_size, 1))
        warp = nested_exp([velocity.on(coarse) for velocity in velocities])
        evidence = Evidence(fixed, moving, relation, Mapping.forward(alignment.affine, warp))
        verdict = judge(evidence, tuning, from_initial=self.initial is not None)
        if self.initial is None and not verdict.doubts:
            verdict = replace(verdict, notes=turn_notes(alignment.affine))
        return Match(alignment, domain, velocities, verdict)

    def _domain(self, affine: np.ndarray) -> Domain:
        back = np.linalg.inv(affine)
        if self.domain is None:
            domain = pair_domain(self.fixed, self.moving, affine)
        else:
            domain = self.domain.holding(move_points(back, self.moving.outline()))
        for ours, theirs, _ in self.shapes:
            domain = domain.holding(np.concatenate([ours.points, move_points(back, theirs.points)]))
        return domain

    def _other_means(self, tried: Alignment, verdict: Verdict) -> Iterator[Alignment]:
        """Another pose, if a full search finds one; then the other metric, if the choice was close or matched little.

        The user's choices stand.
        """
        if self.tuning.linear != "none" and self.initial is None:
            searched = align(self.fixed, self.moving, self.tuning, thorough=True)
            outline = self.fixed.outline()
            gaps = np.linalg.norm(move_points(searched.affine, outline) - move_points(tried.affine, outline), axis=1)
            if gaps.mean() > 0.1 * self.moving.radius:
                yield searched
        if self.tuning.metric != "auto" or self.tuning.linear_only:
            return
        if tried.relation.contrast == "similar":
            yield replace(tried, relation=replace(tried.relation, contrast="same"))
        elif tried.relation.contrast == "same" and verdict.agreement < _UNMATCHED:
            yield replace(tried, relation=replace(tried.relation, contrast="similar"))
