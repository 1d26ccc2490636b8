"""A cohort's surfaces and maps, seen from one common surface."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..curves.pairing import paired
from ..geometry import Mesh, Shape, move_points
from ..options import CurveTuning
from ..shapes.pair import ShapePair, transported, with_widths
from ..surfaces.basis import Basis
from ..surfaces.lookup import Lookup
from ..surfaces.nodal import SPECK, numbered_like
from .surface_tests import domain_means

# Brings a subject's points into the common surface's space.
Carrier = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class SubjectSurface:
    """`lookup` reads its maps at the common surface's vertices. `basis` is None if it has no surface of its own."""

    values: np.ndarray
    areas: np.ndarray
    basis: Basis | None
    lookup: Lookup


def lookup_from(common: Mesh, own: Mesh, carry: Carrier) -> Lookup:
    """`carry` is used only if the two meshes' vertices do not already correspond."""
    if np.array_equal(own.cells, common.cells):
        return Lookup.identity(len(common.points))
    return Lookup.nearest(own.at(carry(own.points)), common.points)


def matching(
    fixed: Shape, moving: Shape, names: tuple[str, str], *, landmarks: bool = False, deform: bool = True
) -> Carrier:
    def carry(points: np.ndarray) -> np.ndarray:
        first, second, metric = paired(fixed, moving, names, "landmark" if landmarks else "varifold")
        pair = ShapePair.aligned(first, second, with_widths(replace(CurveTuning(), metric=metric), [first]))
        aligned = move_points(np.linalg.inv(pair.affine), points)
        return transported(pair, aligned)[0] if deform else aligned

    return carry


def typical_domains(subjects: Sequence[SubjectSurface], areas: np.ndarray) -> np.ndarray:
    """For each eigenfunction, on the common surface, the domains of the first subject that has the usual number."""
    seen = np.array([subject.lookup.labels(subject.basis.domains) for subject in subjects if subject.basis])
    counts = np.array([[len(sizeable(domains, areas)) for domains in subject] for subject in seen])
    return np.array([seen[(column == np.bincount(column).argmax()).argmax(), k] for k, column in enumerate(counts.T)])


def sizeable(domains: np.ndarray, areas: np.ndarray) -> list[int]:
    return np.flatnonzero(np.bincount(domains, areas) >= SPECK * areas.sum()).tolist()


def own_domains(
    subjects: Sequence[SubjectSurface], reference: np.ndarray, areas: np.ndarray
) -> tuple[dict[tuple[int, int], np.ndarray], dict[tuple[int, int], np.ndarray]]:
    """By (eigenfunction, domain): each subject's mean in its own such domain, and where on the common surface those
    lie.
    """
    means, probabilities = {}, {}
    for k, domains in enumerate(reference):
        rows, seen = [], []
        for subject in subjects:
            assert subject.basis is not None
            own = subject.basis.domains[k]
            own = numbered_like(own, subject.lookup.labels(own), domains, areas)
            rows.append(domain_means(subject.values, own, subject.areas, domains.max()))
            seen.append(subject.lookup.labels(own))
        for domain in sizeable(domains, areas):
            means[k + 1, domain] = np.array(rows)[:, domain - 1]
            probabilities[k + 1, domain] = (np.array(seen) == domain).mean(0)
    return means, probabilities


def common_domains(maps: np.ndarray, reference: np.ndarray, areas: np.ndarray) -> dict[tuple[int, int], np.ndarray]:
    """By (eigenfunction, domain): the mean of each subject's map in the common surface's domain."""
    return {
        (k + 1, domain): np.average(maps, 1, areas * (domains == domain))
        for k, domains in enumerate(reference)
        for domain in sizeable(domains, areas)
    }
