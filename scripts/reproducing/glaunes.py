"""Glaunès, Qiu, Miller and Younes: figures 4 to 7 and 9."""

from pathlib import Path
from typing import Any

import numpy as np
from benchmarking.bench import Row
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment
from scipy.stats import spearmanr

import imatlas
from imatlas.geometry import Shape, move_points
from imatlas.io.momenta import read_momenta
from imatlas.io.shapes import curve_of, read_shape
from imatlas.io.tables import read_table
from imatlas.report.shape_distances import plot_shapes
from imatlas.store.transform_folder import StoredTransform

from .figures import draw, panels

# One set of parameters for every pair of silhouettes, in pixels at the median size.
CLUSTERING: dict[str, Any] = {"deformation_width": 20.0, "match_width": 8.0}
# And one for the drawn outlines, which are about 10 long.
DRAWN: dict[str, Any] = {"metric": "current", "linear": "none", "deformation_width": 1.5, "match_width": 0.5}
_LANDMARKS = [0, *range(2, 11)]  # of a boat: the tip, and the hull without the foot of the spike


def geodesic(data: Path, folder: Path) -> list[Row]:
    figure, axes = panels(1, 6)
    summary = _sequence(axes[0], data / "hand.png", data / "handbent1.png", folder, {})
    figure.savefig(folder / "figure-4.png", dpi=120)
    return [{name: summary[name] for name in ("distance_aligned_mm", "distance_after_mm", "metric_distance", "folds")}]


def noise(_: Path, folder: Path) -> list[Row]:
    """A thin spike and a thin gap, matched as curves, and as landmarks that include the outliers."""
    figure, axes = panels(2, 3, 3.2, 2.4)
    rows = []
    for row, (name, height) in zip(axes, (("spike", 3.0), ("gap", -1.5)), strict=True):
        source, target = (_boat(tip) for tip in (0, height))
        draw(row[0], curve_of(source), "C0")
        draw(row[0], curve_of(target), "C3", f"{name}: source and target")
        distances = {}
        for axis, (kind, metric) in zip(row[1:], (("curves", "current"), ("landmarks", "landmark")), strict=True):
            ends = (source, target) if kind == "curves" else (source[_LANDMARKS], target[_LANDMARKS])
            result = imatlas.curves_match(
                *ends, folder / f"{name}-{kind}", model="momenta", **{**DRAWN, "metric": metric}
            )
            distances[kind] = result.summary["metric_distance"]
            draw(axis, curve_of(target), "C3")
            draw(
                axis,
                curve_of(imatlas.apply(result, curve_of(source).resampled(0.05).points, to="moving")),
                "C2",
                f"as {kind}: distance {distances[kind]:.2f}",
            )
        rows.append({"case": name, **distances, "ratio": distances["landmarks"] / distances["curves"]})
    figure.savefig(folder / "figure-5.png", dpi=120)
    return rows


def bump(_: Path, folder: Path) -> list[Row]:
    places = np.linspace(1.5, 8.5, 17)
    boxes = [_box_with_bump(place) for place in places]
    figure, axes = panels(2, 6, 2.4, 1.5)
    rows: list[Row] = []
    for row, (name, other) in zip(axes, (("near", 2), ("far", 14)), strict=True):
        _sequence(row, boxes[0], boxes[other], folder / name, DRAWN)
        top = imatlas.apply(folder / name, np.array([[places[0], 4.0]]), to="moving")[0]
        slid = float((top[0] - places[0]) / (places[other] - places[0]))
        rows.append(
            {
                "case": f"{name} bumps",
                "share of the way that the bump's top slides": slid,
                "height that it keeps": float(top[1] - 3),
            }
        )
    figure.savefig(folder / "figure-6.png", dpi=120)
    imatlas.curves_distances(boxes, folder / "all", **DRAWN)
    coordinates = _embedding(folder / "all")[0]
    figure = Figure(figsize=(4.5, 4), layout="constrained")
    axis = figure.subplots()
    axis.plot(*coordinates.T, "o-")
    for number, place in enumerate(coordinates, 1):
        axis.annotate(str(number), place, (4, 4), textcoords="offset points")
    figure.savefig(folder / "figure-7.png", dpi=120)
    angles = np.unwrap(np.arctan2(coordinates[:, 1], coordinates[:, 0]))
    return [
        *rows,
        {
            "case": "17 shapes",
            "rank correlation of order with angle in the plot": abs(float(spearmanr(angles, places).statistic)),
        },
    ]


def clustering(data: Path, folder: Path) -> list[Row]:
    classes = read_table(data / "classes.csv", ["file", "class"])
    truth = dict(zip((Path(file).stem for file in classes.cells("file")), classes.cells("class"), strict=True))
    imatlas.curves_distances([data / file for file in classes.cells("file")], folder / "all", clusters=4, **CLUSTERING)
    coordinates, groups, ids = _embedding(folder / "all")
    kinds = np.unique([truth[id] for id in ids], return_inverse=True)[1]
    confusion = np.zeros((4, 4), int)
    np.add.at(confusion, (groups - 1, kinds), 1)
    wrong = linear_sum_assignment(confusion, maximize=True)[1][groups - 1] != kinds
    figure = Figure(figsize=(7, 6), layout="constrained")
    plot_shapes(figure.subplots(), [read_shape(data / f"{id}.png") for id in ids], coordinates, groups)
    figure.savefig(folder / "figure-9.png", dpi=130)
    return [
        {"shapes": len(ids), "correct (%)": 100 * float(1 - wrong.mean()), "wrong": ", ".join(np.array(ids)[wrong])}
    ]


def _embedding(folder: Path) -> tuple[np.ndarray, np.ndarray, list[str]]:
    table = read_table(folder / "embedding.tsv", ["subject"])
    return (
        np.column_stack([table.numbers("mds_1"), table.numbers("mds_2")]),
        table.numbers("cluster").astype(int),
        table.cells("subject"),
    )


def _sequence(axes: Any, source: Any, target: Any, folder: Path, options: dict[str, Any]) -> Row:
    result = imatlas.curves_match(
        source, target, folder / "match" if not options else folder, model="momenta", **options
    )
    stored = StoredTransform.open(result.folder)
    momenta = read_momenta(result.folder / "momenta.tsv", (stored.record.options or {})["deformation_width"])
    start: Shape = read_shape(source).resampled(momenta.width / 20)
    end = read_shape(target)
    path = imatlas.shoot(momenta.points, momenta.vectors, width=momenta.width, carried=start.points, steps=5)
    for step, (axis, points) in enumerate(zip(axes, path.carried, strict=True)):
        draw(axis, end.at(move_points(np.linalg.inv(stored.affine()), end.points)), "C3")
        draw(axis, start.at(points), "C2", f"t = {step / 5:g}")
    return result.summary


def _boat(tip: float) -> np.ndarray:
    hull = [(0.1, 2), (2.5, 2), (5, 2), (4, 1), (3, 0), (0, 0), (-3, 0), (-4, 1), (-5, 2), (-2.5, 2), (-0.1, 2)]
    return np.array([(0, 2 + tip), *hull, (0, 2 + tip)], float)


def _box_with_bump(place: float) -> np.ndarray:
    angles = np.linspace(0, np.pi, 20)
    return np.array(
        [(0, 0), (10, 0), (10, 3), *zip(place + np.cos(angles), 3 + np.sin(angles), strict=True), (0, 3), (0, 0)], float
    )
