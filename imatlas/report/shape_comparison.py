"""What `compare` found in an atlas of shapes, on the template's shape itself."""

import numpy as np

from ..geometry import Curves, Image
from ..stats.comparison import Comparison, on_grid
from ..stats.morphometry import SIGNIFICANCE
from ..store.atlas_folder import AnyAtlas
from . import figures
from .annotations import ColourBar, Key, Legend
from .comparison_words import CORRECTED, Words
from .montage import BLACK
from .scales import magnitude_scale, signed_scale
from .shape_scene import Scene, unit_of

_PLAIN_CURVE, _PLAIN_MESH = 0.72, 0.88


def shape_findings(atlas: AnyAtlas, found: Comparison) -> str:
    shape, fit = atlas.shape(), found.voxels.fit
    assert shape is not None
    is_t, voxels = fit.name == "t", atlas.grid.to_voxels(shape.points)
    nearest = tuple(np.rint(voxels).astype(int).clip(0, np.array(atlas.grid.shape) - 1).T)
    tested = found.inside[nearest]
    significant = on_grid(found.voxels.tests.p_fwe, found.inside, 1)[nearest] <= np.float32(SIGNIFICANCE)
    covered, summed = (
        Image(on_grid(values, found.inside), atlas.grid).at(voxels)
        for values in (np.ones_like(fit.statistic), fit.statistic)
    )
    statistic = summed / np.maximum(covered, 1e-6) * tested

    limit = float(np.abs(statistic[significant]).max(initial=1))
    scale = signed_scale(limit) if is_t else magnitude_scale(limit, "YlOrRd")
    plain = _PLAIN_CURVE if isinstance(shape, Curves) else _PLAIN_MESH
    colours = np.where(significant[:, None], scale.to_rgba(statistic)[:, :3], plain)

    keys: list[Key] = []
    if significant.any():
        keys += [ColourBar(scale, Words(found).scale_label), Legend([(f"outline: {CORRECTED}", BLACK)])]
        verdict = "Only significant parts are coloured and outlined. A cluster that lies off the shape is not seen."
    elif found.significant_voxels:
        verdict = "The significant voxels all lie off the shape, where no data decide the deformation."
    else:
        verdict = "Nothing is significant, so nothing is coloured."
    scene = Scene(shape, unit_of(atlas.record), size=None)
    title = "" if significant.any() else "No part of the shape differs significantly"
    drawn = scene.montage([scene.mapped(colours, marked=significant)], *keys, titles=[title])
    untested = f" {1 - tested.mean():.0%} of its points were not tested." * bool(tested.mean() < 0.995)
    return figures.picture(drawn, "findings", f"{fit.name} on the template's shape. {verdict}{untested}{scene.note}")
