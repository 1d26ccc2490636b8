"""Every command at a usual size, and at ten times its subjects and its voxels, or for shapes its points."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

from imatlas.commands import COMMANDS
from imatlas.geometry import Curves, Image, Mesh
from imatlas.io.curve_text import write_csv
from imatlas.io.gifti import write_maps, write_mesh
from imatlas.io.images import read_image, read_labels, write_image
from imatlas.io.shapes import read_shape
from imatlas.io.tables import write_table

from .bench import Bench, Row
from .curves import subdivided

Runs = Iterator[tuple[str, Row]]

_BRAIN_MM, _DEMO_MM = 2.0, 5.0
_HIPPOCAMPI, _DEMO_SUBJECTS, _OUTLINES, _SURFACES = 6, 3, 3, 12
_HEMISPHERE_VERTICES, _PATCH_VERTICES = 10_000, 1_000


@dataclass(frozen=True)
class Size:
    """As multiples of the usual."""

    subjects: int
    voxels: int

    @property
    def spacing(self) -> float:
        return float(self.voxels ** (-1 / 3))


def growth(bench: Bench) -> list[Row]:
    """Ratios are of whole processes, so they include start-up. A command for one pair has none for subjects."""
    _measured(bench, Size(1, 1))  # A kernel compiled in the small job would flatter every ratio to it.
    usual = _measured(bench, Size(1, 1))
    if unmeasured := set(COMMANDS) - {command.partition(" --")[0] for command in usual}:
        raise SystemExit(f"growth.py has no run of {', '.join(sorted(unmeasured))}. Add one.")
    larger = {"subjects": _measured(bench, Size(10, 1)), "voxels": _measured(bench, Size(1, 10))}
    rows = []
    for command, base in usual.items():
        row = {"command": command, "seconds": base["seconds"], "peak_gb": base["peak_gb"]}
        for kind, runs in larger.items():
            for name, measure in ("time", "seconds"), ("cpu", "cpu_seconds"), ("memory", "peak_gb"):
                row[f"{name}_at_10×_{kind}"] = runs[command][measure] / base[measure] if command in runs else ""
        rows.append(row)
    return rows


def _measured(bench: Bench, size: Size) -> dict[str, Row]:
    folder = bench.output / "growth" / f"{size.subjects}x{size.voxels}"
    families = [_pairs] * (size.subjects == 1) + [_atlases, _outlines, _surfaces]
    runs = {}
    for family in families:
        for command, run in family(bench, size, folder):
            runs[command] = run
            print(
                f"{folder.name} {command}: {run['cpu_seconds']:.1f} s of CPU, {run['peak_gb']:.2f} GB", file=sys.stderr
            )
    return runs


def _pairs(bench: Bench, size: Size, folder: Path) -> Runs:
    fixed, moving = resampled(bench.files("oasis3d")[:2], _BRAIN_MM * size.spacing, folder / "brains")
    yield "register", bench.ours(folder / "pair", "register", fixed, moving)
    yield "apply", bench.ours(folder / "moved.nii.gz", "apply", folder / "pair", moving, "--to", "fixed")
    sulci = _denser(sorted((bench.data / "sulci").glob("*.csv"))[:2], size, folder / "sulci")
    yield "curves match", bench.ours(folder / "match", "curves", "match", *sulci)
    write_mesh(folder / "hemisphere.surf.gii", _ellipsoid(_HEMISPHERE_VERTICES * size.voxels, 0), "")
    yield "surface eigen", bench.ours(folder / "eigen", "surface", "eigen", folder / "hemisphere.surf.gii")


def _atlases(bench: Bench, size: Size, folder: Path) -> Runs:
    count, atlas, table = _HIPPOCAMPI * size.subjects, folder / "atlas", folder / "cohort.tsv"
    images = resampled(bench.files("hippocampus")[:count], size.spacing, folder / "images")
    labels = resampled(bench.files("hippocampus", "labels")[:count], size.spacing, folder / "labels", labels=True)
    rows = enumerate(zip(images, labels, strict=True))
    write_table(table, [{"subject": n, "group": "ab"[n % 2], "image": a, "labels": b} for n, (a, b) in rows])
    yield "build", bench.ours(atlas, "build", table)
    robust = "--linear-only", "--average", "robust"
    yield f"build {' '.join(robust)}", bench.ours(folder / "robust", "build", table, *robust)
    yield "pga", bench.in_place("pga", atlas)
    yield "sample", bench.ours(folder / "samples", "sample", atlas)
    yield "project", bench.ours(folder / "projected", "project", atlas, images[0])
    yield "compare", bench.ours(folder / "compared", "compare", atlas, "--table", table, "--by", "group")
    yield "regress", bench.ours(folder / "aged", "regress", atlas, "--table", table, "--by", "subject", "--at", 2)
    yield "segment", bench.ours(folder / "segmented", "segment", atlas, images[0], "--voters", _HIPPOCAMPI)
    yield "export", bench.ours(folder / "exported", "export", atlas)
    visits = _visits(images, labels, folder / "visits")
    yield "longitudinal", bench.ours(folder / "followed", "longitudinal", visits)
    simulated = "--subjects", _DEMO_SUBJECTS * size.subjects, "--resolution", _DEMO_MM * size.spacing
    yield "demo", bench.ours(folder / "demo", "demo", *simulated)


def _visits(images: Sequence[Path], labels: Sequence[Path], folder: Path) -> Path:
    """A table in which each person's second visit is their first, 1% larger and resampled."""
    rows = []
    for n, (file, own_labels) in enumerate(zip(images, labels, strict=True)):
        image = read_image(file)
        write_image(
            folder / file.name, Image(image.values, image.grid.moved(np.diag([1.003] * 3 + [1]))).on(image.grid)
        )
        rows.append({"subject": n, "session": 1, "time": 0, "image": file, "labels": own_labels})
        rows.append({"subject": n, "session": 2, "time": 1, "image": folder / file.name, "labels": ""})
    write_table(folder / "visits.tsv", rows)
    return folder / "visits.tsv"


