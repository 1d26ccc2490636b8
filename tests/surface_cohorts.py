"""Cohorts of deformed surfaces with a planted thinning."""

import numpy as np
from outlines import ripple, saved

from imatlas.geometry import Curves, Mesh
from imatlas.io.gifti import write_maps


def surface_cohort(folder, mesh, thickness, thinning, count=16, renumber=False):
    """Odd subjects are patients, whose maps lose `thinning`."""
    lines = ["subject,group,age,mesh,map,landmarks"]
    for n in range(count):
        random = np.random.default_rng(n)
        wave = 0.06 * np.sin(mesh.points @ random.normal(0, 0.05, 3) + random.uniform(0, 7))
        values = thickness + wave + random.normal(0, 0.04) + random.normal(0, 0.1, len(wave)) - n % 2 * thinning
        points, order = ripple(n, 1.5)(mesh.points), random.permutation(len(wave)) if renumber else np.arange(len(wave))
        saved(folder / f"{n}.surf.gii", Mesh(points[order], order.argsort()[mesh.cells]))
        saved(folder / f"{n}.csv", landmarks(points))
        write_maps(folder / f"{n}.shape.gii", {"thickness": values[order]})
        lines.append(
            f"s{n},{'patient' if n % 2 else 'control'},{random.uniform(20, 80)},{n}.surf.gii,{n}.shape.gii,{n}.csv"
        )
    (folder / "cohort.csv").write_text("\n".join(lines))
    return folder / "cohort.csv"


def landmarks(points):
    return Curves.of(("", point[None]) for point in points[:: len(points) // 20])
