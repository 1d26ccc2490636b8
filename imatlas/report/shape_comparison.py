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
_PEAK, _MOST_PINNED = (0, 140, 60), 12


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

    peaks = atlas.grid.to_world(np.array([cluster.peak for cluster in found.clusters[:_MOST_PINNED]]).reshape(-1, 3))
    scene = Scene(shape, unit_of(atlas.record), [peaks] if found.clusters else [], size=None)
    panels = scene.pinned(scene.mapped(colours, marked=significant), peaks, _PEAK)
    keys: list[Key] = [ColourBar(scale, Words(found).scale_label)] if significant.any() else []
    if found.clusters:
        outline = [(f"outline: {CORRECTED}", BLACK)] if significant.any() else []
        keys.append(Legend([*outline, ("ring: a cluster's peak, and its number", _PEAK)]))
    title = "" if significant.any() else "No part of the shape differs significantly"
    drawn = scene.montage([panels], *keys, titles=[title])
    verdict = _verdict(len(found.clusters), on_shape=bool(significant.any()))
    untested = f" {1 - tested.mean():.0%} of its points were not tested." * bool(tested.mean() < 0.995)
    return figures.picture(drawn, "findings", f"{fit.name} on the template's shape. {verdict}{untested}{scene.note}")


def _verdict(clusters: int, *, on_shape: bool) -> str:
    if not clusters:
        return "Nothing is significant, so nothing is coloured."
    found = (
        "Only significant parts are coloured and outlined."
        if on_shape
        else "The significant voxels all lie off the shape, where no data decide the deformation."
    )
    first = f" Only the {_MOST_PINNED} strongest clusters have one." * (clusters > _MOST_PINNED)
    return f"{found} A ring is drawn even if its peak lies off the shape, or behind it.{first}"
