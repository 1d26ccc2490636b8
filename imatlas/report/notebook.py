"""What a notebook shows of a transform or an atlas."""

import numpy as np

from ..diffeo.transform import Chain
from ..geometry import Image, move_points
from ..registration.quality import Quality
from ..registration.verdict import Verdict
from ..store.atlas_folder import AnyAtlas
from . import page
from .planes import deformed_grid, display_range, grey, planes_through, side_by_side

_PIXELS = 240


def transform_card(
    title: str, verdict: Verdict | None, quality: Quality | None, image: Image, forward: Chain, affine: np.ndarray
) -> str:
    """`image` is in fixed space. Under it is a grid, bent as the transform bends it apart from its affine."""
    planes, limits = planes_through(image, _PIXELS), display_range(image.values)
    views = [grey(plane.of(image), limits) for plane in planes]
    back = np.linalg.inv(affine)
    grids = [
        deformed_grid(plane, move_points(back, forward(plane.points)), view)
        for plane, view in zip(planes, views, strict=True)
    ]
    lines = list(verdict.doubts) if verdict else []
    if quality:
        lines.append(
            f"Jacobian {quality.min_jacobian:.2g} to {quality.max_jacobian:.3g}; "
            f"RMS displacement {quality.rms_displacement_mm:.3g} mm."
        )
    return _card(title, lines, {"In fixed space": views, "The deformation": grids})


def atlas_card(title: str, atlas: AnyAtlas) -> str:
    template, doubtful = atlas.image(), atlas.record.doubtful
    limits = display_range(template.values)
    views = [grey(plane.of(template), limits) for plane in planes_through(template, _PIXELS)]
    return _card(title, [f"Doubtful: {', '.join(doubtful)}."] if doubtful else [], {"The template": views})


def _card(title: str, lines: list[str], pictures: dict[str, list[np.ndarray]]) -> str:
    rows = (f"<div>{page.embedded(side_by_side(panels), name)}</div>" for name, panels in pictures.items())
    words = "".join(map(page.paragraph, [*lines, "The subject's left is on the left."]))
    return f"<div><p><b>{page.text(title.strip('<>'))}</b></p>{''.join(rows)}{words}</div>"
