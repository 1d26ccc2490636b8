"""What a notebook shows of a transform or an atlas."""

from dataclasses import replace

import numpy as np

from ..diffeo.transform import Chain
from ..geometry import Grid, Image
from ..registration.quality import Quality
from ..registration.verdict import Verdict
from ..store.atlas_folder import AnyAtlas
from . import page
from .planes import display_range, planes_through, suited
from .sheets import Views, grey_panels, stacked
from .stages import bent_grids

_PIXELS = 260


def transform_card(
    title: str,
    verdict: Verdict | None,
    quality: Quality | None,
    shown: tuple[str, Image],
    forward: Chain,
    affine: np.ndarray,
) -> str:
    """`shown` is an image in fixed space, after its name. With it goes a grid, bent by the deformation."""
    name, image = shown
    planes = planes_through(image, suited(_PIXELS, image.grid))
    panels = grey_panels(planes, image, display_range(image.values))
    grids = bent_grids(planes, [panel.rgb for panel in panels], forward, affine)
    lines = list(verdict.doubts) if verdict else []
    if quality:
        lines.append(
            f"Jacobian {quality.min_jacobian:.2g} to {quality.max_jacobian:.3g}; "
            f"RMS displacement {quality.rms_displacement_mm:.3g} mm."
        )
    return _card(title, lines, [Views(name, panels), Views("The deformation", grids)], image.grid)


def atlas_card(title: str, atlas: AnyAtlas) -> str:
    template, doubtful = atlas.image(), atlas.record.doubtful
    planes = planes_through(template, suited(_PIXELS, template.grid))
    panels = grey_panels(planes, template, display_range(template.values))
    if template.grid.is_slice and not atlas.record.has_intensities:
        panels = [replace(panel, axes=None, place="") for panel in panels]  # a flat outline has no anatomical sides
    lines = [f"Doubtful: {', '.join(doubtful)}."] if doubtful else []
    return _card(title, lines, [Views("The template", panels)], template.grid)


def _card(title: str, lines: list[str], images: list[Views], grid: Grid) -> str:
    picture = page.embedded(stacked(images, suited(_PIXELS, grid)), "; ".join(image.title for image in images))
    words = "".join(map(page.paragraph, lines))
    return f"<div><p><b>{page.text(title.strip('<>'))}</b></p><div>{picture}</div>{words}</div>"
