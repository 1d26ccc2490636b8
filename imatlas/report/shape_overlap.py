"""One shape over another, at each stage of a match."""

from collections.abc import Mapping

import numpy as np
import scipy

from ..geometry import Mesh, Shape
from . import figures
from .annotations import ColourBar, Legend
from .shape_scene import BLUE, ORANGE, Layer, Scene, in_columns

ALIGNED, DEFORMED = "After the linear stage", "After the deformation"


def overlap_figures(fixed: Shape, stages: Mapping[str, Shape], names: tuple[str, str], unit: str) -> list[str]:
    """`stages` holds the other shape by each stage's title. `names` say what the two are."""
    scene = Scene(fixed, unit, [shape.points for shape in stages.values()])
    drawings = [scene.layered([Layer(fixed, BLUE), Layer(shape, ORANGE)], stage) for stage, shape in stages.items()]
    drawn = scene.montage(in_columns(drawings), Legend(list(zip(names, (BLUE, ORANGE), strict=True))))
    caption = f"The {names[1]} over the {names[0]}.{scene.note}"
    if not isinstance(fixed, Mesh):
        return [figures.picture(drawn, "match", caption)]
    gaps = {stage: gaps_to(shape, fixed) for stage, shape in stages.items() if stage in (ALIGNED, DEFORMED)}
    return [
        figures.picture(drawn, "match", f"{caption} The outer surface is seen, so a close match is mottled."),
        gaps_figure(scene, gaps, f"The distance from each vertex of the {names[0]} to the nearest of the {names[1]}."),
    ]


def gaps_to(shape: Shape, start: Shape) -> np.ndarray:
    """From each point of `start` to the shape's nearest."""
    return np.asarray(scipy.spatial.KDTree(shape.points).query(start.points)[0])


def gaps_figure(scene: Scene, gaps: Mapping[str, np.ndarray], caption: str) -> str:
    """`gaps` holds a distance for each point of the scene's shape, by each stage's title."""
    from .scales import magnitude_scale  # a match of curves need not wait for matplotlib

    every = np.concatenate(list(gaps.values()))
    scale = magnitude_scale(float(np.percentile(every, 99)), "YlGn")
    drawings = [scene.mapped(scale.to_rgba(values)[:, :3], stage) for stage, values in gaps.items()]
    key = ColourBar.showing(scale, f"distance ({scene.unit})", every)
    return figures.picture(scene.montage(in_columns(drawings), key), "surface-distances", caption)
