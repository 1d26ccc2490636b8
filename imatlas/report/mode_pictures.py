"""The template moved along its modes, and the map of its variability."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from matplotlib.cm import ScalarMappable
from PIL import Image as Picture
from PIL import ImageDraw

from ..diffeo.group import exp, jacobian
from ..geometry import Field, Image
from ..io.images import read_image
from ..kernels.filters import smooth
from ..kernels.threads import together
from ..registration.reading import bounding_box
from ..stats.model import Model
from ..stats.tangent import anatomy
from . import figures, page
from .allowance import sampled
from .annotations import ColourBar, Legend, signed
from .montage import montage
from .planes import Plane, display_range, edges_of, grey, planes_through, suited, tinted
from .scales import magnitude_scale, signed_scale
from .signed_maps import coloured

SDS = range(-3, 4)
_STRIP = -3, -1.5, 0, 1.5, 3
_STEP = 0.5  # SD
_MODES_SHOWN = 6
_STRIP_PIXELS, _SLIDER_PIXELS, _ARROWS = 250, 290, 15
_EDGES, _ARROW = (255, 150, 30), (70, 255, 120)
_BESIDE = "display: grid; grid-template-columns: fit-content(72%) fit-content(27%); gap: 0 1%; align-items: start"
_SIZE = "local size against the template's (log₂ of the ratio)"


@dataclass(frozen=True)
class Sweep:
    """One mode in one plane. By SDs: the moved template, and the log₂ of its local size, which is 0 outside it.

    `arrows` is how far 3 SD move each of the plane's points, in RAS mm.
    """

    plane: Plane
    views: dict[float, np.ndarray]
    sizes: dict[float, np.ndarray]
    arrows: np.ndarray


def variability_map(model: Model) -> str:
    template, rms = model.space.atlas.image(), read_image(model.folder / "rms.nii.gz")
    inside, limits = anatomy(model.space.template), display_range(template.values)
    values = rms.on(inside.grid).values[inside.values]
    scale, opacity = magnitude_scale(np.percentile(values, 99)), Image(inside.values * np.float32(0.75), inside.grid)
    pixels = suited(figures.PRINT_PIXELS, template.grid)
    panels = [
        plane.panel(
            tinted(grey(plane.of(template), limits), plane.of(opacity), scale.to_rgba(plane.of(rms))[..., :3] * 255)
        )
        for plane in planes_through(template, sampled(pixels, template.grid))
    ]
    drawn = montage([panels], pixels, keys=[ColourBar.showing(scale, "RMS variability (mm)", values)])
    return figures.picture(
        drawn, "variability", "How far the subjects' anatomy lies from the template's, at each place."
    )


def mode_caption(index: int, share: float) -> str:
    return f"Mode {index + 1}, {share:.0%} of the variance"


def mode_pictures(model: Model) -> list[str]:
    template, shares = model.space.atlas.image(), model.stored.variance_fractions()[:_MODES_SHOWN]
    inside = anatomy(model.space.template)
    inside = Image(inside.values.astype(np.float32), inside.grid)

    def swept(index: int) -> Sweep:
        return sweep(template, inside, model.space.velocity(model.mode(index)))

    sweeps: list[Sweep] = together([partial(swept, index) for index in range(len(shares))])
    ends = np.concatenate([each.sizes[sds].ravel() for each in sweeps for sds in (-3, 3)])
    scale = signed_scale(np.percentile(np.abs(ends[ends != 0]), 99) if ends.any() else 1)
    limits, rows = display_range(template.values), []
    for index, (each, share) in enumerate(zip(sweeps, shares, strict=True)):
        caption = mode_caption(index, share)
        strip = _strip(each, limits, scale, suited(2 * _STRIP_PIXELS, template.grid) // 2)
        frames = _frames(each, limits, min(suited(2 * _SLIDER_PIXELS, template.grid) * 2 // 3, _SLIDER_PIXELS))
        shown = figures.picture(strip, f"mode-{index + 1}", f"{caption}.")
        rows.append(f'<div style="{_BESIDE}">{shown}{page.slider(frames, caption)}</div>')
    words = (
        "A strip shows the template moved along a mode from −3 to +3 SD"
        + ("" if template.grid.is_slice else ", in the plane where that mode moves it most")
        + ": above, under its own unmoved edges; below, red where it is larger and blue where it is smaller, on one "
        "scale for all modes. Drag a slider to see it move. There, a green line shows how far +3 SD moves its dot."
        + f" These are the first {len(shares)} of {model.modes} modes."
        * (len(shares) < model.modes)
    )
    return [page.paragraph(words), *rows]


def sweep(template: Image, inside: Image, velocity: Field) -> Sweep:
    plane = _cropped(_telling_plane(template, inside, velocity), inside)
    still = plane.of(template)
    views, sizes, reached = {0.0: still}, {0.0: np.zeros(still.shape)}, {}
    for way in 1, -1:
        back = exp(velocity, time=-way * _STEP)
        shrinking = Image(smooth(np.log2(np.maximum(jacobian(back), 1e-3)), 1.0), back.grid)
        points, size = plane.points, sizes[0]
        for step in range(1, round(SDS[-1] / _STEP) + 1):
            size = size - plane.of(shrinking, points)
            points = points + back.at(points)
            if (sds := way * step * _STEP) in (*SDS, *_STRIP):
                views[sds], sizes[sds] = plane.of(template, points), size * plane.of(inside, points)
        reached[-way] = points
    return Sweep(plane, views, sizes, (reached[1] - plane.points) * (plane.of(inside) > 0.5)[..., None])


def _telling_plane(template: Image, inside: Image, velocity: Field) -> Plane:
    """That in which the anatomy moves most. Motion across a plane cannot be followed, and does not count."""
    grid, pixels = velocity.grid, sampled(_SLIDER_PIXELS, template.grid)
    if template.grid.is_slice:
        return planes_through(template, pixels)[0]
    weights = inside.on(grid).values
    squares = np.square(velocity.steps * grid.spacing.astype(np.float32)) * weights[..., None]
    profiles = []
    for axis in range(3):
        others = tuple(other for other in range(3) if other != axis)
        areas = weights.sum(axis=others)
        # A mean, but one that a sliver at the rim cannot win.
        profiles.append(squares[..., others].sum(axis=(*others, 3)) / np.maximum(areas, 0.8 * areas.max() + 1e-9))
    axis = int(np.argmax([profile.max() for profile in profiles]))
    centre = (np.array(grid.shape) - 1) / 2
    centre[axis] = profiles[axis].argmax()
    return planes_through(template, pixels, grid.to_world(centre))[axis]


def _cropped(plane: Plane, inside: Image) -> Plane:
    """To its own anatomy, with room for that to move."""
    seen = plane.of(inside) > 0.5
    if not seen.any():
        return plane
    _, rows, columns = bounding_box(seen[None], margin=max(seen.shape) // 20 + 1)
    return replace(plane, points=plane.points[rows, columns])


def _in_sds(sds: float) -> str:
    return signed(f"{sds:+g} SD") if sds else "0 SD"


def _strip(each: Sweep, limits: tuple[float, float], scale: ScalarMappable, pixels: int) -> Picture.Image:
    plane, edges = replace(each.plane, place=""), edges_of(each.views[0])
    views = {sds: grey(each.views[sds], limits) for sds in _STRIP}
    rows = [
        [plane.panel(tinted(view, edges), _in_sds(sds)) for sds, view in views.items()],
        [plane.panel(coloured(view, each.sizes[sds], scale)) for sds, view in views.items()],
    ]
    rows[-1][0] = replace(rows[-1][0], place=each.plane.place)  # once is enough
    bar = ColourBar.showing(scale, _SIZE, np.array([each.sizes[sds] for sds in _STRIP]))
    keys = Legend([("the template's edges", _EDGES)]), bar
    return montage(rows, pixels, keys=keys, letters=max(pixels // 13, 9))


def _frames(each: Sweep, limits: tuple[float, float], pixels: int) -> list[str]:
    arrows = _arrows(each)
    panels = {sds: each.plane.panel(tinted(grey(each.views[sds], limits), arrows, np.array(_ARROW))) for sds in SDS}
    return [page.embedded(montage([[panel]], pixels), _in_sds(sds), quality=75) for sds, panel in panels.items()]


def _arrows(each: Sweep) -> np.ndarray:
    """As opacity."""
    points, fine = each.plane.points, 4
    to_pixels = np.linalg.pinv(np.stack([points[0, 1] - points[0, 0], points[1, 0] - points[0, 0]]))
    spacing = max(max(points.shape) // _ARROWS, 1)
    canvas = Picture.new("L", (points.shape[1] * fine, len(points) * fine))
    pen, width = ImageDraw.Draw(canvas), max(round(spacing * fine / 16), 1)
    some = (slice(spacing // 2, None, spacing),) * 2
    starts = ((points[some] - points[0, 0]) @ to_pixels + 0.5).reshape(-1, 2) * fine
    for start, step in zip(starts, (each.arrows[some] @ to_pixels).reshape(-1, 2) * fine, strict=True):
        if step.any():
            pen.line([*start, *(start + step)], fill=255, width=width)
            pen.ellipse([*(start - 1.2 * width), *(start + 1.2 * width)], fill=255)
    return np.asarray(canvas.reduce(fine)) / 255
