"""Distances between all pairs of shapes, with their scaling and clusters."""

import functools
import itertools
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ..cohort.shapes import read_shape_cohort
from ..commands import CurvesDistances
from ..curves.distance import Mismatch
from ..errors import InputError, InputWarning
from ..geometry import Shape
from ..geometry.shape import centre_and_radius
from ..io.files import REPORT, check_output_folder, replacing_folder, write_record
from ..io.tables import write_table
from ..kernels.threads import together
from ..objects.result import Result
from ..options import CurveTuning, ShapeDistance, as_list
from ..progress import counting
from ..report.shape_distances import Distances, write_distances_report
from ..report.shape_scene import unit_named
from ..shapes.pair import ShapePair, measure_of, with_widths
from ..stats.embedding import classical_scaling, cluster
from .common import workflow

_RECORD = "distances.json"


@workflow(CurvesDistances)
def curves_distances(command: CurvesDistances) -> Result:
    """Write the distance between every two shapes, their multidimensional scaling and, if asked, k-means clusters.

    "geodesic" is the length of the deformation that matches them, as the mean of both directions. "kernel" is
    the plain current or varifold distance after the linear stage, and is far quicker. Where the linear stage
    can scale, every shape is first brought to the median size.
    """
    tuning, folder, clusters = command.tuning("momenta"), Path(command.output), command.clusters or 0
    check_output_folder(folder, _RECORD)
    cohort = read_shape_cohort(as_list(command.curves), command.metric)
    ids, shapes = list(cohort.shapes), list(cohort.shapes.values())
    if clusters > len(ids):
        raise InputError(f"{len(ids)} shapes cannot make {clusters} clusters. Ask for fewer.")

    radii = np.array([centre_and_radius([shape])[1] for shape in shapes])
    resized = command.linear in ("similarity", "affine") and bool(radii.all())
    if resized:
        shapes = [
            shape.at(shape.points * np.median(radii) / radius) for shape, radius in zip(shapes, radii, strict=True)
        ]
    middling = shapes[radii.argsort()[len(radii) // 2]]
    tuning = with_widths(tuning, [middling])

    matrix = _all_distances(ids, shapes, tuning, command.distance)
    coordinates = classical_scaling(matrix, max(clusters, 3))
    groups = cluster(coordinates, clusters, command.seed) if clusters else np.ones(len(ids), int)

    summary = {
        "shapes": len(ids),
        "median_distance": float(np.median(matrix[np.triu_indices(len(ids), 1)])),
        "cluster_sizes": np.bincount(groups)[1:].tolist(),
    }
    options = {**asdict(tuning), "distance": command.distance, "seed": command.seed}
    with replacing_folder(folder, _RECORD) as staging:
        _write_tables(staging, ids, matrix, coordinates, groups)
        found = Distances(ids, shapes, matrix, coordinates, groups, command.distance, resized)
        write_distances_report(staging / REPORT, found, tuning, unit_named(cohort.in_pixels))
        write_record(staging / _RECORD, {"options": options, "summary": summary})
    return Result(folder, summary)


def _all_distances(ids: Sequence[str], shapes: Sequence[Shape], tuning: CurveTuning, kind: ShapeDistance) -> np.ndarray:
    pairs, matrix = list(itertools.combinations(range(len(ids)), 2)), np.zeros((len(ids), len(ids)))
    with counting("Comparing pairs", len(pairs)) as count, warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)

        def measure(a: int, b: int) -> None:
            pair = ShapePair.by_label(shapes[a], shapes[b], (ids[a], ids[b]), tuning)
            matrix[a, b] = matrix[b, a] = _distance(pair, kind)
            count()

        together([functools.partial(measure, *pair) for pair in pairs])
    return matrix


def _distance(pair: ShapePair, kind: ShapeDistance) -> float:
    if kind == "geodesic":
        swapped = replace(pair, fixed=pair.moving, moving=pair.fixed)
        return (pair.momenta().norm() + swapped.momenta().norm()) / 2
    mismatch = Mismatch(pair.fixed, pair.moving, measure_of(pair.tuning), balanced=False)
    squared = mismatch(pair.fixed.points, pair.moving.points)[0]
    return float(np.sqrt(max(squared, 0)))


def _write_tables(
    folder: Path, ids: list[str], matrix: np.ndarray, coordinates: np.ndarray, groups: np.ndarray
) -> None:
    corner = "" if "subject" in ids else "subject"
    distances = [{corner: id, **dict(zip(ids, row, strict=True))} for id, row in zip(ids, matrix, strict=True)]
    write_table(folder / "distances.tsv", distances)
    embedding = [
        {"subject": id, "cluster": group, **{f"mds_{k}": x for k, x in enumerate(row, 1)}}
        for id, group, row in zip(ids, groups, coordinates, strict=True)
    ]
    write_table(folder / "embedding.tsv", embedding)
