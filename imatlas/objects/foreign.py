"""Another tool's transform as a `Source`. Its files say little of its spaces, so it serves `apply` alone."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..diffeo.transform import Chain
from ..errors import InputError
from ..io.foreign.stages import Stages
from ..options import Side
from ..store.spaces import Space
from .sources import Source


@dataclass(frozen=True, eq=False)
class Foreign(Source):
    """`transforms` has one, or one for each volume of a series."""

    path: Path
    transforms: list[Stages]

    @property
    def name(self) -> str:
        return str(self.path)

    @property
    def is_slice(self) -> None:
        return None

    def space(self, side: Side) -> Space:
        grid = self.transforms[0].fixed_grid if side == "fixed" else None
        if grid is None:
            raise InputError(
                f"{self.name}: this does not record the {side} image's grid. Give that image as --reference."
            )
        return Space(grid)

    def forward(self) -> Chain:
        return self._only.forward()

    def backward(self) -> Chain:
        return self._only.backward()

    def affine(self) -> np.ndarray:
        return self._only.affine()

    def for_volumes(self, count: int) -> list[Source]:
        if len(self.transforms) not in (1, count):
            raise self._needs_series(f"The input has {count}.")
        return [Foreign(self.path, [stages]) for stages in self.transforms]

    @property
    def _only(self) -> Stages:
        if len(self.transforms) > 1:
            raise self._needs_series("It cannot serve as one.")
        return self.transforms[0]

    def _needs_series(self, cause: str) -> InputError:
        return InputError(
            f"{self.name}: this is a list of {len(self.transforms)} transforms, for a series of as many volumes. "
            f"{cause} If they follow each other, save them as a composite."
        )
