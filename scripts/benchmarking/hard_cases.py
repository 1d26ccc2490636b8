"""Scans that are not clean T1s of adult brains, with default options."""

import json
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from scipy.spatial.distance import pdist

from .bench import Bench, Row
from .scoring import anatomy_points, label_dice, landed, returned, score_atlas, score_pair

_PATIENTS = "patient07", "patient19"
_VENTRICLES = [3, 16]


def skulls(bench: Bench) -> list[Row]:
    """Ten mouse heads in any pose. The consensus is the mean of their landmarks in the template."""
    folder = bench.output / "skulls"
    run = bench.ours(folder, "build", *bench.files("skull_ct"))
    subjects = sorted((folder / "subjects").iterdir())
    own = [_landmarks(bench.data / "skull_ct" / "landmarks" / f"{subject.name}.mrk.json") for subject in subjects]
    carried = np.array([returned(subject, points) for subject, points in zip(subjects, own, strict=True)])
    consensus = carried.mean(0)
    gaps = np.median(np.linalg.norm(carried - consensus, axis=2), axis=1)
    ratios = pdist(consensus) / np.mean([pdist(points) for points in own], axis=0)
    distortion = float(np.sqrt(np.mean(np.square(ratios - 1))))
    doubtful = sum(_verdict(subject) != "good" for subject in subjects)
    return [{**run, "worst_median_gap_mm": float(gaps.max()), "distance_error": distortion, "doubtful": doubtful}]


def contrasts(bench: Bench) -> list[Row]:
    """Each person's scans are aligned already, so their T1 says where the others should land."""
    rows = []
    for person, other in (_PATIENTS, _PATIENTS[::-1]):
        fixed = bench.data / "contrasts" / "images" / f"{person}.nii.gz"
        points, ends = anatomy_points(fixed), {}
        for kind, whose in ("images", other), ("t2", other), ("t2", person), ("flair", person):
            folder = bench.output / "contrasts" / f"{person}-{kind}-{whose}"
            run = bench.ours(folder, "register", fixed, bench.data / "contrasts" / kind / f"{whose}.nii.gz")
            ends[kind, whose] = landed(folder, points)
            if kind != "images":
                truth = points if whose == person else ends["images", other]
                error = _mean_distance(ends[kind, whose], truth)
                rows.append(
                    {"t1": person, "moving": f"{whose} {kind}", **run, "mm": error, "verdict": _verdict(folder)}
                )
    return rows


def heads(bench: Bench) -> list[Row]:
    """T2s and EPIs onto the same person's T1. With no truth, the T2s' rigid match stands in for it."""
    rows: list[Row] = []
    for fixed in bench.files("whole_head"):
        moving, folder = bench.data / "whole_head_t2" / fixed.name, bench.output / "heads" / fixed.name.split(".")[0]
        bench.ours(folder / "default", "register", fixed, moving)
        bench.ours(folder / "rigid", "register", fixed, moving, "--linear", "rigid", "--linear-only")
        points = returned(folder / "rigid", anatomy_points(moving))
        gap = _mean_distance(landed(folder / "default", points), landed(folder / "rigid", points))
        case = f"{folder.name} T2: mm from the rigid match"
        rows.append({"case": case, "value": gap, "verdict": _verdict(folder / "default")})
    epis = [bench.data / "epi" / f"epi_{way}.nii.gz" for way in ("LR", "RL")]
    rows.append({"case": "EPIs' correlation: before", "value": _correlation(epis, epis), "verdict": ""})
    for name, options in ("default", ()), ("one axis", ("--linear", "rigid", "--deform-axis", "i")):
        folders = [bench.output / "heads" / f"{epi.name.split('.')[0]} {name}" for epi in epis]
        for folder, epi in zip(folders, epis, strict=True):
            bench.ours(folder, "register", bench.data / "epi" / "t1.nii.gz", epi, *options)
        value = _correlation([folder / "warped.nii.gz" for folder in folders], epis)
        rows.append(
            {"case": f"EPIs' correlation: {name}", "value": value, "verdict": ", ".join(map(_verdict, folders))}
        )
    return rows


def fetal(bench: Bench) -> list[Row]:
    """Weeks 21 and 33, both ways round. greedy gets the moving scan after our affine."""
    rows = []
    for order in [0, -1], [-1, 0]:
        images, labels = ([bench.files("fetal", kind)[index] for index in order] for kind in ("images", "labels"))
        week = images[0].name[:4]
        ours, theirs = (bench.output / "fetal" / week / name for name in ("ours", "greedy"))
        bench.ours(ours, "register", *images)
        bench.greedy_after(ours, theirs, images)
        rows += [{"fixed": week, "tool": folder.name, **score_pair(folder, *labels)} for folder in (ours, theirs)]
    return rows


def ventricles(bench: Bench) -> list[Row]:
    """The largest ventricles of oasis2d, projected onto an atlas of the first 15 slices."""
    folder, labels = bench.output / "ventricles", bench.data / "oasis2d" / "labels"
    bench.ours(folder / "atlas", "build", *bench.files("oasis2d")[:15], "--labels", labels)
    bench.ours(folder / "projected", "project", folder / "atlas", labels.with_name("images") / "OAS1_0021.nii.gz")
    found, truth = map(_array, (folder / "projected" / "labels.nii.gz", labels / "OAS1_0021.nii.gz"))
    return [{"dice": label_dice(found, truth, _VENTRICLES), "verdict": _verdict(folder / "projected")}]


def logarithms(bench: Bench) -> list[Row]:
    rows = []
    for name, count, options in ("oasis2d", 15, ("--rounds", 25)), ("oasis3d", 4, ()):
        for logarithm in "bch", "exact":
            folder = bench.output / "logarithms" / f"{name}-{logarithm}"
            run = bench.ours(folder, "build", *bench.files(name)[:count], "--logarithm", logarithm, *options)
            last = json.loads((folder / "atlas.json").read_text())["rounds"][-1]
            scores = score_atlas(folder, bench.data / name / "labels")
            rows.append({"data": name, "logarithm": logarithm, **run, **scores, "residual": last["karcher_residual"]})
    return rows


def _verdict(folder: Path) -> str:
    return str(json.loads((folder / "transform.json").read_text(encoding="utf-8"))["verdict"])


def _landmarks(path: Path) -> np.ndarray:
    """In LPS."""
    markup = json.loads(path.read_text(encoding="utf-8"))["markups"][0]
    points = np.array([point["position"] for point in markup["controlPoints"]])
    return points if markup["coordinateSystem"] == "LPS" else points * [-1, -1, 1]


def _mean_distance(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.linalg.norm(first - second, axis=1).mean())


def _array(path: Path) -> np.ndarray:
    return sitk.GetArrayFromImage(sitk.ReadImage(str(path)))


def _correlation(pair: list[Path], originals: list[Path]) -> float:
    """Where either of the originals, which share the pair's grid, is bright."""
    brightest = np.maximum(*map(_array, originals))
    inside = brightest > 0.25 * np.percentile(brightest, 99)
    return float(np.corrcoef([_array(path)[inside] for path in pair])[0, 1])
