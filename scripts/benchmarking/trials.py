"""Pairs whose registration should be called good, and pairs whose registration cannot be right.

There are two halves: the verdict's thresholds were set on half 0, and half 1 is counted. They take their scans
from opposite ends of each set, so the smallest sets give both the same scans, the other way round.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from . import troubles
from .troubles import Scan, holding, load, turned


@dataclass(frozen=True)
class Trial:
    kind: str
    fixed: Scan
    moving: Scan
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Half:
    data: Path
    number: int

    def scan(self, folder: str, index: int, mm: float | None = None) -> Scan:
        """Each half starts at its own end of a set."""
        place = self.data / folder
        files = sorted((place / "images" if (place / "images").is_dir() else place).glob("*.nii.gz"))
        return load((files[::-1] if self.number else files)[index % len(files)], mm)

    def pair(self, folder: str, index: int, mm: float | None = None) -> tuple[Scan, Scan]:
        return self.scan(folder, index, mm), self.scan(folder, index + 1, mm)


def good_pairs(half: Half) -> Iterator[Trial]:
    scan, pair = half.scan, half.pair
    for folder, count in ("oasis2d", 22), ("hippocampus", 22), ("oasis2_visits", 8):
        for n in range(count):
            yield Trial(folder, scan(folder, n), scan(folder, n + 30))
    for folder in "oasis3d", "miccai2012", "lpba40", "oblique", "whole_head", "thick_slice", "retest", "contrasts":
        yield Trial(folder, *pair(folder, 0))
        if folder != "contrasts":
            yield Trial(folder, *pair(folder, 1, 2.5))
    for n in range(3):
        yield Trial("fetal", scan("fetal", n), scan("fetal", 6 - n // 2 * 2 - n % 2))
        yield Trial("skull_ct", *pair("skull_ct", n, 0.2 if n else None))
    yield Trial("diffusion", *pair("diffusion/fsl_FA", 0))
    yield Trial("epi", load(half.data / "epi" / "t1.nii.gz"), scan("epi", 0 if not half.number else 1))
    for n in range(2):
        yield Trial("T2 head", scan("whole_head", n, 2 if n else None), scan("whole_head_t2", n))
        yield Trial("T2", scan("contrasts", 0, 1.5), scan("contrasts/t2", n, 1.5))
        yield Trial("FLAIR", scan("contrasts", 0, 1.5), scan("contrasts/flair", n, 1.5))
    yield Trial("T2 head", scan("whole_head", 1, 2), scan("whole_head_t2", 0))
    yield Trial("T2", scan("oasis3d", 0, 2), scan("contrasts/t2", 0, 2))
    for n, (first, second) in enumerate([("oasis3d", "lpba40"), ("miccai2012", "oblique"), ("contrasts", "oasis3d")]):
        yield Trial("two scanners", scan(first, n, 2), scan(second, n, 2))
    for n, folder in enumerate(("oasis3d", "miccai2012")):
        yield Trial("stripped to head", scan("whole_head", n, 2 + n), scan(folder, 1, 2 + n))
        yield Trial("head to stripped", scan(folder, 2, 2), scan(("whole_head", "thick_slice")[n], 0, 2))
    for folder in "oasis3d", "whole_head":
        fixed, moving = pair(folder, 0, 3)
        yield Trial("noise for air", fixed, troubles.with_noise_for_air(moving))
        yield Trial("spikes", troubles.with_spikes(fixed), moving)
        yield Trial("shading", fixed, troubles.shaded(moving, half.number))
        yield Trial("turned", fixed, turned(moving, (90, 0, 140)))
        yield Trial("slab", fixed, troubles.slab(fixed, 24))
        yield Trial("linear only", fixed, moving, {"linear_only": True})
        for metric in "ssd", "mi":
            yield Trial(metric, fixed, moving, {"metric": metric})
    fixed, moving = pair("oasis3d", 2, 2)
    yield Trial("masks", holding(fixed, troubles.anatomy(fixed)), holding(moving, troubles.anatomy(moving)))
    yield Trial("masked lesion", fixed, troubles.resected(moving), _mask(moving, ~troubles.ball(moving, 0.62)))
    yield Trial("stiff", fixed, moving, {"stiffness": 10, "preset": "fast"})


def failures(half: Half) -> Iterator[Trial]:
    scan, pair, unaligned = half.scan, half.pair, {"linear": "none"}
    for n, (folder, mm) in enumerate([("oasis3d", None), ("miccai2012", 2), ("whole_head", 3), ("oasis2d", None)]):
        fixed, moving = pair(folder, 1, mm)
        for parts in (4, 8) if n else (6,):
            yield Trial("scrambled", fixed, troubles.scrambled(moving, parts, n, keep_outline=parts > 4))
        yield Trial("texture", fixed, troubles.textured(moving, 3 / (mm or 1), half.number))
        if n:
            yield Trial("lesion as the mask", fixed, moving, _mask(moving, troubles.ball(moving, 0.25)))
            yield Trial("inverted mask", fixed, moving, _mask(moving, ~troubles.anatomy(moving)))
    for folder, mm in ("oasis3d", 2), ("lpba40", 3), ("fetal", None):
        fixed, moving = pair(folder, 1, mm)
        for degrees in (180, 0, 0), (0, 0, 180), (0, 90, 0), (45, 0, 0):
            if folder != "fetal" or 180 in degrees:
                yield Trial("forced pose", fixed, turned(moving, degrees), unaligned)
    for n in range(3):
        fixed, moving = pair("oasis2d", 50 + n)
        yield Trial("forced pose", fixed, turned(moving, (0, 180 - 60 * n, 0)), unaligned)
        yield Trial("another plane", fixed, scan("oasis2_visits", 5 * n))
        fixed, moving = pair("hippocampus", 55 + n)
        yield Trial("forced pose", fixed, turned(moving, (180 * (n == 0), 90 * (n == 1), 180 * (n == 2))), unaligned)
        yield Trial("scrambled", fixed, troubles.scrambled(moving, 3 + n))
    for n, folder in enumerate(("oasis3d", "whole_head", "fetal")):
        brain = scan(folder, 0, (2, 3, 1)[n])
        yield Trial("wrong organ", brain, troubles.sized_like(scan("skull_ct", n, 0.28), brain))
        yield Trial("wrong organ", troubles.sized_like(scan("hippocampus", n), brain), brain)
    yield Trial("wrong organ", scan("skull_ct", 3, 0.28), scan("oasis3d", 3, 2))
    yield Trial("noise", brain, holding(brain, np.random.default_rng(half.number).random(brain.shape)))
    for n, folder in enumerate(("oasis3d", "miccai2012")):
        fixed, moving = pair(folder, 2, 2)
        yield Trial("resection", fixed, troubles.resected(moving))
        yield Trial("locally scrambled", fixed, troubles.locally_scrambled(moving))
        t1, t2 = scan("contrasts", 0, 2), scan("contrasts/t2", n, 2)
        yield Trial("wrong metric", t1, t2, {"metric": ("lncc", "ssd")[n]})


def _mask(moving: Scan, inside: np.ndarray) -> dict[str, Scan]:
    return {"moving_mask": holding(moving, inside)}
