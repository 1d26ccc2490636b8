"""What `compare` found in an atlas of shapes, on the template's shape itself."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..geometry import Curves, Image, Shape
from ..stats.comparison import Comparison, on_grid
from ..stats.morphometry import SIGNIFICANCE
from ..store.atlas_folder import AnyAtlas
from . import figures
from .annotations import ColourBar, Key, Legend
from .comparison_words import CORRECTED, Words
from .montage import BLACK, Panel
from .scales import magnitude_scale, signed_scale
from .shape_scene import GREY, Layer, Scene, unit_of

_PLAIN_CURVE, _PLAIN_MESH = 0.72, 0.88
_PEAK, _MOST_PINNED = (0, 140, 60), 12


@dataclass(frozen=True)
class _Maps:
    """On the template's grid, each 0 outside the tested voxels."""

    tested: Image
    significant: Image
    statistic: Image

    @classmethod
    def of(cls, found: Comparison, atlas: AnyAtlas) -> "_Maps":
        statistic, significant = found.voxels.fit.statistic, found.voxels.tests.p_fwe <= SIGNIFICANCE
        maps = np.ones_like(statistic), significant, statistic * significant
        return cls(*(Image(on_grid(values, found.inside), atlas.grid) for values in maps))

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether most tested voxels around each point are significant, and the statistic of those that are."""
        voxels = self.tested.grid.to_voxels(points)
        tested, significant, summed = (each.at(voxels) for each in (self.tested, self.significant, self.statistic))
        return significant > np.maximum(tested / 2, 0.05), summed / np.maximum(significant, 1e-6)


def shape_findings(atlas: AnyAtlas, found: Comparison) -> str:
    shape, maps, name = atlas.shape(), _Maps.of(found, atlas), found.voxels.fit.name
    assert shape is not None
    is_flat = atlas.grid.is_slice and isinstance(shape, Curves)
    peaks = atlas.grid.to_world(np.array([cluster.peak for cluster in found.clusters[:_MOST_PINNED]]).reshape(-1, 3))
    around = atlas.grid.to_world(np.argwhere(maps.significant.values)) if is_flat else peaks
    margins = [around + way * atlas.grid.voxel_size * (np.ptp(shape.points, axis=0) > 0) for way in (-1, 1)]
    scene = Scene(shape, unit_of(atlas.record), margins if found.clusters else [], size=None)

    limit = float(np.abs(maps.statistic.values).max(initial=1))
    scale = signed_scale(limit) if name == "t" else magnitude_scale(limit, "YlOrRd")
    panels = _filled(scene, maps, scale) if is_flat else _painted(scene, shape, maps, scale)
    keys: list[Key] = []
    if found.clusters:
        entries = [(f"outline: {CORRECTED}", BLACK), ("ring: a cluster's peak, and its number", _PEAK)]
        keys = [ColourBar(scale, Words(found).scale_label), Legend(entries)]
    title = "" if found.clusters else "No part of the shape differs significantly"
    drawn = scene.montage([scene.pinned(panels, peaks, _PEAK)], *keys, titles=[title])

    untested = np.mean(maps.tested.at(atlas.grid.to_voxels(shape.points)) == 0)
    sentences = [
        f"{name} {'and' if is_flat else 'on'} the template's shape.",
        "Only what is significant is coloured."
        if found.clusters
        else "Nothing is significant, so nothing is coloured.",
        "A peak may lie inside the shape or beside it, where nothing is coloured." * bool(len(peaks) and not is_flat),
        f"Only the {_MOST_PINNED} strongest clusters have rings." * (len(found.clusters) > _MOST_PINNED),
        f"{untested:.0%} of its points were not tested." * bool(untested >= 0.005),
    ]
    return figures.picture(drawn, "findings", " ".join(filter(None, sentences)) + scene.note)


def _painted(scene: Scene, shape: Shape, maps: _Maps, scale: Any) -> list[Panel]:
    significant, statistic = maps.at(shape.points)
    plain = _PLAIN_CURVE if isinstance(shape, Curves) else _PLAIN_MESH
    return scene.mapped(np.where(significant[:, None], scale.to_rgba(statistic)[:, :3], plain), marked=significant)


def _filled(scene: Scene, maps: _Maps, scale: Any) -> list[Panel]:
    """A flat shape hides nothing, so the significant voxels themselves are drawn, under its lines."""
    (view,), (lines,) = scene.views, scene.layered([Layer(scene.shape, GREY, 1.3)])
    points = scene.window(view).points(through=scene.shape.points[0])
    significant = maps.significant.at(maps.tested.grid.to_voxels(points))
    colours = np.where(significant[..., None] >= 0.5, scale.to_rgba(maps.at(points)[1])[..., :3], 1)
    return [replace(lines, rgb=lines.rgb * colours, outlines=[(significant, BLACK)])]
