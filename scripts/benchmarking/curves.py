"""Sulci: accuracy on the ones left out, time, and growth with the number of points."""

import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from scipy.spatial import KDTree

from imatlas.geometry import Curves
from imatlas.io.curve_text import read_csv, write_csv

from .bench import Bench, Row
from .scoring import folds, forward


def curves(bench: Bench) -> list[Row]:
    """All ten pairs, fitting four sulci in five. Distances are shares of those before the match."""
    rows, files = [], sorted((bench.data / "sulci").glob("*.csv"))
    for model in "grid", "momenta":

        def match(fixed: Path, moving: Path, folder: Path, model: str = model) -> Row:
            return bench.ours(folder, "curves", "match", fixed, moving, "--model", model)

        pairs = enumerate(itertools.combinations(files, 2))
        runs = [held_out_ratios(*pair, n, bench.output / "curves" / f"{model}-{n}", match) for n, pair in pairs]
        means = {name: float(np.mean([run[name] for run in runs])) for name in ("seconds", "fitted", "left_out")}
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
    """Every fifth sulcus is left out, starting from `turn`. The fixed ones are carried by SimpleITK."""
    ours, theirs = read_csv(fixed), read_csv(moving)
    names = sorted(set(ours.names) & set(theirs.names))
    groups = {"left_out": names[turn % 5 :: 5], "fitted": sorted(set(names) - set(names[turn % 5 :: 5]))}
    write_csv(folder / "fixed.csv", ours.only(groups["fitted"]))
    write_csv(folder / "moving.csv", theirs.only(groups["fitted"]))
    row = match(folder / "fixed.csv", folder / "moving.csv", folder / "out")
    transform, flip = forward(folder / "out"), np.array([-1, -1, 1])
    moved = np.array([transform.TransformPoint(point) for point in (ours.points * flip).tolist()]) * flip

    def gap(points: np.ndarray, name: str) -> float:
        a, b = points[ours.point_labels == name], theirs.points[theirs.point_labels == name]
        return float(KDTree(a).query(b)[0].mean() + KDTree(b).query(a)[0].mean())

    ratios = {
        group: sum(gap(moved, n) for n in members) / sum(gap(ours.points, n) for n in members)
        for group, members in groups.items()
    }
    return {**row, **ratios, "folds": folds(folder / "out", sitk.ReadImage(str(folder / "out" / "warp.nii.gz")))}


def subdivided(points: np.ndarray, parts: int) -> np.ndarray:
    stops = np.linspace(0, len(points) - 1, len(points) * parts)
    return np.column_stack([np.interp(stops, np.arange(len(points)), axis) for axis in points.T])
