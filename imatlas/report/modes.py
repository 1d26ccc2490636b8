"""The report's section on principal geodesics."""

from typing import Any

import numpy as np

from ..diffeo.group import exp
from ..geometry import Image, Mesh
from ..io.images import read_image
from ..stats.account import NumberColumn
from ..stats.design import AtlasColumn
from ..stats.model import Model
from ..stats.tangent import anatomy
from . import page
from .design import design_parts
from .overlays import magnitude_scale, overlay
from .page import BLUE, GREY
from .pair import doubtful_subjects
from .planes import display_range, grey, planes_through, side_by_side
from .plots import new_figure
from .shape_atlas import shape_frames, variability_pictures

_MODES_SHOWN = 6
SDS = range(-3, 4)


def modes_section(model: Model, colouring: AtlasColumn | None, mesh: Mesh | None) -> str:
    summary, shares = model.stored.summary, model.stored.variance_fractions()
    facts = {
        "Inner product": {"l2": "L² inside the anatomy", "v": "V"}[summary.inner_product],
        "Modes kept": model.modes,
        "Variance explained": f"{summary.variance_explained:.0%}",
        "Bias (mean over SD)": f"{summary.bias:.2f}",
    }
    figure, (scree, scatter) = new_figure(2, height=3.4)
    numbers = np.arange(1, len(shares) + 1)
    scree.bar(numbers, 100 * shares, color=BLUE, label="each")
    scree.plot(numbers, 100 * shares.cumsum(), ".-", color=GREY, label="cumulative")
    scree.set(xlabel="mode", ylabel="variance (%)")
    scree.locator_params(axis="x", integer=True)
    scree.legend(frameon=False)
    plot_scores(scatter, model, colouring)
    parts = [
        doubtful_subjects(model.space.atlas.record.doubtful),
        page.facts(facts),
        page.plotted(figure, "Scree plot and scores"),
        *(design_parts(colouring.account) if colouring else []),
    ]
    if model.space.atlas.record.has_intensities:
        parts += _pictures(model, shares)
    for shape, shown in (model.space.atlas.shape(), 4), (mesh, 2):
        if shape is not None:
            sliders = [
                page.slider(shape_frames(model, k, shape, SDS), _caption(k, share))
                for k, share in enumerate(shares[:shown])
            ]
            parts += [variability_pictures(model, shape), page.row(sliders)]
    return page.section("modes", "Modes of variation", *parts)


def _caption(index: int, share: float) -> str:
    return f"Mode {index + 1}, {share:.0%} of the variance"


def plot_scores(axis: Any, model: Model, colouring: AtlasColumn | None = None) -> None:
    scores = np.pad(model.stored.scores(), [(0, 0), (0, 1)])[:, :2]
    axis.set(xlabel="mode 1 (SD)", ylabel="mode 2 (SD)")
    values = np.array([colouring.values.get(id, np.nan) if colouring else np.nan for id in model.space.atlas.ids])
    known = np.isfinite(values)
    axis.scatter(*scores[~known].T, s=18, color=GREY if colouring else BLUE)
    if not colouring:
        return
    column = colouring.account.by
    title = column.name.replace("$", r"\$")
    if isinstance(column, NumberColumn):
        axis.figure.colorbar(axis.scatter(*scores[known].T, s=22, c=values[known]), label=title)
        return
    for place, group in enumerate(column.sizes):
        axis.scatter(*scores[values == place].T, s=22, label=group.replace("$", r"\$"))
    if len(column.sizes) <= 10:
        axis.legend(title=title, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _pictures(model: Model, shares: np.ndarray) -> list[str]:
    template = model.space.atlas.image()
    planes, limits = planes_through(template, 300), display_range(template.values)
    rms, inside = read_image(model.folder / "rms.nii.gz"), anatomy(model.space.template)
    scale = magnitude_scale(np.percentile(rms.on(inside.grid).values[inside.values], 99))
    variability = overlay(
        template, planes, rms, Image(inside.values * np.float32(0.75), inside.grid), scale, "RMS variability (mm)"
    )
    sliders = []
    for index, share in enumerate(shares[:_MODES_SHOWN]):
        velocity, frames = model.space.velocity(model.mode(index)), []
        for sds in SDS:
            back = exp(velocity, time=-sds)
            panels = [grey(plane.of(template, plane.points + back.at(plane.points)), limits) for plane in planes]
            frames.append(page.embedded(side_by_side(panels), f"{sds:+} SD"))
        sliders.append(page.slider(frames, _caption(index, share)))
    return [
        variability,
        page.paragraph("Drag a slider to move the template along a mode, from −3 to +3 SD."),
        page.row(sliders),
    ]
