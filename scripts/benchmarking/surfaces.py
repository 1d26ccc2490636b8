"""Twenty eigenfunctions of a whole hemisphere, beside LaPy's own solver."""

import time

import lapy

from imatlas.io.vertex_maps import read_patch
from imatlas.surfaces.basis import eigenbasis

from .bench import Bench, Row


def surfaces(bench: Bench) -> list[Row]:
    path = bench.data / "freesurfer" / "lh.white"
    mesh = read_patch(path, None, []).mesh
    started = time.perf_counter()
    lapy.Solver(lapy.TriaMesh(mesh.points, mesh.cells)).eigs(20)
    between = time.perf_counter()
    eigenbasis(mesh, 20)
    seconds = {
        "LaPy's solver": between - started,
        "imatlas's, with nodal domains": time.perf_counter() - between,
        "the whole command, with files and report": bench.ours(
            bench.output / "surfaces", "surface", "eigen", path, "-k", 20
        )["seconds"],
    }
    return [
        {"what": name, "seconds": value, "time_ratio": value / (between - started)} for name, value in seconds.items()
    ]
