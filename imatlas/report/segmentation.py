"""The report of `segment`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image as Picture

from ..cohort.roster import listed
from ..io.files import REPORT
from ..progress import counting
from ..segmentation.labeller import Labeller
from ..spelling import counted
from ..store.segmentation_folder import PICTURE, VOLUMES, Region, ScanRecord
from . import figures, page
from .allowance import allowances
from .annotations import Colour, Legend
from .label_pictures import label_colours, with_key
from .methods import methods_section
from .origin import built_words, newcomer_words
from .pair import remarks
from .sides import assumed_sides

_PICTURE_BYTES = 15_000_000  # of the page, for all the scans
_WIDEST_THUMBNAIL = 1000
_MOST_IN_KEY, _LONGEST_IN_KEY = 40, 40  # labels, and letters


@dataclass(frozen=True)
class _Labels:
    """`unit` is that of their sizes."""

    names: Mapping[int, str]
    colours: Mapping[int, Colour]
    unit: str


def write_segmentation_report(
    folder: Path, labeller: Labeller, scans: Mapping[str, ScanRecord], failed: Sequence[str], methods: Sequence[str]
) -> None:
    """`failed` has a sentence for each scan that has no result."""
    atlas = labeller.atlas
    labels = _Labels(atlas.label_names(), label_colours(labeller.label_ids), "mm²" if atlas.grid.is_slice else "mm³")
    good, total = sum(not scan.match.doubts for scan in scans.values()), len(scans) + len(failed)
    said = page.paragraph(f"Good matches to the template: {good:,} of {total:,}."), remarks(failed, labeller.notes)
    sections = [
        page.section("verdict", "Verdict: good" if good == total else "Verdict: doubtful", *said),
        assumed_sides([id for id, scan in scans.items() if scan.is_unoriented], atlas),
        _example(folder, scans, labels),
        _regions(list(scans.values()), labels),
        _scans(folder, scans, labels.unit),
        methods_section(*methods),
    ]
    page.write_page(folder / REPORT, f"Labels of {counted(total, 'scan')}", sections)


def segmentation_words(labeller: Labeller, scans: Mapping[str, ScanRecord], *, masked: bool) -> list[str]:
    record, candidates = labeller.atlas.record, len(labeller.candidates)
    voters = f"The atlas's {counted(candidates, 'usable labelled subject was', 'usable labelled subjects were')}"
    if labeller.voters < candidates:
        voters = (
            f"Of the atlas's {candidates:,} usable labelled subjects, the {labeller.voters} that correlated best with "
            f"a scan near the labels {'was' if labeller.voters == 1 else 'were'}"
        )
    return [
        built_words(labeller.atlas),
        newcomer_words(record, labeller.tuning.metric, [scan.match.metric for scan in scans.values()], masked=masked),
        "No further velocities were composed for new scans." * bool(record.options.tuning.refine),
        f"{voters} then registered diffeomorphically to the scan itself.",
        "Labels were fused by a vote at each voxel, weighted by the inverse of the local squared difference in "
        "intensity (Artaechevarria et al., 2009); in a close vote, a label gained where the voxel resembled its "
        "neighbours of that label.",
        f"{'Areas' if labeller.atlas.grid.is_slice else 'Volumes'} were measured on each scan's own grid.",
    ]


def _example(folder: Path, scans: Mapping[str, ScanRecord], labels: _Labels) -> str:
    good = [id for id, scan in scans.items() if not scan.match.doubts]
    by_confidence = sorted(good or scans, key=lambda id: scans[id].confidence)
    id = by_confidence[len(by_confidence) // 2]
    found = [region.label for region in scans[id].regions if region.label in labels.colours]
    caption = f"{id}: its labels, and where the winning label had only a small share of the votes."
    caption += f" It has the median confidence of the {'good ' * bool(good)}scans." * (len(by_confidence) > 1)
    with Picture.open(folder / id / PICTURE) as file:
        picture = file.convert("RGB")
    if 0 < len(found) <= _MOST_IN_KEY:
        key = [(labels.names.get(label, f"label {label}")[:_LONGEST_IN_KEY], labels.colours[label]) for label in found]
        picture = with_key(picture, Legend(key))
    elif found:
        caption += " The table of regions has each label's colour."
    return page.section("labels", "Labels", figures.picture(picture, "labels", caption, scale=0.8))


def _regions(scans: Sequence[ScanRecord], labels: _Labels) -> str:
    by_label: dict[int, list[Region]] = defaultdict(list)
    for scan in scans:
        for region in scan.regions:
            by_label[region.label].append(region)
    rows = [
        {
            "Colour": page.Marked("■■", f"label-{label}"),
            "Label": label,
            **({"Name": labels.names.get(label, "")} if labels.names else {}),
            "Scans": len(found),
            f"Median size ({labels.unit})": float(np.median([region.volume_mm3 for region in found])),
            "Median confidence": float(np.median([region.confidence for region in found])),
        }
        for label, found in sorted(by_label.items())
    ]
    style = "".join(f".label-{id}{{color:rgb{rgb};background:rgb{rgb}}}" for id, rgb in labels.colours.items())
    words = page.paragraph(f"Over the scans that have each label. {VOLUMES} has every scan's sizes.")
    return page.section("regions", "Regions", f"<style>{style}</style>", words, page.table(rows)) if rows else ""


def _scans(folder: Path, scans: Mapping[str, ScanRecord], unit: str) -> str:
    in_order = sorted(scans, key=lambda id: not scans[id].match.doubts)
    rows = [
        {
            "Scan": page.Link(id, f"scan-{number}"),
            "Verdict": page.Marked(scans[id].match.word, scans[id].match.word),
            "Agreement": scans[id].match.agreement,
            "Mean confidence": scans[id].confidence,
            f"Labelled ({unit})": scans[id].volume_mm3,
        }
        for number, id in enumerate(in_order)
    ]
    pictures = _thumbnails(folder, scans) if len(scans) > 1 else dict.fromkeys(scans, "")
    cards = [_card(f"scan-{number}", id, scans[id], pictures[id]) for number, id in enumerate(in_order)]
    words = f"Doubtful scans come first. Each scan's folder has its picture at full size, as {PICTURE}."
    return page.section("subjects", "Scans", page.paragraph(words), page.table(rows), page.row(cards))


def _thumbnails(folder: Path, scans: Mapping[str, ScanRecord]) -> dict[str, str]:
    shares = allowances(_PICTURE_BYTES, [bool(scan.match.doubts) for scan in scans.values()])
    pictures = {}
    with counting("Drawing the report", len(scans)) as count:
        for id, share in zip(scans, shares, strict=True):
            with Picture.open(folder / id / PICTURE) as picture:
                picture.thumbnail((2 * share.pixels(1, _WIDEST_THUMBNAIL // 2),) * 2)  # much of it is black
                pictures[id] = share.embedded(picture, f"Labels and close votes of {id}")
            count()
    return pictures


def _card(anchor: str, id: str, scan: ScanRecord, picture: str) -> str:
    said = remarks(scan.match.doubts, scan.match.notes)
    voters = f"Voters, the most similar first: {listed(scan.voters, 10)}."
    shown = page.captioned(picture, voters) if picture else page.paragraph(voters)
    return f'<article id="{anchor}"><h3>{page.text(id)}</h3>{said}{shown}</article>'
