"""How a shape varies in an atlas: how much at each point, in which directions, and along each mode."""

import numpy as np

from ..geometry import Curves, Mesh, Shape
from ..geometry.shape import centre_and_radius, merged_by_cube
from ..stats.model import Model
from ..stats.variability import as_matrices, rms_of
from . import figures, page
from .annotations import ColourBar, Key, Legend, signed
from .montage import Panel
from .scales import magnitude_scale
from .shape_scene import BLUE, GREY, Layer, Scene, in_columns, in_rows, unit_of
from .shape_views import View

_SDS = range(-3, 4)
_ELLIPSES_A_RADIUS = 3
_STRIP_WIDTH = 880  # in the page, so that its slider fits beside it


def variability_figure(model: Model, shape: Shape, name: str) -> str:
    """The RMS variability in colour; on curves also the covariance, as ellipses of one SD."""
    unit, tensors = unit_of(model.space.atlas.record), model.covariance_at(shape.points)
    rms = rms_of(tensors)
    scale = magnitude_scale(float(np.percentile(rms, 98)), "viridis")
    key, colours = ColourBar.showing(scale, f"RMS variability ({unit})", rms), scale.to_rgba(rms)[:, :3]
    caption = f"How far the subjects lie from their mean at each point of the {name}, after the linear stage."
    if isinstance(shape, Mesh):
        scene = Scene(shape, unit)
        return figures.picture(scene.montage([scene.mapped(colours)], key), f"{name}-variability", caption + scene.note)

    matrices = as_matrices(tensors)
    reach = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    scene = Scene(shape, unit, [shape.points - reach, shape.points + reach])
    ellipses = []
    for view in scene.views:
        layers = [
            Layer(_ellipse(shape.points[point], matrices[point], view), (red, green, blue), everywhere=True)
            for point in _spread_points(shape, view)
            for red, green, blue in [(255 * colours[point]).astype(int).tolist()]
        ]
        ellipses += scene.layered([Layer(shape, GREY, 0.7), *layers], "Ellipses of one SD", only=view)
    drawn = scene.montage(in_rows([scene.mapped(colours, "RMS variability"), ellipses], 2), key)
    words = f"{caption} The ellipses show in which directions.{scene.note}"
    return figures.picture(drawn, f"{name}-variability", words)


def _spread_points(curves: Curves, view: View) -> np.ndarray:
    """The indices of some points in view, evenly spread."""
    shown = [view.shows is None or view.shows(*piece) for piece in curves.pieces()]
    points = np.flatnonzero(np.repeat(shown, np.diff(curves.starts)))
    if curves.is_points or not len(points):
        return points
    flat = curves.points[points] @ view.basis * [1, 1, 0]
    groups, centres = merged_by_cube(flat, centre_and_radius([curves])[1] / _ELLIPSES_A_RADIUS)
    by_centrality = np.linalg.norm(flat - centres[groups], axis=1).argsort()
    return points[by_centrality[np.unique(groups[by_centrality], return_index=True)[1]]]


def _ellipse(centre: np.ndarray, covariance: np.ndarray, view: View) -> Curves:
    """The outline of the covariance's ellipsoid, as it is seen."""
    plane, angles = view.basis[:, :2], np.linspace(0, 2 * np.pi, 33)
    variances, directions = np.linalg.eigh(plane.T @ covariance @ plane)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return Curves.of([("", centre + circle * np.sqrt(variances.clip(0)) @ directions.T @ plane.T)])


def mode_figures(model: Model, shape: Shape, name: str, count: int) -> list[str]:
    """Each of the first modes as a strip beside its slider, all at one scale."""
    shares = model.stored.variance_fractions()[:count]
    modes = [_moved(model, index, shape.points) for index in range(len(shares))]
    scene = Scene(shape, unit_of(model.space.atlas.record), [points for mode in modes for points in mode], size=0.55)
    shifts = np.linalg.norm(np.array(modes) - shape.points, axis=-1)
    scale = magnitude_scale(float(shifts.max()), "RdPu")
    key: Key = ColourBar(scale, f"distance moved ({scene.unit})")
    if isinstance(shape, Curves):
        key = Legend([(f"the {name}, moved along the mode", BLUE), ("unmoved", GREY)])

    def drawing(points: np.ndarray, shift: np.ndarray, title: str) -> list[Panel]:
        if isinstance(shape, Curves):
            return scene.layered([Layer(shape, GREY, 1.1, 0.7), Layer(shape.at(points), BLUE, 1.6)], title)
        return scene.mapped(scale.to_rgba(shift)[:, :3], title, shape=shape.at(points) if shift.any() else None)

    rows, titles = [], [signed(f"{sd:+} SD") if sd else "mean" for sd in _SDS]
    for number, (share, mode, shift) in enumerate(zip(shares, modes, shifts, strict=True), 1):
        caption = f"Mode {number}, {share:.0%} of the variance"
        drawings = list(map(drawing, mode, shift, titles))
        strip = scene.montage(in_columns(drawings), key)
        frames = [scene.montage([panels[:1]]) for panels in drawings]
        shown = [
            page.embedded(frame, title, width=round(0.6 * frame.width), quality=80)
            for frame, title in zip(frames, titles, strict=True)
        ]
        figure = figures.picture(
            strip, f"{name}-mode-{number}", f"{caption}.", scale=min(_STRIP_WIDTH / strip.width, 0.55)
        )
        rows.append(page.row([figure, page.slider(shown, f"Mode {number}")]))
    return rows


def _moved(model: Model, mode: int, points: np.ndarray) -> list[np.ndarray]:
    vector = model.mode(mode)
    return [model.space.carry(vector * np.float32(sd), points) if sd else points for sd in _SDS]
