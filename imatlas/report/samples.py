"""The report of `sample`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..geometry import Image
from ..io.images import read_image
from ..spelling import counted
from ..stats.model import Model
from ..store.atlas_folder import AnyAtlas
from . import page
from .methods import SOFTWARE, methods_section
from .origin import built_words, model_words
from .planes import display_range, planes_through, suited
from .shape_projection import sample_shapes
from .sheets import Views, grey_panels, series
from .sides import assumed_sides

_SHOWN, _MODES_LISTED = 23, 8  # with the template, the samples fill four rows of six
_PIXELS = 280


def write_samples_report(
    path: Path,
    atlas: AnyAtlas,
    images: Sequence[Path],
    shapes: Sequence[Path],
    scores: np.ndarray,
    methods: Sequence[str],
) -> None:
    words = "These anatomies are synthetic: each is the template, deformed along the modes."
    words += f" The first {_SHOWN} of {len(images):,} are shown." * (len(images) > _SHOWN)
    pictures = _images(atlas.image(), images[:_SHOWN]) if atlas.record.has_intensities else []
    sections = [
        assumed_sides(atlas=atlas),
        page.section("samples", "Samples", page.paragraph(words), *pictures, *sample_shapes(atlas, shapes[:_SHOWN])),
        _scores_section(images, scores),
        methods_section(*methods),
    ]
    page.write_page(path, counted(len(images), "sample"), sections)


def sample_words(model: Model, count: int, seed: int | None, greatest: float) -> list[str]:
    """Without a `seed`, the scores were given. Drawn ones lie within ± `greatest`."""
    anatomies = counted(count, "synthetic anatomy was", "synthetic anatomies were")
    drawn = f"drawn independently from a standard normal distribution, cut at ±{greatest:g} (seed {seed})"
    return [
        built_words(model.space.atlas),
        model_words(model),
        f"With {SOFTWARE}, {anatomies} made by deforming the template by the mean plus the modes, weighted by scores "
        f"in standard deviations that were {'specified' if seed is None else drawn}.",
    ]


def _images(template: Image, files: Sequence[Path]) -> list[str]:
    pixels = suited(_PIXELS, template.grid)
    planes, limits = planes_through(template, pixels), display_range(template.values)
    views = [Views("template", grey_panels(planes, template, limits))]
    views += [Views(_name(file), grey_panels(planes, read_image(file), limits)) for file in files]
    return series(views, pixels, "samples", "The template and the samples, on the same planes and at one scale.")


def _scores_section(files: Sequence[Path], scores: np.ndarray) -> str:
    rows = [
        {"Sample": _name(file), **{f"Mode {number}": score for number, score in enumerate(row, 1)}}
        for file, row in zip(files, scores[:, :_MODES_LISTED].tolist(), strict=True)
    ]
    words = "In standard deviations."
    words += f" samples.tsv has all {scores.shape[1]} modes." * (scores.shape[1] > _MODES_LISTED)
    return page.section("scores", "Scores", page.paragraph(words), page.table(rows))


def _name(file: Path) -> str:
    return file.name.split(".")[0]
