"""How much work each preset does."""

from collections.abc import Sequence

from .solver import Level

PAIR_LEVELS: dict[str, Sequence[Level]] = {
    "fast": [Level(4, 20), Level(2, 15), Level(1, 5)],
    "default": [Level(4, 30), Level(2, 30), Level(1, 25, stride=1.25, stiffness=0.9)],
    # Stiff coarse levels commit to fewer wrong folds, and a supple fine one then fits closer.
    "accurate": [Level(4, 30, stiffness=2), Level(2, 30, stiffness=2), Level(1, 32, stride=1.25, stiffness=0.65)],
}

# Each round goes on from the last one's velocities, so the early ones can stay coarse.
ATLAS_ROUNDS: dict[str, list[Sequence[Level]]] = {
    "fast": [[Level(4, 20)], [Level(4, 10), Level(2, 15)], [Level(2, 10), Level(1, 6)]],
    "default": [
        [Level(4, 20)],
        [Level(4, 10), Level(2, 15)],
        [Level(2, 12)],
        [Level(1, 8)],
        [Level(1, 8)],
    ],
    "accurate": [
        [Level(4, 40)],
        [Level(4, 30), Level(2, 30)],
        [Level(2, 30)],
        [Level(2, 20), Level(1, 10)],
        [Level(1, 15, stride=1.5, stiffness=0.6)],
        [Level(1, 15, stride=1.5, stiffness=0.6)],
    ],
}
# How often the last of those may run, while the template still changes.
MOST_FINAL_ROUNDS = {"fast": 1, "default": 4, "accurate": 6}

# Shapes alone are matched in a box whose voxels are this fraction of λ_V, so the kernel stays λ_V wide at every level.
VOXELS_PER_DEFORMATION_WIDTH = 6
SHAPE_LEVELS = [Level(4, 40, stride=1), Level(2, 40, stride=1), Level(1, 40)]
SHAPE_WEIGHT = 0.02
