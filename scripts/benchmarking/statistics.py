"""The statistics on 300 real slices: what the leading modes mean, and how often `compare` cries wolf."""

import numpy as np

from imatlas.io.images import read_labels
from imatlas.stats.design import Design
from imatlas.stats.model import Model
from imatlas.stats.morphometry import log_jacobians
from imatlas.stats.permutation import permutation_tests
from imatlas.stats.tangent import anatomy
from imatlas.store.atlas_folder import StoredAtlas

from .bench import Bench, Row

LATERAL_VENTRICLES = 3, 16
SPLITS, SPLIT_SIZE = 200, 40


def statistics(bench: Bench) -> list[Row]:
    folder = bench.output / "statistics"
    bench.ours(folder, "build", *bench.files("oasis2d"))
    bench.in_place("pga", folder)
    atlas = StoredAtlas.open(folder)
    model = Model.open(atlas)
    areas = [np.isin(read_labels(path).values, LATERAL_VENTRICLES).sum() for path in bench.files("oasis2d", "labels")]
    correlations = np.abs(np.corrcoef(areas, model.stored.scores().T)[0, 1:])
    mode = int(correlations.argmax())
    return [
        {"measure": f"correlation of ventricle area with mode {mode + 1}", "value": float(correlations[mode])},
        {"measure": "that mode's share of the variance", "value": float(model.stored.variance_fractions()[mode])},
        {"measure": f"share of {SPLITS} random splits with any significant voxel", "value": _false_alarms(atlas)},
    ]


def _false_alarms(atlas: StoredAtlas) -> float:
    """The maps and the test of `compare`, at its default smoothing, on random groups of twenty."""
    inside = anatomy(atlas.scan()).on(atlas.grid, "nearest").values > 0
    maps, random = (
        np.array(list(log_jacobians(atlas, atlas.ids, inside, 4 * atlas.grid.voxel_size, False))),
        np.random.default_rng(0),
    )
    design = Design(list(range(SPLIT_SIZE)), np.arange(SPLIT_SIZE) % 2, np.ones((SPLIT_SIZE, 1)), ["a", "b"], "split")
    draws = (maps[random.choice(len(maps), SPLIT_SIZE, replace=False)] for _ in range(SPLITS))
    return float(
        np.mean([permutation_tests([draw], design, 999, seed).p_fwe.min() <= 0.05 for seed, draw in enumerate(draws)])
    )
