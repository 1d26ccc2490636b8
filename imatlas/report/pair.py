"""The report of `register`, and the verdicts in other reports."""

from collections.abc import Mapping as Record
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..diffeo.transform import Mapping, Transform
from ..registration.scan import Scan
from . import page
from .planes import display_range, edges_of, grey, planes_through, side_by_side, tinted

_CONTRASTS = {"same": "the same", "similar": "not alike", "other": "different"}


def before_and_after(fixed: Scan, moving: Scan, transform: Transform, *, deformed: bool) -> list[str]:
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


def write_pair_report(path: Path, record: Record[str, Any], pictures: Sequence[str]) -> None:
    figures, options = record["quality"], record["options"]
    facts = {
        "Correlation": figures["correlation"],
        "Jacobian": f"{figures['min_jacobian']:.2g} to {figures['max_jacobian']:.3g}",
        "SD of log J": figures["sd_log_jacobian"],
        "RMS displacement": f"{figures['rms_displacement_mm']:.3g} mm",
        "Volume, moving over fixed": figures["volume_scale"],
        "Folds": figures["folds"],
        "Settings": f"{options['preset']}, linear: {options['linear']}" + ", no deformation" * options["linear_only"],
    }
    inputs = page.facts({"Fixed": record["fixed"], "Moving": record["moving"]})
    sections = [
        verdict_section({**record, **figures}),
        page.section("match", "Before and after", *pictures),
        page.section("figures", "The transform", page.facts(facts), inputs),
    ]
    page.write_page(path, f"{Path(record['moving']).name} onto {Path(record['fixed']).name}", sections)


def verdict_section(summary: Record[str, Any]) -> str:
    facts = {
        "Agreement of edges (0 by chance, at most 1)": f"{summary['agreement']:.2f}",
        "Contrasts": _CONTRASTS[summary["contrast"]],
        "Metric": summary["metric"],
    }
    return page.section("verdict", f"Verdict: {summary['verdict']}", remarks(summary), page.facts(facts))


def remarks(record: Record[str, Any]) -> str:
    """A record's doubts and notes. One from before there were verdicts has neither."""
    doubts = [page.paragraph(doubt, "flag") for doubt in record.get("doubts", ())]
    return "".join([*doubts, *(page.paragraph(note, "note") for note in record.get("notes", ()))])


def doubtful_subjects(ids: Sequence[str]) -> str:
    return page.paragraph(f"This uses doubtful registrations: {', '.join(ids)}.", "flag") if ids else ""
