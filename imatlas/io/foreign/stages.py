"""Another tool's transform, as the stages that a fixed point goes through."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ...diffeo.inverse import fitted_affine, inverted
from ...diffeo.transform import Chain, Mapping
from ...errors import InputError
from ...geometry import Grid
from ...progress import log


@dataclass(frozen=True, eq=False)
class Deformation:
    """Each direction is read when it is needed. One of them may have no file."""

    name: str
    grid: Grid
    forward: Callable[[], Mapping] | None
    backward: Callable[[], Mapping] | None = None

    def opposite(self) -> "Deformation":
        return replace(self, forward=self.backward, backward=self.forward)

    def mapping(self) -> Mapping:
        if self.forward:
            return self.forward()
        assert self.backward
        log.info(f"{self.name} holds only the other direction, so it is inverted")
        inverse = inverted(self.backward())
        if inverse is None:
            raise InputError(
                f"{self.name}: this holds only the other direction, and folds too much to be inverted. "
                "Give the inverse that its own tool wrote."
            )
        return inverse


Stage = np.ndarray | Deformation  # an array is an affine in RAS mm


@dataclass(frozen=True, eq=False)
class Stages:
    """The first is applied first. `kind` says in words what they were read as. `inverse` reads the tool's own."""

    kind: str
    parts: tuple[Stage, ...]
    inverse: Callable[[], "Stages | None"] | None = None

    @property
    def deformations(self) -> list[Deformation]:
        return [part for part in self.parts if isinstance(part, Deformation)]

    @property
    def fixed_grid(self) -> Grid | None:
        """A field that comes first lies on the fixed image's grid."""
        return self.parts[0].grid if isinstance(self.parts[0], Deformation) else None

    def forward(self) -> Chain:
        return _chain(part if isinstance(part, np.ndarray) else part.mapping() for part in self.parts)

    def backward(self) -> Chain:
        return ((self.inverse and self.inverse()) or self.opposite()).forward()

    def opposite(self) -> "Stages":
        parts = [np.linalg.inv(part) if isinstance(part, np.ndarray) else part.opposite() for part in self.parts]
        return Stages(self.kind, tuple(reversed(parts)))

    def affine(self) -> np.ndarray:
        """The product of the linear stages. If there are none, the fields include the affine."""
        linear = [part for part in self.parts if isinstance(part, np.ndarray)]
        if linear:
            return reduce(np.matmul, reversed(linear))
        return fitted_affine(self.forward(), self.deformations[0].grid)


def checked_affine(affine: np.ndarray, name: object) -> np.ndarray:
    if not np.isfinite(affine).all() or abs(np.linalg.det(affine)) < 1e-12:
        raise InputError(f"{name}: the matrix is singular or not finite. Run the registration that made it again.")
    return affine


def _chain(steps: Iterable[np.ndarray | Mapping]) -> Chain:
    """Affines join the mapping beside them, which costs nothing to apply."""
    mappings, pending = [], np.eye(4)
    for step in steps:
        if isinstance(step, Mapping):
            mappings.append(replace(step, before=step.before @ pending))
            pending = np.eye(4)
        else:
            pending = step @ pending
    if not mappings:
        return Chain.of(Mapping.linear(pending))
    *earlier, last = mappings
    return Chain.of(*earlier, replace(last, after=pending @ last.after))
