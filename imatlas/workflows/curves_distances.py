"""Distances between all pairs of shapes, with their scaling and clusters."""

import functools
import itertools
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ..atlas.folder import REPORT
from ..curves.distance import Mismatch
from ..curves.pairing import paired
from ..errors import InputError, InputWarning
from ..geometry import Shape
from ..geometry.shape import centre_and_radius
from ..io.files import PathLike, check_output_folder, replacing_folder, write_record
from ..io.shapes import ShapeSource
from ..io.tables import write_table
from ..kernels.threads import together
from ..options import CurveTuning, Kernel, Linear, ShapeDistance, ShapeMetric, check_choice, check_count
from ..progress import counting
from ..registration.shape_pair import ShapePair, measure_of, with_widths
from ..report.shape_distances import write_distances_report
from ..stats.embedding import classical_scaling, cluster
from .common import as_list, running
from .result import Result
from .shape_inputs import read_shape_cohort

_RECORD = "distances.json"


def curves_distances(
    curves: Sequence[ShapeSource] | PathLike,
    output: PathLike,
    *,
    distance: ShapeDistance = "geodesic",
    clusters: int | None = None,
    metric: ShapeMetric = "varifold",
    kernel: Kernel = "gaussian",
    linear: Linear = "similarity",
    stiffness: float = 1.0,
    deformation_width: float | None = None,
    match_width: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Write the distance between every two shapes, their multidimensional scaling and, if asked, k-means clusters.

    "geodesic" is the length of the deformation that matches them, as the mean of both directions. "kernel" is
    the plain current or varifold distance after the linear stage, and is far quicker. Where the linear stage
    can scale, every shape is first brought to the median size.
    """
    tuning = CurveTuning("momenta", metric, kernel, linear, stiffness, deformation_width, match_width)
    check_choice("distance", distance, ShapeDistance)
    check_count("clusters", clusters)
    check_count("seed", seed, or_zero=True)
    folder = Path(output)
    check_output_folder(folder, _RECORD)
    with running(threads, quiet):
        cohort = read_shape_cohort(as_list(curves), metric)
        ids, shapes = list(cohort.shapes), list(cohort.shapes.values())
        if (clusters or 0) > len(ids):
            raise InputError(f"{len(ids)} shapes cannot make {clusters} clusters. Ask for fewer.")
        radii = np.array([centre_and_radius([shape])[1] for shape in shapes])
        if linear in ("similarity", "affine") and radii.all():
            shapes = [
                shape.at(shape.points * np.median(radii) / radius) for shape, radius in zip(shapes, radii, strict=True)
            ]
        tuning = with_widths(tuning, [shapes[radii.argsort()[len(radii) // 2]]])
        pairs, matrix = list(itertools.combinations(range(len(ids)), 2)), np.zeros((len(ids), len(ids)))
        with counting("Comparing pairs", len(pairs)) as count, warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)

            def measure(a: int, b: int) -> None:
                matrix[a, b] = matrix[b, a] = _between(shapes[a], shapes[b], (ids[a], ids[b]), tuning, distance)
                count()

            together([functools.partial(measure, *pair) for pair in pairs])
        coordinates = classical_scaling(matrix, max(clusters or 0, 3))
        groups = cluster(coordinates, clusters, seed) if clusters else np.ones(len(ids), int)
        summary = {
            "shapes": len(ids),
            "median_distance": float(np.median(matrix[np.triu_indices(len(ids), 1)])),
            "cluster_sizes": np.bincount(groups)[1:].tolist(),
        }
        with replacing_folder(folder, _RECORD) as staging:
            write_table(
                staging / "distances.tsv",
                [
                    {"subject" if "subject" not in ids else "": id, **dict(zip(ids, row, strict=True))}
                    for id, row in zip(ids, matrix, strict=True)
                ],
            )
            rows = zip(ids, groups, coordinates, strict=True)
            write_table(
                staging / "embedding.tsv",
                [
                    {"subject": id, "cluster": group, **{f"mds_{k}": x for k, x in enumerate(row, 1)}}
                    for id, group, row in rows
                ],
            )
            write_distances_report(staging / REPORT, ids, shapes, matrix, coordinates, groups)
            write_record(
                staging / _RECORD,
                {"options": {**asdict(tuning), "distance": distance, "seed": seed}, "summary": summary},
            )
    return Result(folder, summary)


def _between(
    first: Shape, second: Shape, names: tuple[str, str], tuning: CurveTuning, distance: ShapeDistance
) -> float:
    first, second, metric = paired(first, second, names, tuning.metric)
    pair = ShapePair.aligned(first, second, replace(tuning, metric=metric))
    if distance == "geodesic":
        return (pair.momenta().norm() + replace(pair, fixed=pair.moving, moving=pair.fixed).momenta().norm()) / 2
    squared = Mismatch(pair.fixed, pair.moving, measure_of(pair.tuning), balanced=False)(
        pair.fixed.points, pair.moving.points
    )[0]
    return float(np.sqrt(max(squared, 0)))
