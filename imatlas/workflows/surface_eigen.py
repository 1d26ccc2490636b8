"""The Laplace-Beltrami basis of one surface."""

from pathlib import Path

import numpy as np

from ..commands import SurfaceEigen
from ..errors import warn
from ..geometry import Curves
from ..io.curve_text import write_csv
from ..io.files import REPORT, check_output_folder, replacing_folder, write_record
from ..io.gifti import structure_of, write_maps, write_mesh
from ..io.images import file_of
from ..io.shapes import shape_name
from ..io.tables import write_table
from ..io.vertex_maps import read_patch, write_label_maps
from ..objects.result import Result
from ..options import as_list
from ..progress import log
from ..report import page
from ..report.methods import methods_section
from ..report.spectrum import SurfacePictures, basis_section, basis_words, domain_colours
from ..store.paths import recorded_path
from ..surfaces.basis import NEAR_TIE, Basis, eigenbasis
from ..surfaces.nodal import nodal_lines
from ..surfaces.patch import Patch
from .common import workflow

_RECORD = "eigen.json"


@workflow(SurfaceEigen)
def surface_eigen(command: SurfaceEigen) -> Result:
    """Write a surface's first `k` eigenvalues and eigenfunctions, the constant one first, with their nodal domains.

    `regions` cuts a patch: by name or number in `annotation`, or by number if `mesh` is a label volume.
    Domains are numbered from the surface's heavier end, or with `order` "anatomy" from the front, top or right.
    """
    folder, name, regions = Path(command.output), shape_name(command.mesh), as_list(command.regions)
    check_output_folder(folder, _RECORD)
    patch = read_patch(command.mesh, command.annotation, [str(label) for label in regions])

    log.info(f"Finding {command.k} eigenfunctions on {len(patch.mesh.points):,} vertices")
    basis = eigenbasis(patch.mesh, command.k, command.order)
    warn_of_ties(basis, name)

    summary = {
        "vertices": len(patch.mesh.points),
        "area_mm2": float(patch.mesh.vertex_areas().sum()),
        "eigenvalues": basis.eigenvalues.tolist(),
    }
    with replacing_folder(folder, _RECORD) as staging:
        write_basis(staging, patch, basis, structure_of(name))
        facts = {"Vertices": f"{summary['vertices']:,}", "Area (mm²)": summary["area_mm2"]}
        sections = [
            basis_section(SurfacePictures(patch, structure_of(name)), basis, facts),
            methods_section(basis_words(command.k, patch, regions)),
        ]
        page.write_page(staging / REPORT, f"Eigenfunctions of {Path(name).name}", sections)
        origin = recorded_path(file_of(command.mesh), folder)
        write_record(staging / _RECORD, {"mesh": origin, "regions": regions, "summary": summary})
    return Result(folder, summary)


def warn_of_ties(basis: Basis, name: str) -> None:
    if basis.near_ties.any():
        tied = ", ".join(map(str, np.flatnonzero(basis.near_ties) + 1))
        warn(
            f"{name}: eigenvalues {tied} are each within {NEAR_TIE:.0%} of another, so their functions and "
            "nodal domains may not be alike across subjects."
        )


def write_basis(folder: Path, patch: Patch, basis: Basis, structure: str) -> None:
    """Maps have the whole mesh's vertices, so that they open on the surface that the user has."""
    names = [f"eigenfunction {k}" for k in range(1, len(basis.eigenvalues) + 1)]
    rows = zip(basis.eigenvalues, basis.domains.max(1), basis.near_ties, strict=True)
    write_table(
        folder / "eigenvalues.tsv",
        [
            {"index": k, "eigenvalue": value, "nodal_domains": count, "near_tie": tie}
            for k, (value, count, tie) in enumerate(rows, 1)
        ],
    )
    write_mesh(folder / "surface.surf.gii", patch.whole, structure)
    write_maps(
        folder / "eigenfunctions.func.gii", dict(zip(names, map(patch.spread, basis.functions), strict=True)), structure
    )
    domains = dict(zip(names, map(patch.spread, basis.domains), strict=True))
    write_label_maps(
        folder / "nodal_domains.label.gii", domains, domain_colours(np.arange(basis.domains.max() + 1)), structure
    )
    lines = [
        (name, line)
        for name, function in zip(names, basis.nodal, strict=True)
        for line in nodal_lines(patch.mesh, function)
    ]
    if lines:
        write_csv(folder / "nodal_lines.csv", Curves.of(lines))
