"""One person's course over their visits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..diffeo.group import exp, jacobian
from ..diffeo.transform import Mapping
from ..errors import InputError
from ..geometry import Field, Grid, Image
from ..registration.domain import Domain
from ..registration.scan import prepare
from ..registration.verdict import Verdict
from .doubts import verdicts
from .matching import match_visits
from .network import Network, content_key
from .space import Space
from .template import mean_image


@dataclass(frozen=True, eq=False)
class Sighting:
    """One visit, as its files hold it. `name` is for messages."""

    name: str
    time: float
    image: Image
    mask: Image | None = None


@dataclass(frozen=True, eq=False)
class VisitMatch:
    """Takes a point x of the person's template to `rigid(exp(velocity)(x))` in the visit.

    A visit that cannot be matched to the others has no part in the template or the rate, where enough others remain.
    It is only posed: its velocity is zero.
    """

    rigid: np.ndarray
    velocity: Field
    verdict: Verdict
    counts: bool = True

    def log_jacobian(self, grid: Grid) -> np.ndarray:
        warp = exp(self.velocity)
        return Image(np.log(np.maximum(jacobian(warp), 1e-3)), warp.grid).on(grid).values


@dataclass(frozen=True, eq=False)
class Course:
    """`template` has the visits' typical intensities, on a grid as files hold it, and is unknown outside any `mask`.

    The velocities share a standard grid, at whose edge they are zero. `rate` is one for each unit of time, and `change`
    is the log-volume change for each unit of time, on the template's grid. One visit has neither.
    """

    template: Image
    mask: Image | None
    visits: list[VisitMatch]
    rate: Field | None
    change: Image | None


def slope_weights(times: Sequence[float], counts: Sequence[bool]) -> np.ndarray:
    """The least-squares slope of any values against these times is their sum with these weights."""
    centred = (np.array(times) - np.mean(times, where=np.array(counts))) * counts
    return np.asarray(centred / np.square(centred).sum())


def follow(visits: Sequence[Sighting], stiffness: float) -> Course:
    """The matches are in the order of `visits`, on which nothing else depends."""
    if len(visits) == 1:
        return _of_one(visits[0])
    _check_dimensions(visits)
    # In the order of their content, so that neither the order given nor the direction of time can have a say.
    prepared = [prepare([visit.image], visit.mask) for visit in visits]
    order = sorted(range(len(visits)), key=lambda index: (content_key(prepared[index]), visits[index].name))
    scans, times = [prepared[index] for index in order], [visits[index].time for index in order]

    network = Network.of(scans, times)
    alike = scans
    if lent := _lent_masks([visits[index] for index in order], network):
        alike = [prepare([visits[index].image], lent[n]) if n in lent else scans[n] for n, index in enumerate(order)]
        network = Network.of(alike, times)
    space = Space.of(scans, network)
    velocities, outcomes = match_visits(alike, network, space, stiffness)
    judged = verdicts([visits[index].name for index in order], scans, network, outcomes)
    counts = [index in network.members for index in range(len(scans))]
    matches = [VisitMatch(*parts) for parts in zip(space.poses, velocities, judged, counts, strict=True)]

    template, mask = mean_image(scans, space, velocities, network)
    rate, change = _slopes(matches, slope_weights(times, counts), space.box)
    return Course(template, mask, [matches[place] for place in np.argsort(order)], rate, change)


def _lent_masks(visits: Sequence[Sighting], network: Network) -> dict[int, Image]:
    """For the members that have none, what all the others' masks share.

    A mask sets how a scan's intensities are read, so one on only some visits would pass for change.
    """
    masks = {member: mask for member in network.members if (mask := visits[member].mask)}
    affines, lent = network.affines(), {}
    for member in set(network.members) - set(masks) if masks else ():
        grid, back = visits[member].image.grid, np.linalg.inv(affines[member])
        carried = [
            Mapping.linear(affines[own] @ back).pull(mask, grid, "nearest").values for own, mask in masks.items()
        ]
        if (shared := np.all(carried, axis=0)).any():
            lent[member] = Image(shared.astype(np.uint8), grid)
    return lent


def _slopes(matches: Sequence[VisitMatch], weights: np.ndarray, box: Grid) -> tuple[Field, Image]:
    """Against time: of the velocities, and of their log-Jacobians."""
    nodes = matches[0].velocity.grid
    rate, change = Field.zero(nodes), np.zeros(nodes.shape, np.float32)
    for match, weight in zip(matches, weights, strict=True):
        rate += match.velocity * weight
        change += match.log_jacobian(nodes) * np.float32(weight)
    return rate, Image(change, nodes).on(box).stored_like(box.stored())


def _of_one(visit: Sighting) -> Course:
    still = Field.zero(Domain(visit.image.grid.isotropic()).warp_grid.scaled(4))
    match = VisitMatch(np.eye(4), still, Verdict((), (), 1.0, "same", "lncc"))
    return Course(visit.image, visit.mask, [match], None, None)


def _check_dimensions(visits: Sequence[Sighting]) -> None:
    names = {visit.image.grid.is_slice: visit.name for visit in visits}
    if len(names) > 1:
        raise InputError(f"{names[True]} is a slice and {names[False]} is a volume. Give visits of one kind.")
