"""A map in colour over the template, with its scale."""

from collections.abc import Sequence

from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ..geometry import Image
from . import page
from .planes import Plane, display_range, grey, side_by_side, tinted
from .plots import new_figure


def overlay(
    template: Image, planes: Sequence[Plane], values: Image, opacity: Image, scale: ScalarMappable, label: str
) -> str:
    limits = display_range(template.values)
    panels = [
        tinted(grey(p.of(template), limits), p.of(opacity), scale.to_rgba(p.of(values))[..., :3] * 255) for p in planes
    ]
    picture = side_by_side(panels)
    figure, (axis,) = new_figure(width=picture.width / 100 + 1, height=picture.height / 100)
    axis.imshow(picture)
    axis.set_axis_off()
    figure.colorbar(scale, ax=axis, label=label, shrink=0.85)
    return page.plotted(figure, label)


def colour_bar(scale: ScalarMappable, label: str) -> str:
    figure, (axis,) = new_figure(width=1.3, height=2.1)
    figure.colorbar(scale, cax=axis, label=label)
    return page.plotted(figure, label)


def magnitude_scale(largest: float, colours: str = "inferno") -> ScalarMappable:
    return ScalarMappable(Normalize(0, largest or 1), colormaps[colours])


def signed_scale(largest: float) -> ScalarMappable:
    return ScalarMappable(Normalize(-largest or -1, largest or 1), colormaps["RdBu_r"])
