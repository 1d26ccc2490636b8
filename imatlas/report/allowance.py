"""How large each subject's picture may be, so that a page of a thousand stays small."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from PIL import Image as Picture

from ..geometry import Grid
from . import page

_FLAGGED_WEIGHT = 8  # ordinary subjects
_PIXELS_A_CHARACTER = 4.5  # of a panel's square, in a page
_LEAST_PIXELS, _ROOMY_PIXELS = 64, 150
_QUALITIES = 75, 60, 45


@dataclass(frozen=True)
class Allowance:
    """Of one picture, in characters of the page."""

    characters: float

    def pixels(self, panels: int, most: int) -> int:
        """For the longest side of each of so many panels."""
        return int(min(max(math.sqrt(_PIXELS_A_CHARACTER * self.characters / panels), _LEAST_PIXELS), most))

    def has_room_for(self, panels: int) -> bool:
        return self.pixels(panels, _ROOMY_PIXELS) == _ROOMY_PIXELS

    def embedded(self, picture: Picture.Image, alt: str) -> str:
        """It loses quality, and then size, until it fits or there would be nothing left to see."""
        while True:
            for quality in _QUALITIES:
                shown = page.embedded(picture, alt, quality=quality)
                if len(shown) <= self.characters:
                    return shown
            if max(picture.size) <= _LEAST_PIXELS:
                return shown
            side = int(0.95 * max(picture.size) * math.sqrt(self.characters / len(shown)))
            picture = picture.copy()
            picture.thumbnail((max(side, _LEAST_PIXELS),) * 2)


def allowances(total: int, flagged: Sequence[bool]) -> list[Allowance]:
    """They sum to `total`. The flagged get more each, but together at most half, unless they are more than that."""
    odd = sum(flagged)
    weight = min(max((len(flagged) - odd) / max(odd, 1), 1), _FLAGGED_WEIGHT)
    ordinary = total / (len(flagged) - odd + weight * odd)
    return [Allowance(ordinary * (weight if is_flagged else 1)) for is_flagged in flagged]


def sampled(pixels: int, grid: Grid) -> int:
    """How finely to sample a plane that a montage will show with so many pixels."""
    return int(min(pixels, 2 * grid.extent / grid.voxel_size))
