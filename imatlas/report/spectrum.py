"""Eigenfunctions and nodal domains, drawn on their surface."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable

from ..geometry import Mesh
from ..surfaces.basis import Basis
from . import page
from .overlays import signed_scale
from .planes import side_by_side
from .surface import BONE, SurfaceView, facing

_FUNCTIONS_SHOWN = 12


def domain_colours(domains: np.ndarray) -> np.ndarray:
    """RGB; 0 is no domain."""
    return np.where(domains[:, None] > 0, colormaps["tab10"]((domains - 1) % 10)[:, :3], BONE)


class SurfacePictures:
    """One surface from both sides."""

    def __init__(self, mesh: Mesh, pixels: int = 270) -> None:
        self.mesh = mesh
        self._views = [SurfaceView(mesh, view, pixels) for view in facing(mesh)]

    def coloured(self, colours: np.ndarray, caption: str) -> str:
        return page.captioned(
            page.embedded(side_by_side([view.painted(colours) for view in self._views], 255), caption), caption
        )

    def of_map(self, values: np.ndarray, scale: ScalarMappable, caption: str) -> str:
        return self.coloured(scale.to_rgba(values)[:, :3], caption)


def basis_section(pictures: SurfacePictures, basis: Basis) -> str:
    rows = []
    for k in range(1, min(len(basis.eigenvalues), _FUNCTIONS_SHOWN)):
        function, tie = basis.functions[k], ", nearly equal to another" * bool(basis.near_ties[k])
        drawn = pictures.of_map(
            function,
            signed_scale(np.abs(function).max()),
            f"Eigenfunction {k + 1}: eigenvalue {basis.eigenvalues[k]:.4g}{tie}",
        )
        rows.append(
            page.row(
                [
                    drawn,
                    pictures.coloured(domain_colours(basis.domains[k]), f"Its {basis.domains[k].max()} nodal domains"),
                ]
            )
        )
    words = (
        "The surface is seen from both sides. Red is positive. "
        "Domains 1 to 5 are blue, orange, green, red and purple. The first eigenfunction is constant."
    )
    return page.section("basis", "Eigenfunctions", page.paragraph(words), *rows)
