"""The folder of `segment`: a folder for each scan, and tables of them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..io.files import REPORT, REPORT_FIGURES, read_record, write_record
from ..io.tables import write_table
from ..registration.verdict import Verdict
from .records import decoded, encoded

RECORD, VOLUMES, SCAN_TABLE = "segmentations.json", "volumes.tsv", "subjects.tsv"
SUMMARIES = VOLUMES, SCAN_TABLE, REPORT, REPORT_FIGURES
SCAN_RECORD = "segmentation.json"
LABELS, CONFIDENCE, PICTURE = "labels.nii.gz", "confidence.nii.gz", "picture.png"


@dataclass(frozen=True)
class Region:
    label: int
    volume_mm3: float
    confidence: float


@dataclass(frozen=True)
class ScanRecord:
    """`digest` covers all that decided the result. `voters` are ids in the atlas, the most similar first."""

    digest: str
    voters: list[str]
    match: Verdict
    regions: list[Region]
    is_unoriented: bool | None = None

    @classmethod
    def read(cls, folder: Path) -> "ScanRecord":
        return decoded(cls, read_record(folder / SCAN_RECORD, "segment"), folder / SCAN_RECORD)

    def write(self, folder: Path) -> None:
        write_record(folder / SCAN_RECORD, {"verdict": self.match.word, **encoded(self)})

    @property
    def volume_mm3(self) -> float:
        return sum(region.volume_mm3 for region in self.regions)

    @property
    def confidence(self) -> float:
        """The mean over its labelled voxels."""
        return sum(region.confidence * region.volume_mm3 for region in self.regions) / (self.volume_mm3 or 1)


def is_finished(folder: Path, digest: str) -> bool:
    whole = all((folder / name).exists() for name in (SCAN_RECORD, LABELS, CONFIDENCE, PICTURE))
    return whole and ScanRecord.read(folder).digest == digest


def write_tables(
    folder: Path, scans: Mapping[str, ScanRecord], labels: Sequence[int], names: Mapping[int, str]
) -> None:
    """Every scan has a row for every one of the atlas's `labels`, even if it has none of that."""
    volumes = []
    for id, scan in scans.items():
        found = {region.label: region.volume_mm3 for region in scan.regions}
        volumes += [
            {"subject": id, "label": label, "name": names.get(label, "n/a"), "volume_mm3": found.get(label, 0.0)}
            for label in sorted({*labels, *found})
        ]
    write_table(folder / VOLUMES, volumes)
    write_table(folder / SCAN_TABLE, [_scan_row(id, scan) for id, scan in scans.items()])


def _scan_row(id: str, scan: ScanRecord) -> dict[str, object]:
    return {
        "subject": id,
        "verdict": scan.match.word,
        "doubts": " ".join(scan.match.doubts) or "n/a",
        "agreement": scan.match.agreement,
        "confidence": scan.confidence,
        "voters": ", ".join(scan.voters),
    }
