"""How much work each preset does, and with what energy."""

from dataclasses import dataclass, replace

from ..options import FIRST_ENERGY, Tuning
from .levels import Level, Levels, Material


@dataclass(frozen=True)
class Recipe:
    """`rounds` has the levels of an atlas's rounds. Each goes on from the last one's velocities, so the early ones can
    stay coarse; the last may run `most_final_rounds` times, while the template still changes.

    `refinement` finds each further velocity. `pull` is the share of squared differences at full resolution,
    where subjects are matched to a template whose blur was undone by at most `sharpening`.
    """

    pair: Levels
    rounds: list[Levels]
    most_final_rounds: int
    refinement: Levels = ()
    pull: float = 0.0
    sharpening: float = 0.0


def recipe_for(tuning: Tuning) -> Recipe:
    return (_FIRST_RECIPES if tuning.energy == FIRST_ENERGY else _RECIPES)[tuning.preset]


_PULL, _SHARPENING = 0.6, 1.0
_COARSE = Material(norm=5e-5, separable=True, hardening=2, bulk=1.5)
_FINE = replace(_COARSE, width=1.4, hardening=3)
# Against a template, whose detail is an average, changes of volume are more often wrong.
_FINE_IN_ATLAS = replace(_FINE, bulk=4)
# A high norm keeps a further velocity to where much is still unmatched, and leaves the rest as it is.
_FURTHER = replace(_FINE, width=0.6, norm=0.08)


def _coarse(shrink: int, iterations: int) -> Level:
    return Level(shrink, iterations, stiffness=1.4, material=_COARSE, steps_per_flow=5)


def _fine(iterations: int, stride: float, material: Material = _FINE, stiffness: float = 1) -> Level:
    return Level(1, iterations, stride, stiffness, material, inertia=0.5, steps_per_flow=5, brake=2)


_EARLY_ROUNDS: list[Levels] = [[_coarse(4, 20)], [_coarse(4, 10), _coarse(2, 15)]]
_RECIPES = {
    "fast": Recipe(
        pair=[_coarse(4, 20), _coarse(2, 15), _fine(6, 2)],
        rounds=[*_EARLY_ROUNDS, [_coarse(2, 10), _fine(6, 2, _FINE_IN_ATLAS)]],
        most_final_rounds=1,
        refinement=[_fine(5, 2, _FURTHER)],
        pull=_PULL,
        sharpening=_SHARPENING,
    ),
    "default": Recipe(
        pair=[_coarse(4, 25), _coarse(2, 20), _fine(15, 1.25)],
        rounds=[*_EARLY_ROUNDS, [_coarse(2, 10)], *[[_fine(10, 1.5, _FINE_IN_ATLAS, stiffness=0.8)]] * 2],
        most_final_rounds=4,
        refinement=[_fine(10, 1.25, _FURTHER)],
        pull=_PULL,
        sharpening=_SHARPENING,
    ),
    "accurate": Recipe(
        pair=[_coarse(4, 25), _coarse(2, 20), _fine(25, 1, stiffness=0.9)],
        rounds=[*_EARLY_ROUNDS, [_coarse(2, 15)], *[[_fine(10, 1, _FINE_IN_ATLAS, stiffness=0.7)]] * 2],
        most_final_rounds=6,
        refinement=[_fine(12, 1, _FURTHER)],
        pull=_PULL,
        sharpening=_SHARPENING,
    ),
}

# Atlases that were started with these keep them.
_FIRST_RECIPES = {
    "fast": Recipe(
        pair=[Level(4, 20), Level(2, 15), Level(1, 5)],
        rounds=[[Level(4, 20)], [Level(4, 10), Level(2, 15)], [Level(2, 10), Level(1, 6)]],
        most_final_rounds=1,
    ),
    "default": Recipe(
        pair=[Level(4, 30), Level(2, 30), Level(1, 25, stride=1.25, stiffness=0.9)],
        rounds=[[Level(4, 20)], [Level(4, 10), Level(2, 15)], [Level(2, 12)], [Level(1, 8)], [Level(1, 8)]],
        most_final_rounds=4,
    ),
    "accurate": Recipe(
        pair=[Level(4, 30, stiffness=2), Level(2, 30, stiffness=2), Level(1, 32, stride=1.25, stiffness=0.65)],
        rounds=[
            [Level(4, 40)],
            [Level(4, 30), Level(2, 30)],
            [Level(2, 30)],
            [Level(2, 20), Level(1, 10)],
            [Level(1, 15, stride=1.5, stiffness=0.6)],
            [Level(1, 15, stride=1.5, stiffness=0.6)],
        ],
        most_final_rounds=6,
    ),
}

# For trials that only compare, or that decide how two scans relate.
TRIAL_LEVELS = [_coarse(2, 15), _coarse(1, 10)]

# For the voters of a small crop. A closer fit of each gives no better a vote.
CROP_VOTER_LEVELS = [_coarse(2, 10), _fine(5, 2)]

# Shapes alone are matched in a box whose voxels are this fraction of λ_V, so the kernel stays λ_V wide at every level.
VOXELS_PER_DEFORMATION_WIDTH = 6
SHAPE_LEVELS = [Level(4, 40, stride=1), Level(2, 40, stride=1), Level(1, 40)]
SHAPE_WEIGHT = 0.02
