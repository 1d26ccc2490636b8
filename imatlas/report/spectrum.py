"""Eigenfunctions and nodal domains, drawn on their surface."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import to_rgba_array

from ..surfaces.basis import NEAR_TIE, Basis
from ..surfaces.patch import Patch, edges_of
from . import figures, page
from .annotations import ColourBar, Key, Legend
from .montage import Panel
from .scales import signed_scale
from .shape_scene import Scene, in_rows
from .shape_views import SIDES, side_of
from .surface import BONE

MOST_SHOWN = 12
# Neither blue nor red, which are the signed scale's.
_DOMAINS = to_rgba_array(["#2ca25f", "#e6b422", "#8e6bbf", "#19c2c2", "#8c6d31", "#e78ac3", "#a6d854", "#555555"])[
    :, :3
]
_PART = 0.9  # of a mesh's vertices; a patch with fewer is shown in its place


def domain_colours(domains: np.ndarray) -> np.ndarray:
    """RGB; 0 is no domain."""
    return np.where(domains[:, None] > 0, _DOMAINS[(domains - 1) % len(_DOMAINS)], BONE)


class SurfacePictures:
    """One surface from both sides. `structure` is what its file says that it is."""

    def __init__(self, patch: Patch, structure: str) -> None:
        self._patch, self._side = patch, SIDES.get(side_of(patch.whole, structure), "")
        self._scene = Scene(patch.mesh, "mm", size=0.7, structure=self._side)

    def coloured(self, colours: np.ndarray, title: str = "", marked: np.ndarray | None = None) -> list[Panel]:
        return self._scene.mapped(colours, title, marked=marked)

    def figure(self, drawings: Sequence[Sequence[Panel]], key: Key, name: str, caption: str) -> str:
        height, width, _ = drawings[0][0].rgb.shape
        rows = in_rows(drawings, 6 if width < 0.7 * height else 4)
        return figures.picture(self._scene.montage(rows, key), name, caption + self._scene.note)

    def domains(self, domains: np.ndarray) -> str:
        """`domains` has a row for each eigenfunction. The first, which is constant, is not drawn."""
        shown = domains[1 : MOST_SHOWN + 1]
        if not len(shown):
            return ""
        drawings = [self.coloured(domain_colours(each), f"Eigenfunction {k}") for k, each in enumerate(shown, 2)]
        numbers = np.unique(shown)
        entries: dict[tuple[int, int, int], list[str]] = {}
        for number, (red, green, blue) in zip(
            numbers, (255 * domain_colours(numbers)).astype(int).tolist(), strict=True
        ):
            entries.setdefault((red, green, blue), []).append(str(number or "none"))
        key = Legend([(f"domain {', '.join(names)}", colour) for colour, names in entries.items()])
        caption = f"The nodal domains of {_functions(len(shown), len(domains))}."
        return self.figure(drawings, key, "nodal-domains", caption)

    def location(self) -> str:
        """Of a patch on its whole surface."""
        chosen = self._patch.index >= 0
        if chosen.mean() > _PART:
            return ""
        scene = Scene(self._patch.whole, "mm", size=0.7, structure=self._side)
        panels = scene.mapped(np.where(chosen[:, None], 0.55, BONE), marked=chosen)
        return figures.picture(scene.montage([panels]), "patch", "The patch, outlined on the whole surface.")


def basis_section(pictures: SurfacePictures, basis: Basis, facts: Mapping[str, object] | None = None) -> str:
    parts = [page.facts(facts) if facts else "", pictures.location()]
    parts.append(page.paragraph("The first eigenfunction is constant, and is not drawn."))
    if len(shown := basis.functions[1 : MOST_SHOWN + 1]):
        scale = signed_scale(1)
        drawings = [
            pictures.coloured(scale.to_rgba(function / np.abs(function).max())[:, :3], f"Eigenfunction {k}")
            for k, function in enumerate(shown, 2)
        ]
        key = ColourBar(scale, "value, as a share of the function's largest")
        caption = f"The values of {_functions(len(shown), len(basis.functions))}."
        parts += [pictures.figure(drawings, key, "eigenfunctions", caption), pictures.domains(basis.domains)]
    rows = [
        {
            "Eigenfunction": k,
            "Eigenvalue (mm⁻²)": float(value),
            "Nodal domains": int(domains.max()),
            f"Within {NEAR_TIE:.0%} of another": bool(tie),
        }
        for k, (value, domains, tie) in enumerate(
            zip(basis.eigenvalues, basis.domains, basis.near_ties, strict=True), 1
        )
    ]
    return page.section("basis", "Eigenfunctions", *parts, page.table(rows))


def basis_words(count: int, patch: Patch, regions: Sequence[object], surface: str = "the surface") -> str:
    """For a methods paragraph. `surface` says whose they are."""
    has_boundary = 3 * len(patch.mesh.cells) != 2 * len(np.unique(np.sort(edges_of(patch.mesh.cells)), axis=0))
    first = "eigenfunction" if count == 1 else f"{count} eigenfunctions"
    within = f", within {'region' if len(regions) == 1 else 'regions'} {', '.join(map(str, regions))}," * bool(regions)
    return (
        f"The first {first} of the Laplace–Beltrami operator of {surface}{within} {'was' if count == 1 else 'were'} "
        f"found with imatlas by linear finite elements (Reuter et al., 2006)"
        f"{', with Neumann boundary conditions' * has_boundary}. "
        "Nodal domains were the connected regions in which an eigenfunction keeps its sign (Qiu et al., 2006)."
    )


def _functions(shown: int, count: int) -> str:
    """Those from the second on."""
    some = "eigenfunction 2" if shown == 1 else f"eigenfunctions 2 to {shown + 1}"
    return some + f", of {count:,}" * (count > shown + 1)
