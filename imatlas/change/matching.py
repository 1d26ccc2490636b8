"""A velocity for each visit, from symmetric matches between pairs of them."""

from dataclasses import dataclass, replace

import numpy as np

from ..diffeo.group import exp
from ..diffeo.mean import log_affine
from ..diffeo.transform import Mapping
from ..geometry import Field, Grid
from ..registration.agreement import Agreement
from ..registration.contrast import UnlikeTerm
from ..registration.domain import Domain
from ..registration.intensity import ImageTerm
from ..registration.levels import Level, Material
from ..registration.overlay import Overlay
from ..registration.scan import Scan
from ..registration.solver import Term, solve
from ..registration.verdict import local_mismatch
from .evidence import VisitTerm
from .growth import Growth
from .links import Link
from .network import Network
from .outline import out_of_air, within_stripping
from .space import Space

# Tissue that swells or wastes pushes its surroundings without swirling them, whereas noise does both alike.
# So a change of volume costs less than a shear.
_MATERIAL = Material(norm=0, separable=True, hardening=0, bulk=-0.9)
_STIFFNESS = 30
_LEVELS = [
    Level(
        shrink, iterations, stiffness=_STIFFNESS, material=_MATERIAL, steps_per_flow=5, first_step=0.3, last_step=0.05
    )
    for shrink, iterations in [(4, 12), (2, 15), (1, 14)]
]
_SMALL = 300_000  # voxels, of which coarse levels leave too few
_VOXEL_BLUR = 0.4  # the SD of a voxel's own blur, as a share of its width
_LEAST_BLUR = 0.2  # voxels


@dataclass(frozen=True, eq=False)
class Outcome:
    """How well a link's visits agree through the template, and any doubt about one place.

    `resizing` is the log of the greatest stretch or squeeze of the whole, away from its outline.
    """

    link: Link
    agreement: float
    mismatch: str | None
    resizing: float


def match_visits(
    scans: list[Scan], network: Network, space: Space, stiffness: float
) -> tuple[list[Field], list[Outcome]]:
    """The velocities sum to zero, and their differences are nearest to those of the pairs, by least squares."""
    grids = [scans[visit].grid.moved(np.linalg.inv(space.poses[visit])) for visit in network.members]
    laid = {visit: _laid(scans[visit], space.poses[visit], space.box, grids) for visit in network.members}
    differences = np.zeros((len(network.used), len(scans)))
    for row, link in zip(differences, network.used, strict=True):
        row[link.first], row[link.second] = -1, 1
    velocities, resizings = list[Field](), []
    for link, shares in zip(network.used, np.linalg.pinv(differences).T.round(12), strict=True):
        between, growth = _between(laid[link.first], laid[link.second], link, space, stiffness)
        resizings.append(float(np.abs(growth.stretches(space.box)).max()))
        velocities = velocities or [Field.zero(between.grid)] * len(scans)
        velocities = [velocity + between * share for velocity, share in zip(velocities, shares, strict=True)]
    return velocities, [_outcome(scans, space, velocities, *each) for each in zip(network.used, resizings, strict=True)]


def _laid(scan: Scan, pose: np.ndarray, box: Grid, grids: list[Grid]) -> Scan:
    """On the person's lattice, and as blurred as the coarsest of the `grids` that lie there.

    From here the solver samples two visits at opposite offsets, which blurs them alike.
    """
    weight = scan.weight
    if (inside := within_stripping(scan)) is not None:
        weight = inside if weight is None else inside * weight
    values = _as_coarse(scan, [grid.moved(pose) for grid in grids]) * out_of_air(scan)
    laid = replace(scan, channels=(values,), weight=weight).pulled(Mapping.linear(pose), box)
    return replace(laid, channels=(np.maximum(laid.channels[0], 0),))


def _as_coarse(scan: Scan, grids: list[Grid]) -> np.ndarray:
    """Blur moves a curved edge, so a sharper visit would seem to differ in size."""
    from scipy.ndimage import gaussian_filter

    widths = np.max([np.linalg.norm(grid.voxels_to(scan.grid)[:3, :3], axis=1) for grid in grids], axis=0)
    blurs = _VOXEL_BLUR * np.sqrt(np.maximum(widths**2 - 1, 0)) * scan.grid.extended
    return np.asarray(gaussian_filter(scan.channels[0], blurs * (blurs > _LEAST_BLUR), mode="nearest"))


def _between(first: Scan, second: Scan, link: Link, space: Space, stiffness: float) -> tuple[Field, Growth]:
    images = ImageTerm(*link.relation.confine(first, second), np.eye(4), "lncc", [1.0])
    term = VisitTerm(images) if link.relation.contrast == "same" else UnlikeTerm(images)
    stretch = np.linalg.inv(space.poses[link.second]) @ link.affine @ space.poses[link.first]
    growth = Growth(log_affine(stretch), _LEVELS[-1], stiffness).believed(space.box)
    nodes = space.box.padded(16).scaled(8)
    # The link's affine saw the outlines too, and the deformation would not quite undo a false start.
    if growth.generator.any() and isinstance(term, VisitTerm):
        whole = replace(growth, generator=log_affine(stretch))
        stretch = term.best_affine(space.box, 1 if space.box.size < _SMALL else 2, stretch, whole.velocity(nodes))
        growth = replace(growth, generator=log_affine(stretch)).believed(space.box)
    terms: list[Term] = [term, growth] if growth.generator.any() else [term]
    velocity = solve(terms, space.box, _LEVELS, stiffness, growth.velocity(nodes))[0]
    return Domain(space.box).finished(velocity), growth


def _outcome(scans: list[Scan], space: Space, velocities: list[Field], link: Link, resizing: float) -> Outcome:
    """Places are named in the template's space."""
    ours, theirs = link.relation.confine(scans[link.first], scans[link.second])
    to_first, to_second = space.poses[link.first], space.poses[link.second]
    ours = replace(ours, grid=ours.grid.moved(np.linalg.inv(to_first)))
    warp = exp(velocities[link.second] - velocities[link.first])
    overlay = Overlay.of(ours, theirs, Mapping.forward(to_second, warp))
    final = Agreement(overlay)
    return Outcome(link, final.overall, local_mismatch(final, final, overlay, link.relation), resizing)
