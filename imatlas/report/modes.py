"""The report's sections on principal geodesics."""

import numpy as np

from ..geometry import Mesh
from ..spelling import counted
from ..stats.design import AtlasColumn
from ..stats.model import Model
from ..stats.tangent import MomentaSpace
from ..store.atlas_record import ImageAtlasRecord
from ..store.study_folder import StoredStudy
from . import figures, page
from .design import design_parts
from .methods import methods_section
from .mode_pictures import mode_pictures, variability_map
from .mode_scores import named_in_words, plot_scores
from .page import GREY
from .pair import doubtful_subjects
from .plots import new_figure
from .shape_atlas import shape_modes

__all__ = ["modes_methods", "modes_section", "plot_scores"]


def modes_section(model: Model, colouring: AtlasColumn | None, mesh: Mesh | None) -> str:
    summary, atlas = model.stored.summary, model.space.atlas
    facts = {
        "Inner product": {"l2": "L² inside the anatomy", "v": "V"}[summary.inner_product],
        "Modes kept": model.modes,
        "Variance explained": f"{summary.variance_explained:.0%}",
        "Bias (mean over SD)": f"{summary.bias:.2f}",
    }
    parts = [
        doubtful_subjects(atlas.record.doubtful),
        page.facts(facts),
        _variance_and_scores(model, colouring),
        *(design_parts(colouring.account) if colouring else []),
    ]
    if atlas.record.has_intensities:
        parts += [variability_map(model), *mode_pictures(model)]
    for name, shape, shown in ("template", atlas.shape(), 4), ("mesh", mesh, 2):
        if shape is not None:
            parts += shape_modes(model, shape, name, shown)
    return page.section("modes", "Modes of variation", *parts)


def _variance_and_scores(model: Model, colouring: AtlasColumn | None) -> str:
    shares = 100 * model.stored.variance_fractions()
    figure, (scree, scatter) = new_figure(2, width=5.2, height=4.2)
    scree.get_gridspec().set_width_ratios([2, 3])
    numbers = np.arange(1, len(shares) + 1)
    scree.bar(numbers, shares, color=GREY, label="each mode")
    scree.plot(numbers, shares.cumsum(), ".-", color="black", label="cumulative")
    scree.set(xlabel="mode", ylabel="variance explained (%)")
    scree.locator_params(axis="x", integer=True, min_n_ticks=1)
    scree.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    plot_scores(scatter, model, colouring)
    caption = f"The variance that the modes explain, and each subject's scores. {named_in_words(model)}"
    return figures.plot(figure, "variance-and-scores", caption.strip())


def modes_methods(model: Model) -> str:
    summary, atlas = model.stored.summary, model.space.atlas
    count, record = len(atlas.ids), atlas.record
    members = counted(count, "person", "people") if StoredStudy.is_in(atlas.folder) else counted(count, "subject")
    vectors = "initial momenta" if isinstance(model.space, MomentaSpace) else "stationary velocity fields"
    product = {
        "l2": "the L² inner product of the velocities inside the template's anatomy",
        "v": "the inner product of the space V of smooth velocities",
    }[summary.inner_product]
    is_refined = isinstance(record, ImageAtlasRecord) and record.options.tuning.refine > 0
    kept = "mode was kept, which explains" if model.modes == 1 else "modes were kept, which explain"
    return methods_section(
        f"Variation in shape among {members} was modelled with imatlas by principal geodesic analysis (Fletcher et "
        f"al., 2004; Hernandez et al., 2007) of the {vectors} that deform the template to each, under {product}.",
        "Any linear part of a transform was left out.",
        "Only the first of each subject's velocities was analysed." * is_refined,
        f"{model.modes} {kept} {summary.variance_explained:.0%} of the variance.",
        "Scores are in standard deviations along a mode.",
        "Variability at a point is the root of the trace of the velocities' covariance there (Durrleman et al., 2008).",
        name="methods-modes",
        heading="Methods: modes of variation",
    )
