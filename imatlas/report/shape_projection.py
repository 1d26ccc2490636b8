"""New shapes in an atlas: those that `project` places, and those that `sample` draws."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..geometry import Curves, Shape, move_points
from ..io.shapes import read_shape
from ..shapes.match import ShapeMatch
from ..spelling import counted
from ..stats.norms import LEVEL, Standing
from ..store.atlas_folder import AnyAtlas
from . import figures, page
from .annotations import ColourBar, Legend
from .pair import remarks
from .scales import magnitude_scale
from .shape_overlap import ALIGNED, DEFORMED, overlap_figures
from .shape_scene import BLUE, ORANGE, Layer, Scene, in_rows, unit_of

_LEAST_SCALE = 4.0  # so that an ordinary shape's map stays at the low end
_SAMPLES_SHOWN = 24


def shape_sections(
    template: Shape, shape: Shape, match: ShapeMatch, doubts: Sequence[str], atlas: AnyAtlas
) -> list[str]:
    unit = unit_of(atlas.record)
    stages = {
        ALIGNED: shape.at(move_points(np.linalg.inv(match.transform.affine), shape.points)),
        DEFORMED: match.in_fixed_space(shape),
    }
    facts = {
        "Mean distance, aligned": f"{match.quality.distance_aligned_mm:.3g} {unit}",
        "Mean distance, deformed": f"{match.quality.distance_after_mm:.3g} {unit}",
        "Folds": match.quality.folds,
    }
    drawn = overlap_figures(template, stages, ("template", "new shape"), unit)
    return [
        page.section("verdict", f"Verdict: {'doubtful' if doubts else 'good'}", remarks(doubts, ()), page.facts(facts)),
        page.section("match", "Match to the template", *drawn),
    ]


def displacement_map(template: Shape, standing: Standing, atlas: AnyAtlas) -> list[str]:
    scene, beyond = Scene(template, unit_of(atlas.record), size=None), standing.p_fwe <= LEVEL
    scale = magnitude_scale(standing.threshold or _LEAST_SCALE, "viridis")
    colours, key = scale.to_rgba(standing.z)[:, :3], ColourBar.showing(scale, "z", standing.z)
    caption = "How far each point of the template moves from where the members put it, in their RMS distances."
    if beyond.any():
        caption += " The parts beyond the threshold are outlined."
    drawn = scene.montage([scene.mapped(colours, marked=beyond)], key)
    return [figures.picture(drawn, "unusual-shape", caption + scene.note)]


def sample_shapes(atlas: AnyAtlas, shapes: Sequence[Path]) -> list[str]:
    """`shapes` are the samples' files. There is nothing to show if the atlas has no shape."""
    template = atlas.shape()
    if template is None or not shapes:
        return []
    samples = {file.name.split(".")[0].replace("_", " "): read_shape(file) for file in shapes[:_SAMPLES_SHOWN]}
    scene = Scene(template, unit_of(atlas.record), [shape.points for shape in samples.values()], size=0.7)
    under = [Layer(template, BLUE, 0.7, 0.6)] if isinstance(template, Curves) else []
    drawings = [scene.layered([Layer(template, BLUE)], "template")]
    drawings += [scene.layered([*under, Layer(shape, ORANGE)], name) for name, shape in samples.items()]
    drawn = scene.montage(in_rows(drawings, 4), Legend([("template", BLUE), ("sample", ORANGE)]))
    some = f"The first {len(samples)} of " * (len(shapes) > len(samples))
    caption = f"{some}{counted(len(shapes), 'synthetic shape')}, at the template's scale.{scene.note}"
    return [figures.picture(drawn, "sample-shapes", caption)]
