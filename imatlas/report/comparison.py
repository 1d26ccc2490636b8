"""The report of `compare`."""

from pathlib import Path
from typing import Any

import numpy as np

from ..atlas.folder import TEMPLATE, StoredAtlas
from ..geometry import Image
from ..io.images import read_image
from ..stats.morphometry import SIGNIFICANCE
from . import page
from .overlays import overlay, signed_scale
from .pair import doubtful_subjects
from .planes import planes_through


def write_comparison_report(
    path: Path,
    atlas: StoredAtlas,
    t: Image,
    p_fwe: np.ndarray,
    clusters: list[dict[str, Any]],
    modes: list[dict[str, Any]],
    summary: dict[str, Any],
    options: dict[str, Any],
) -> None:
    template = read_image(atlas.folder / TEMPLATE)
    strength = np.abs(t.values)
    planes = planes_through(
        template, 340, t.grid.to_world(np.array(np.unravel_index(strength.argmax(), strength.shape)))
    )
    # With few subjects the largest |t| is far beyond the rest, and would wash out their colours.
    limit = float(np.percentile(strength[strength > 0], 99.9)) if strength.any() else 1.0
    opacity = Image(np.where(p_fwe <= SIGNIFICANCE, 1, 0.6 * np.minimum(strength / limit, 1)), t.grid)
    facts = {
        "Subjects": summary["subjects"],
        "Positive t": summary["positive_t"],
        "Covariates": ", ".join(options["covariates"]) or "none",
        "Global size": "included" if options["global_size"] else "removed",
        "Smoothing": f"{options['fwhm']:.3g} mm FWHM",
        "Permutations": options["permutations"],
    }
    count = summary["significant_voxels"]
    verdict = {0: "No voxel differs", 1: "One voxel differs"}.get(count, f"{count:,} voxels differ")
    words = (
        f"{verdict} significantly, at a family-wise p ≤ {SIGNIFICANCE}; "
        f"the smallest is {summary['smallest_p_fwe']:.2g}. "
        "The planes pass through the largest |t|. Significant voxels are solid and the rest are faint."
    )
    picture = overlay(template, planes, t, opacity, signed_scale(limit), "t")
    tables = [page.table(clusters[:50])] if clusters else []
    doubtful = doubtful_subjects(summary["doubtful"])
    sections = [
        page.section("morphometry", "Local size", doubtful, page.facts(facts), page.paragraph(words), picture, *tables)
    ]
    if modes:
        joint = (
            f"On the first {summary['scores_k']} modes together, T² = {summary['scores_t2']:.3g}, p = "
            f"{summary['scores_p']:.2g}."
        )
        sections.append(page.section("scores", "Modes of variation", page.paragraph(joint), page.table(modes)))
    page.write_page(path, f"Anatomy by {options['by']}", sections)
