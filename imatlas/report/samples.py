"""The report of `sample`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..geometry import Image
from ..io.images import read_image
from ..io.shapes import read_shape
from . import page
from .planes import display_range, grey, planes_through, side_by_side
from .sketch import sketches

_SHOWN = 24


def write_samples_report(
    path: Path, template: Image, images: Sequence[Path], shapes: Sequence[Path], scores: np.ndarray
) -> None:
    planes, limits = planes_through(template, 210), display_range(template.values)

    def card(image: Image, caption: str) -> str:
        return page.captioned(
            page.embedded(side_by_side([grey(plane.of(image), limits) for plane in planes]), caption), caption
        )

    cards = [card(template, "template")]
    for file, row in zip(images[:_SHOWN], scores, strict=False):
        cards.append(
            card(read_image(file), f"{file.name.split('.')[0]}: {', '.join(f'{score:+.1f}' for score in row[:3])}")
        )
    outlines = [read_shape(file) for file in shapes[:_SHOWN]]
    for file, shape in zip(shapes, outlines, strict=False):
        cards.append(page.captioned(sketches(outlines, 340)[0].shape(shape, page.BLUE).svg(file.name), file.name))
    words = (
        "These anatomies are synthetic: each is the template, deformed along the modes. "
        "Captions give the first scores, in SDs."
    )
    page.write_page(
        path, f"{len(images)} samples", [page.section("samples", "Samples", page.paragraph(words), page.row(cards))]
    )