def _outlines(bench: Bench, size: Size, folder: Path) -> Runs:
    """The same few silhouettes recur, stretched, so that a larger cohort is not also a harder one."""
    hands = _denser(sorted((bench.data / "silhouettes").glob("hand*.png"))[:_OUTLINES], size, folder / "hands")
    files = [folder / "outlines" / f"{n}.csv" for n in range(_OUTLINES * size.subjects)]
    for n, file in enumerate(files):
        hand = _curves(hands[n % _OUTLINES])
        write_csv(file, hand.at(hand.points * np.random.default_rng(n).uniform(0.95, 1.05, 3)))
    yield "curves build", bench.ours(folder / "shapes", "curves", "build", *files)
    kernel = "curves", "distances", "--distance", "kernel", "--linear", "none"
    # Its result is a table of all pairs, so here the job itself grows with the square.
    yield " ".join(kernel), bench.ours(folder / "distances", *kernel, *files)


def _surfaces(bench: Bench, size: Size, folder: Path) -> Runs:
    rows = []
    for n in range(_SURFACES * size.subjects):
        mesh, files = _ellipsoid(_PATCH_VERTICES * size.voxels, n), [f"surfaces/{n}.{x}.gii" for x in ("surf", "shape")]
        write_mesh(folder / files[0], mesh, "")
        write_maps(folder / files[1], {"thickness": np.random.default_rng(n).normal(2.5, 0.1, len(mesh.points))})
        rows.append({"subject": n, "group": "ab"[n % 2], "mesh": files[0], "map": files[1]})
    write_table(folder / "surfaces.tsv", rows)
    words = "surface", "compare", folder / "surfaces.tsv", "--by", "group"
    yield "surface compare", bench.ours(folder / "thickness", *words)


def resampled(files: Sequence[Path], spacing: float, folder: Path, *, labels: bool = False) -> list[Path]:
    """The files have voxels of 1 mm."""
    for file in files:
        image = read_labels(file) if labels else read_image(file)
        write_image(folder / file.name, image.on(image.grid.scaled(spacing), "nearest" if labels else "linear"))
    return [folder / file.name for file in files]


def _denser(files: Sequence[Path], size: Size, folder: Path) -> list[Path]:
    copies = [folder / f"{file.stem}.csv" for file in files]
    for file, copy in zip(files, copies, strict=True):
        curves = _curves(file)
        pieces = ((label, subdivided(points, size.voxels)) for label, points in curves.pieces())
        write_csv(copy, Curves.of(pieces, curves.ndim))
    return copies


def _curves(file: Path) -> Curves:
    shape = read_shape(file)
    assert isinstance(shape, Curves)
    return shape


def _ellipsoid(vertices: int, seed: int) -> Mesh:
    """On a Fibonacci lattice, so that it can have any number of vertices, and they correspond between seeds."""
    heights, angles = 1 - (2 * np.arange(vertices) + 1) / vertices, np.pi * (3 - np.sqrt(5)) * np.arange(vertices)
    radii = np.sqrt(1 - heights**2)
    sphere = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
    cells = ConvexHull(sphere).simplices
    inward = np.linalg.det(sphere[cells]) < 0
    cells[inward] = cells[inward, ::-1]
    return Mesh(sphere * np.array([20, 60, 35]) * np.random.default_rng(seed).uniform(0.95, 1.05, 3), cells)
