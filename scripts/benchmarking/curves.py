"""Sulci: accuracy on the ones left out, time, and growth with the number of points."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import SimpleITK as sitk
from scipy.spatial import KDTree

from imatlas.geometry import Curves
from imatlas.io.curve_text import read_csv, write_csv

from .bench import Bench, Row
from .scoring import folds, forward

FOLDS = 5


def curves(bench: Bench) -> list[Row]:
    """All ten pairs, fitting four sulci in five. Distances are shares of those before the match."""
    rows, files = [], sorted((bench.data / "sulci").glob("*.csv"))
    for model in "grid", "momenta":

        def match(fixed: Path, moving: Path, folder: Path, model: str = model) -> Row:
            return bench.ours(folder, "curves", "match", fixed, moving, "--model", model)

        pairs = enumerate(itertools.combinations(files, 2))
        runs = [held_out_ratios(*pair, n, bench.output / "curves" / f"{model}-{n}", match) for n, pair in pairs]
        columns = "seconds", "fitted", "left_out", "left_out_linear"
        means = {name: float(np.mean([run[name] for run in runs])) for name in columns}
        dense = [bench.output / "curves" / f"dense-{path.name}" for path in files[:2]]
        for source, path in zip(files, dense, strict=False):
            write_csv(path, Curves.of((label, subdivided(points, 10)) for label, points in read_csv(source).pieces()))
        plain, tenfold = (
            match(pair[0], pair[1], bench.output / "curves" / "growth")["seconds"] for pair in (files, dense)
        )
        rows.append(
            {
                "model": model,
                **means,
                "worst_fitted": max(run["fitted"] for run in runs),
                "worst_left_out": max(run["left_out"] for run in runs),
                "folds": sum(run["folds"] for run in runs),
                "time_ratio_at_10×_the_points": tenfold / plain,
            }
        )
    return rows


def held_out_ratios(
    fixed: Path, moving: Path, turn: int, folder: Path, match: Callable[[Path, Path, Path], Row]
) -> Row:
    """Distances after the match, and of the left-out sulci after its linear stage, as shares of those before."""
    ours, theirs = read_csv(fixed), read_csv(moving)
    files, fitted, left_out = write_fitted(ours, theirs, turn, folder)
    out = folder / "out"
    row = match(files[0], files[1], out)
    transforms = sitk.Transform(), sitk.ReadTransform(str(out / "affine.mat")), forward(out)
    before, linear, after = (gaps_after(transform, ours, theirs) for transform in transforms)

    def share(gaps: dict[str, float], names: list[str]) -> float:
        return sum(gaps[name] for name in names) / sum(before[name] for name in names)

    return {
        **row,
        "fitted": share(after, fitted),
        "left_out": share(after, left_out),
        "left_out_linear": share(linear, left_out),
        "folds": folds(out, sitk.ReadImage(str(out / "warp.nii.gz"))),
    }


def write_fitted(ours: Curves, theirs: Curves, turn: int, folder: Path) -> tuple[list[Path], list[str], list[str]]:
    """Every fifth sulcus is left out, starting from `turn`. Gives the two files, their names, and those left out."""
    names = sorted(set(ours.names) & set(theirs.names))
    left_out = names[turn % FOLDS :: FOLDS]
    fitted, files = sorted(set(names) - set(left_out)), [folder / "fixed.csv", folder / "moving.csv"]
    for file, side in zip(files, (ours, theirs), strict=True):
        write_csv(file, side.only(fitted))
    return files, fitted, left_out


def gaps_after(transform: Any, ours: Curves, theirs: Curves) -> dict[str, float]:
    """For each sulcus, the mean distance to its namesake's nearest point, both ways, once SimpleITK has moved ours."""
    flip = np.array([-1, -1, 1])
    moved = np.array([transform.TransformPoint(point) for point in (ours.points * flip).tolist()]) * flip

    def gap(name: str) -> float:
        a, b = moved[ours.point_labels == name], theirs.points[theirs.point_labels == name]
        return float(KDTree(a).query(b)[0].mean() + KDTree(b).query(a)[0].mean()) / 2

    return {name: gap(name) for name in set(ours.names) & set(theirs.names)}


def subdivided(points: np.ndarray, parts: int) -> np.ndarray:
    stops = np.linspace(0, len(points) - 1, len(points) * parts)
    return np.column_stack([np.interp(stops, np.arange(len(points)), axis) for axis in points.T])
