"""The report of `segment`."""

import colorsys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from PIL import Image as Picture

from ..geometry import Image
from ..io.files import REPORT
from ..store.segmentation_folder import PICTURE, VOLUMES, ScanRecord
from . import page
from .pair import remarks
from .planes import Plane, display_range, grey, planes_through, side_by_side, tinted

_GOLDEN = 0.618034  # hues this far apart stay distinct, however many there are
_LEGEND = (
    "Above, the labels. Below, the voxels where the vote was close, in orange. The subject's left is on the left. "
    "Doubtful scans come first."
)


def labelled_picture(image: Image, labels: Image, confidence: Image, ids: Sequence[int]) -> Picture.Image:
    """`ids` are all of the atlas's, in order, so that a label has one colour in every scan."""
    inside = np.nonzero(labels.values)
    # A little off the midline, where there is more than the fissure to see.
    centre = labels.grid.to_world(np.quantile(inside, 0.42, axis=1)) if len(inside[0]) else None
    planes, limits = planes_through(image, 320, centre), display_range(image.values)
    views = [grey(plane.of(image), limits) for plane in planes]
    coloured = [_coloured(view, _nearest(plane, labels), ids) for view, plane in zip(views, planes, strict=True)]
    doubt = Image(1 - confidence.values, confidence.grid)
    unsure = [tinted(view, np.minimum(1.6 * plane.of(doubt), 0.9)) for view, plane in zip(views, planes, strict=True)]
    return Picture.fromarray(np.vstack([np.asarray(side_by_side(row)) for row in (coloured, unsure)]))


def _nearest(plane: Plane, labels: Image) -> np.ndarray:
    return labels.at(labels.grid.to_voxels(plane.points), "nearest")


def _coloured(view: np.ndarray, labels: np.ndarray, ids: Sequence[int]) -> np.ndarray:
    colours = np.array([colorsys.hsv_to_rgb(rank * _GOLDEN % 1, 0.8, 255) for rank in range(len(ids) + 1)])
    return tinted(view, 0.35 * (labels != 0), colours[np.searchsorted(ids, labels)])


def write_segmentation_report(
    folder: Path, scans: Mapping[str, ScanRecord], names: Mapping[int, str], notes: Sequence[str], failed: Sequence[str]
) -> None:
    """`notes` are about the atlas, and `failed` has a sentence for each scan that has no result."""
    good = sum(not scan.match.doubts for scan in scans.values())
    total = len(scans) + len(failed)
    said = page.paragraph(f"Good matches to the template: {good} of {total}."), remarks(failed, notes)
    in_order = sorted(scans, key=lambda id: not scans[id].match.doubts)
    sections = [
        page.section("verdict", "Verdict: good" if good == total else "Verdict: doubtful", *said),
        page.section("subjects", "Scans", page.paragraph(_LEGEND), *(_card(folder, id, scans[id]) for id in in_order)),
        _regions(list(scans.values()), names),
    ]
    page.write_page(folder / REPORT, f"Labels of {total} scan{'s' * (total > 1)}", sections)


def _card(folder: Path, id: str, scan: ScanRecord) -> str:
    facts = {
        "Verdict": scan.match.word,
        "Agreement": scan.match.agreement,
        "Mean confidence": scan.confidence,
        "Labelled mm³": scan.volume_mm3,
        "Voters": ", ".join(scan.voters),
    }
    with Picture.open(folder / id / PICTURE) as picture:
        shown = page.embedded(picture, f"Labels and confidence of {id}")
    said = remarks(scan.match.doubts, scan.match.notes)
    return f"<article><h3>{page.text(id)}</h3>{said}{page.facts(facts)}{shown}</article>"


def _regions(scans: Sequence[ScanRecord], names: Mapping[int, str]) -> str:
    by_label = [{region.label: region for region in scan.regions} for scan in scans]
    rows = []
    for label in sorted({label for regions in by_label for label in regions}):
        found = [regions[label] for regions in by_label if label in regions]
        rows.append(
            {
                "label": label,
                "name": names.get(label, ""),
                "scans": len(found),
                "median mm³": float(np.median([region.volume_mm3 for region in found])),
                "median confidence": float(np.median([region.confidence for region in found])),
            }
        )
    words = page.paragraph(f"Over the scans that have each label. {VOLUMES} has every scan's volumes.")
    return page.section("regions", "Regions", words, page.table(rows)) if rows else ""
