"""What curves and labels add to images, judged on those that were left out of the match."""

import itertools
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from imatlas.io.curve_text import read_csv

from .bench import Bench, Row
from .curves import FOLDS, gaps_after, write_fitted
from .scoring import folds, forward, score_pair

_ALONE, _BOTH = "images", "images and curves"


def sulci(bench: Bench) -> list[Row]:
    """Two people's hemispheres, fitting four sulci in five, in all five ways. Distances are in mm.

    The last columns compare images and curves together with each row, over the left-out sulci.
    """
    data, output = bench.data / "sulci_with_images", bench.output / "sulci"
    images = [data / f"{name}.nii.gz" for name in ("001", "002")]
    ours, theirs = (read_csv(data / f"{name}.csv") for name in ("001", "002"))
    bench.ours(output / _ALONE, "register", *images)

    fitted: dict[str, list[float]] = {}
    left_out: dict[str, list[float]] = {}
    folded: dict[str, float] = {}
    for turn in range(FOLDS):
        folder = output / str(turn)
        files, kept, omitted = write_fitted(ours, theirs, turn, folder)
        for model in "grid", "momenta":
            bench.ours(folder / model, "curves", "match", *files, "--model", model)
        bench.ours(folder / "both", "register", *images, "--fixed-curves", files[0], "--moving-curves", files[1])
        deformed = {
            "curves, grid": folder / "grid",
            "curves, momenta": folder / "momenta",
            _ALONE: output / _ALONE,
            _BOTH: folder / "both",
        }
        transforms = {
            "linear, by curves": sitk.ReadTransform(str(folder / "grid" / "affine.mat")),
            "linear, by images": sitk.ReadTransform(str(output / _ALONE / "affine.mat")),
            **{name: forward(place) for name, place in deformed.items()},
        }
        for name, transform in transforms.items():
            gaps = gaps_after(transform, ours, theirs)
            fitted.setdefault(name, []).extend(gaps[label] for label in kept)
            left_out.setdefault(name, []).extend(gaps[label] for label in omitted)
        for name, place in deformed.items():
            folded[name] = folded.get(name, 0) + folds(place, sitk.ReadImage(str(place / "warp.nii.gz")))

    return [
        {
            "evidence": name,
            "fitted_mm": float(np.mean(fitted[name])),
            "left_out_mm": float(np.mean(left_out[name])),
            "folds": folded.get(name, 0),
            **({} if name == _BOTH else _gain(np.subtract(left_out[name], left_out[_BOTH]))),
        }
        for name in left_out
    ]


def _gain(gains: np.ndarray) -> Row:
    return {
        "both_gain_mm": float(gains.mean()),
        "standard_error": float(gains.std(ddof=1) / np.sqrt(len(gains))),
        "sulci_that_gain": f"{np.count_nonzero(gains > 0)} of {len(gains)}",
    }


def labels(bench: Bench) -> list[Row]:
    """A miccai2012 pair, with a random half of its labels driving the match. Their Dice is no measure of accuracy."""
    images, maps = (bench.files("miccai2012", kind)[:2] for kind in ("images", "labels"))
    output = bench.output / "labels"
    output.mkdir(parents=True, exist_ok=True)
    ids = np.unique(sitk.GetArrayFromImage(sitk.ReadImage(str(maps[0]), sitk.sitkInt32)))[1:]
    driving, left_out = np.array_split(np.random.default_rng(0).permutation(ids), 2)
    fixed, moving = (_with_only(path, driving, output / path.name) for path in maps)
    rows = []
    for weight in 0, 1, 3:
        folder = output / f"weight-{weight}"
        options = {"--fixed-labels": fixed, "--moving-labels": moving, "--label-weight": weight}
        run = bench.ours(folder, "register", *images, *itertools.chain(*options.items()))
        driven = score_pair(folder, *maps, without=left_out.tolist())
        overlaps = {
            "driving_dice": driven.pop("dice"),
            "held_out_dice": score_pair(folder, *maps, without=driving.tolist())["dice"],
        }
        rows.append({"label_weight": weight, **overlaps, **driven, **run})
    return rows


def _with_only(source: Path, ids: np.ndarray, path: Path) -> Path:
    image = sitk.ReadImage(str(source), sitk.sitkInt32)
    values = sitk.GetArrayFromImage(image)
    kept = sitk.GetImageFromArray(values * np.isin(values, ids))
    kept.CopyInformation(image)
    sitk.WriteImage(kept, str(path))
    return path
