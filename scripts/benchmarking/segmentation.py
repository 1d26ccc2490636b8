"""`segment` beside `project`, a plain vote, and ANTs' joint label fusion."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import SimpleITK as sitk

import imatlas
from imatlas.io.tables import write_table

from .bench import Bench, Row
from .scoring import label_dice

_HIPPOCAMPI, _NEW_HIPPOCAMPI = 20, 10
_OUTSIDE_THE_IMAGES = {"lpba40": (181, 182)}
_SURE = 0.9


@dataclass(frozen=True)
class Trial:
    """An atlas of `members`, and the `scans` that it has not seen."""

    name: str
    members: Sequence[Path]
    scans: Sequence[Path]

    def atlas(self, bench: Bench) -> Path:
        """Built once, for every part that needs it."""
        folder = bench.output / "segmentation" / self.name / "atlas"
        return imatlas.build(self.members, folder, labels=_labels_of(self.members[0]).parent, quiet=True).folder

    def voters(self, result: Path) -> list[Path]:
        ids = json.loads((result / "segmentation.json").read_text(encoding="utf-8"))["voters"]
        return [member for member in self.members if _id(member) in ids]

    def dice(self, scan: Path, found: np.ndarray) -> float:
        """The mean over the labels that the scan and every member have."""
        truth = _voxels(_labels_of(scan))
        shared = set(np.unique(truth)).intersection(*(np.unique(_voxels(_labels_of(each))) for each in self.members))
        return label_dice(truth, found, sorted(shared - {0, *_OUTSIDE_THE_IMAGES.get(self.name, ())}))


def labels(bench: Bench) -> list[Row]:
    """Accuracy alone, so it needs no idle machine."""
    miccai, lpba = bench.files("miccai2012"), bench.files("lpba40")
    trials = Trial("miccai2012", miccai[2:], miccai[:1]), Trial("lpba40", lpba[1:], lpba[:1]), _hippocampi(bench)
    return [_accuracy(bench, trial) for trial in trials]


def fusion(bench: Bench) -> list[Row]:
    """Whole processes, registrations included. ANTs gets the voters that `segment` chose."""
    trial, folder = _hippocampi(bench), bench.output / "segmentation" / "race"
    scans, ours, theirs = trial.scans, folder / "imatlas", folder / "ants"
    our_run = bench.ours(ours, "segment", trial.atlas(bench), *scans)
    jobs = {str(scan): [(str(v), str(_labels_of(v))) for v in trial.voters(ours / _id(scan))] for scan in scans}
    (folder / "jobs.json").write_text(json.dumps(jobs))
    their_run = bench.peer(theirs, "ants-fusion", [folder / "jobs.json"])
    our_dice = [trial.dice(scan, _voxels(ours / _id(scan) / "labels.nii.gz")) for scan in scans]
    their_dice = [trial.dice(scan, _voxels(theirs / scan.name)) for scan in scans]
    rows = []
    for tool, run, dice in ("ANTs", their_run, their_dice), ("imatlas", our_run, our_dice):
        overlap = {"dice": float(np.mean(dice)), "median_dice": float(np.median(dice)), "worst_dice": min(dice)}
        rows.append({"tool": tool, **run, "times_faster": their_run["seconds"] / run["seconds"], **overlap})
    return rows


def labelling_cost(bench: Bench) -> list[Row]:
    """With all ten voters. How good their template is does not matter here, so it is a quick one."""
    folder, (scan, *members) = bench.output / "segmentation" / "cost", bench.files("miccai2012")
    members.append(bench.files("retest")[-1])
    write_table(folder / "cohort.tsv", [{"image": member, "labels": _labels_of(member)} for member in members])
    atlas = imatlas.build(folder / "cohort.tsv", folder / "atlas", rounds=3, quiet=True).folder
    pair = bench.ours(folder / "pair", "register", scan, members[0])
    runs = {"register": pair, "segment": bench.ours(folder / "segmented", "segment", atlas, scan)}
    return [{"command": name, **run, "times_register": run["seconds"] / pair["seconds"]} for name, run in runs.items()]


def _hippocampi(bench: Bench) -> Trial:
    files = bench.files("hippocampus")
    return Trial("hippocampus", files[:_HIPPOCAMPI], files[-_NEW_HIPPOCAMPI:])


def _accuracy(bench: Bench, trial: Trial) -> Row:
    atlas = trial.atlas(bench)
    segmented = imatlas.segment(atlas, trial.scans, atlas.with_name("segmented"), quiet=True).folder
    rows = []
    for scan in trial.scans:
        result = segmented / _id(scan)
        projected = imatlas.project(atlas, scan, atlas.with_name("projected"), quiet=True).folder
        found, truth = _voxels(result / "labels.nii.gz"), _voxels(_labels_of(scan))
        sure = sitk.GetArrayFromImage(sitk.ReadImage(str(result / "confidence.nii.gz"))) >= _SURE
        rows.append(
            {
                "project": trial.dice(scan, _voxels(projected / "labels.nii.gz")),
                "plain_vote": trial.dice(scan, _plain_vote(scan, trial.voters(result))),
                "segment": trial.dice(scan, found),
                "right_where_sure": (found == truth)[sure & (found > 0)].mean(),
                "right_elsewhere": (found == truth)[~sure & (found > 0)].mean(),
            }
        )
    return {"data": trial.name, **{name: float(np.mean([row[name] for row in rows])) for name in rows[0]}}


def _plain_vote(scan: Path, voters: Sequence[Path]) -> np.ndarray:
    """The commonest of the nearest labels, after a `register` of each voter."""
    moved = [imatlas.register(scan, v, quiet=True).apply(_labels_of(v), to="fixed", labels=True) for v in voters]
    votes = np.stack([np.asarray(image.dataobj).T for image in moved])
    support = np.stack([(votes == vote).sum(0, dtype=np.uint8) for vote in votes])
    return np.take_along_axis(votes, support.argmax(0)[None], 0)[0]


def _id(scan: Path) -> str:
    return scan.name.removesuffix(".nii.gz")


def _labels_of(scan: Path) -> Path:
    return scan.parents[1] / "labels" / scan.name


def _voxels(path: Path) -> np.ndarray:
    return sitk.GetArrayFromImage(sitk.ReadImage(str(path), sitk.sitkInt32))
