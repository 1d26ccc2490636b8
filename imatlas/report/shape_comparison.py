"""What `compare` found in an atlas of shapes, on the template's shape itself."""

import numpy as np

from ..geometry import Curves, Image
from ..stats.comparison import Comparison, on_grid
from ..stats.morphometry import SIGNIFICANCE
from ..store.atlas_folder import AnyAtlas
from . import figures
from .annotations import ColourBar, Key, Legend
from .montage import BLACK
from .scales import magnitude_scale, signed_scale
from .shape_scene import Scene, unit_of

_FAINT = 0.3  # the opacity of what is not significant
_LEAST_T = 4.0  # at the end of the scale, so that noise stays pale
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

    limit = max(float(np.percentile(np.abs(statistic), 99.5)), _LEAST_T if is_t else _LEAST_T**2)
    scale = signed_scale(limit) if is_t else magnitude_scale(limit, "YlOrRd")
    opacity = np.where(significant, 1, _FAINT * tested)[:, None]
    plain = _PLAIN_CURVE if isinstance(shape, Curves) else _PLAIN_MESH
    colours = opacity * scale.to_rgba(statistic)[:, :3] + (1 - opacity) * plain

    keys: list[Key] = [ColourBar.showing(scale, fit.name, statistic)]
    if significant.any():
        keys.append(Legend([(f"outline: family-wise p ≤ {SIGNIFICANCE}", BLACK)]))
        verdict = "Significant parts are solid and outlined, and the rest are faint."
    elif found.significant_voxels:
        verdict = "The significant voxels all lie off the shape, where no data decide the deformation."
    else:
        verdict = "Nothing is significant, so all of it is faint."
    scene = Scene(shape, unit_of(atlas.record), size=None)
    title = "" if significant.any() else "No part of the shape differs significantly"
    drawn = scene.montage([scene.mapped(colours, marked=significant)], *keys, titles=[title])
    untested = " Parts that were not tested are plain grey." * (not tested.all())
    return figures.picture(drawn, "findings", f"{fit.name} on the template's shape. {verdict}{untested}{scene.note}")
