"""The report of `register`, and the verdicts in other reports."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..diffeo.transform import Diffeomorphism, Mapping
from ..options import Tuning
from ..registration.quality import Quality
from ..registration.scan import Scan
from ..registration.verdict import Verdict
from . import page
from .planes import display_range, edges_of, grey, planes_through, side_by_side, tinted

_CONTRASTS = {"same": "the same", "similar": "not alike", "other": "different"}


def before_and_after(fixed: Scan, moving: Scan, transform: Diffeomorphism, *, deformed: bool) -> list[str]:
    """Captioned pictures: the fixed scan, then the moving one under its edges at each stage."""
    image = fixed.image()
    planes = planes_through(image, 340)
    views = [plane.of(image) for plane in planes]
    edges = [edges_of(view) for view in views]
    pictures = {"The fixed scan": [grey(view, display_range(image.values)) for view in views]}
    stages = {"Before: as the headers place them": Mapping.linear(np.eye(4))}
    if deformed and not np.array_equal(transform.affine, np.eye(4)):
        stages["After the linear stage"] = Mapping.linear(transform.affine)
    stages["After"] = transform.forward
    limits = display_range(moving.channels[0])
    for caption, mapping in stages.items():
        moved = [grey(plane.of(moving.image(), mapping(plane.points)), limits) for plane in planes]
        pictures[caption] = list(map(tinted, moved, edges))
    names = ", ".join(plane.name for plane in planes)
    return [
        page.paragraph(
            f"The moving scan under the fixed scan's edges, in orange. Planes: {names}; left is on the left."
        ),
        *(
            page.captioned(page.embedded(side_by_side(panels), caption), caption)
            for caption, panels in pictures.items()
        ),
    ]


def pair_report(
    fixed: str, moving: str, tuning: Tuning, verdict: Verdict, quality: Quality, pictures: Sequence[str]
) -> str:
    """The page. `fixed` and `moving` are the scans' names."""
    facts = {
        **quality_facts(quality),
        "Volume, moving over fixed": quality.volume_scale,
        "Folds": quality.folds,
        "Settings": f"{tuning.preset}, linear: {tuning.linear}" + ", no deformation" * tuning.linear_only,
    }
    sections = [
        verdict_section(verdict),
        page.section("match", "Before and after", *pictures),
        page.section("figures", "The transform", page.facts(facts), page.facts({"Fixed": fixed, "Moving": moving})),
    ]
    return page.whole_page(f"{moving} onto {fixed}", sections)


def quality_facts(quality: Quality) -> dict[str, object]:
    dice = quality.driving_label_dice
    return {
        "Correlation": quality.correlation,
        "Jacobian": f"{quality.min_jacobian:.2g} to {quality.max_jacobian:.3g}",
        "SD of log J": quality.sd_log_jacobian,
        "RMS displacement": f"{quality.rms_displacement_mm:.3g} mm",
        **({} if dice is None else {"Dice of the labels, which drove the match": dice}),
    }


def verdict_section(verdict: Verdict) -> str:
    facts = {
        "Agreement of edges (0 by chance, at most 1)": f"{verdict.agreement:.2f}",
        "Contrasts": _CONTRASTS[verdict.contrast],
        "Metric": verdict.metric,
    }
    said = remarks(verdict.doubts, verdict.notes)
    return page.section("verdict", f"Verdict: {verdict.word}", said, page.facts(facts))


def remarks(doubts: Iterable[str], notes: Iterable[str]) -> str:
    flags = [page.paragraph(doubt, "flag") for doubt in doubts]
    return "".join([*flags, *(page.paragraph(note, "note") for note in notes)])


def doubtful_subjects(ids: Sequence[str]) -> str:
    return page.paragraph(f"This uses doubtful registrations: {', '.join(ids)}.", "flag") if ids else ""
