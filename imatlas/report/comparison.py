"""The report of `compare`."""

from pathlib import Path

import numpy as np

from ..geometry import Image
from ..stats.comparison import Comparison, ComparisonOptions
from ..stats.design import Design
from ..stats.morphometry import SIGNIFICANCE
from ..store.atlas_folder import AnyAtlas
from . import page
from .overlays import overlay, signed_scale
from .pair import doubtful_subjects
from .planes import planes_through


def write_comparison_report(
    path: Path, atlas: AnyAtlas, found: Comparison, design: Design, options: ComparisonOptions, doubtful: list[str]
) -> None:
    template, t = atlas.image(), found.t
    strength = np.abs(t.values)
    peak = t.grid.to_world(np.array(np.unravel_index(strength.argmax(), strength.shape)))
    planes = planes_through(template, 340, peak)
    # With few subjects the largest |t| is far beyond the rest, and would wash out their colours.
    limit = float(np.percentile(strength[strength > 0], 99.9)) if strength.any() else 1.0
    opacity = Image(np.where(found.p_fwe <= SIGNIFICANCE, 1, 0.6 * np.minimum(strength / limit, 1)), t.grid)
    facts = {
        "Subjects": len(design.rows),
        "Positive t": design.positive_means,
        "Covariates": ", ".join(options.covariates) or "none",
        "Global size": "included" if options.global_size else "removed",
        "Smoothing": f"{options.fwhm:.3g} mm FWHM",
        "Permutations": options.permutations,
    }
    count = found.significant_voxels
    verdict = {0: "No voxel differs", 1: "One voxel differs"}.get(count, f"{count:,} voxels differ")
    words = (
        f"{verdict} significantly, at a family-wise p ≤ {SIGNIFICANCE}; "
        f"the smallest is {found.smallest_p_fwe:.2g}. "
        "The planes pass through the largest |t|. Significant voxels are solid and the rest are faint."
    )
    picture = overlay(template, planes, t, opacity, signed_scale(limit), "t")
    tables = [page.table(found.clusters[:50])] if found.clusters else []
    flag = doubtful_subjects(doubtful)
    sections = [
        page.section("morphometry", "Local size", flag, page.facts(facts), page.paragraph(words), picture, *tables)
    ]
    if found.modes:
        joint = (
            f"On the first {found.joint['k']} modes together, T² = {found.joint['t2']:.3g}, p = {found.joint['p']:.2g}."
        )
        sections.append(page.section("scores", "Modes of variation", page.paragraph(joint), page.table(found.modes)))
    page.write_page(path, f"Anatomy by {options.by}", sections)
