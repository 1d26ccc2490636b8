"""Qiu, Younes and Miller: the cingulate's eigenfunctions, nodal domains and probability maps."""

from pathlib import Path

import numpy as np
from benchmarking.bench import Row

from imatlas.io.vertex_maps import read_patch
from imatlas.report.scales import magnitude_scale, signed_scale
from imatlas.report.spectrum import domain_colours
from imatlas.report.surface import SurfaceView, facing
from imatlas.surfaces.basis import eigenbasis

from .figures import panels, show

SUBJECTS = 20


def cingulate(data: Path, folder: Path) -> list[Row]:
    """There is one real cingulate, so the cohort is that one under smooth random deformations of about 3 mm."""
    mesh = read_patch(data / "lh.white", data / "lh.aparc.annot", ["cingulate"]).mesh
    basis, random = eigenbasis(mesh, 4, "anatomy"), np.random.default_rng(0)
    shapes = [
        mesh.points + 2.5 * np.sin(mesh.points @ random.normal(0, 0.04, (3, 3)) + random.uniform(0, 7, 3))
        for _ in range(SUBJECTS)
    ]
    domains = np.array([eigenbasis(mesh.at(points), 4, "anatomy").domains for points in shapes])
    view, scale = SurfaceView(mesh, facing(mesh)[1], 480), magnitude_scale(1, "viridis")
    figure, axes = panels(3, 4, 3.4, 2.3)
    for k, function in enumerate(basis.functions):
        show(
            axes[0, k],
            view.painted(signed_scale(np.abs(function).max()).to_rgba(function)[:, :3]),
            f"eigenfunction {k + 1}",
        )
        show(axes[1, k], view.painted(domain_colours(basis.domains[k])), "its nodal domains")
        show(
            axes[2, k],
            view.painted(scale.to_rgba((domains[:, 3] == k + 1).mean(0))[:, :3]),
            f"probability of domain {k + 1} of the fourth",
        )
    figure.colorbar(scale, ax=axes[2], shrink=0.7)
    figure.savefig(folder / "figures-2-5.png", dpi=120)
    return [
        {
            "eigenfunction": k + 1,
            "eigenvalue": float(basis.eigenvalues[k]),
            "nodal domains": int(basis.domains[k].max()),
            "share of vertices numbered alike in the cohort": float((domains[:, k] == basis.domains[k]).mean()),
        }
        for k in range(1, 4)
    ]
