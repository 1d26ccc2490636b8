"""Match a finished atlas's template to a new shape, as its last step did to each member."""

from dataclasses import dataclass

import numpy as np

from ...geometry import Shape
from ...io.momenta import MOMENTA, read_momenta
from ...io.tables import read_table
from ...options import CurveTuning
from ...registration.domain import Domain
from ...shapes.match import ShapeMatch, match_shapes
from ...shapes.pair import ShapePair, measure_of, shape_domain
from ...store.atlas_folder import SUBJECT_TABLE, StoredAtlas
from ...store.atlas_record import ShapeAtlasRecord
from ..outliers import far_above


@dataclass(frozen=True, eq=False)
class ShapeRoute:
    """`controls` carry the members' momenta. `gaps` are the mean distances that their matches left, in mm."""

    template: Shape
    tuning: CurveTuning
    domain: Domain
    controls: np.ndarray | None
    gaps: np.ndarray

    @classmethod
    def of(cls, atlas: StoredAtlas[ShapeAtlasRecord], template: Shape) -> "ShapeRoute":
        width = atlas.record.momenta_width
        controls = read_momenta(atlas.subject(atlas.ids[0]).folder / MOMENTA, width).points if width else None
        gaps = read_table(atlas.folder / SUBJECT_TABLE, ["subject"]).numbers("distance_after_mm")
        return cls(template, atlas.record.options.curves, Domain(atlas.record.box), controls, gaps)

    def match(self, shape: Shape, name: str) -> ShapeMatch:
        pair = ShapePair.by_label(self.template, shape, ("the template", name), self.tuning)
        box, domain = self.domain.box, self.domain
        voxels = box.to_voxels(pair.moving.points)
        if (voxels < -0.5).any() or (voxels > np.array(box.shape) - 0.5).any():
            domain = shape_domain([self.template, pair.moving], self.tuning)
        return match_shapes(pair, domain, self.controls)

    def doubts(self, match: ShapeMatch) -> tuple[str, ...]:
        """By the rule that flags a member as a poor match."""
        gap, usual = match.quality.distance_after_mm or 0.0, float(np.median(self.gaps))
        if not far_above(np.append(self.gaps, gap), least=max(usual, measure_of(self.tuning).width / 2))[-1]:
            return ()
        return (
            f"It is left {gap:.3g} mm from the template, and the usual member {usual:.3g} mm. "
            "Check that it is the same structure, on the same side, and named like the members.",
        )
