"""imatlas against itself: more threads, more voxels, a cold start."""

import os
import sys
import tempfile
import time
from unittest.mock import patch

import numpy as np

import imatlas
from imatlas.io.images import read_image, write_image
from imatlas.kernels.threads import using_threads
from imatlas.options import Tuning
from imatlas.registration.pair import align
from imatlas.registration.scan import prepare

from .bench import THREADS, Bench, Row
from .measure import run_timed


def threads(bench: Bench) -> list[Row]:
    """One oasis3d pair: the command, and the same call in a Python that has already started."""
    images, folder = bench.files("oasis3d")[:2], bench.output / "threads"

    def command(count: int) -> float:
        return bench.ours(folder, "register", *images, "--linear", "none", threads=count)["seconds"]

    def call(count: int) -> float:
        started = time.perf_counter()
        imatlas.register(images[0], images[1], folder, linear="none", threads=count, quiet=True)
        return time.perf_counter() - started

    call(THREADS)
    rows = []
    for name, run in {"the whole process": command, "without start-up": call}.items():
        one, two = np.transpose([(run(1), run(2)) for _ in range(bench.turns)])
        medians = {"one_thread": np.median(one), "two_threads": np.median(two), "times_faster": np.median(one / two)}
        rows.append({"what": name, **{key: float(value) for key, value in medians.items()}})
    return rows


def voxels(bench: Bench) -> list[Row]:
    """One pair resampled to three voxel sizes, each with eight times the voxels of the last."""
    rows = []
    for size in 2.0, 1.0, 0.5:
        folder = bench.output / "voxels" / f"{size}mm"
        for source in bench.files("oasis3d")[:2]:
            image = read_image(source)
            write_image(folder / source.name, image.on(image.grid.scaled(size)))
        rows.append(
            {
                "voxel_mm": size,
                **bench.ours(folder / "out", "register", *sorted(folder.glob("*.nii.gz")), "--linear", "none"),
            }
        )
    return with_growth(rows)


def subjects(bench: Bench) -> list[Row]:
    """13 and 130 hippocampi, one at a time."""
    builds, analyses = [], []
    for count in 13, 130:
        folder = bench.output / "subjects" / str(count)
        builds.append(
            {
                "command": "build --jobs 1",
                "subjects": count,
                **bench.ours(folder, "build", *bench.files("hippocampus")[:count], "--jobs", 1),
            }
        )
        analyses.append({"command": "pga", "subjects": count, **bench.in_place("pga", folder)})
    return with_growth(builds) + with_growth(analyses)


def with_growth(rows: list[Row]) -> list[Row]:
    """Each row's cost as a multiple of the row before."""
    return rows[:1] + [
        row | {"time_ratio": row["seconds"] / before["seconds"], "memory_ratio": row["peak_gb"] / before["peak_gb"]}
        for before, row in zip(rows, rows[1:], strict=False)  # noqa: RUF007
    ]


def start(bench: Bench) -> list[Row]:
    command = [sys.executable, "-m", "imatlas"]
    small = ["register", *bench.files("hippocampus")[:2], "--preset", "fast"]
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        cold, warm = (bench.ours(bench.output / "start", *small)["seconds"] for _ in range(2))
    return [
        {
            "what": "imatlas --help, the median of five",
            "seconds": sorted(run_timed([*command, "--help"])["seconds"] for _ in range(5))[2],
        },
        {"what": "compiling the kernels of register, once", "seconds": cold - warm},
        {
            "what": "the linear stage, the slowest of five miccai2012 pairs",
            "seconds": max(_linear_seconds(bench, n) for n in range(5)),
        },
    ]


def _linear_seconds(bench: Bench, pair: int) -> float:
    scans = [prepare([read_image(path)]) for path in bench.files("miccai2012")[2 * pair : 2 * pair + 2]]
    started = time.perf_counter()
    with using_threads(THREADS):
        align(scans[0], scans[1], Tuning())
    return time.perf_counter() - started
