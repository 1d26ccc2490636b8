"""Pictures of a registration: the match, the stages before it, and the deformation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..diffeo.transform import Diffeomorphism, Mapping
from ..geometry import Image, move_points
from ..registration.scan import Scan
from . import figures
from .annotations import Legend
from .montage import Panel
from .planes import Plane, deformed_grid, display_range, edges_of, grey, planes_through, suited, tinted
from .sheets import Views, stacked

_MATCH_PIXELS, _STAGE_PIXELS = 360, 190  # no more, since `register` is to be quick
_SLICE_PIXELS = 400
_EDGES = 255, 150, 30
_GRID_LINES = 36  # along the longest side


@dataclass(frozen=True)
class _Backdrop:
    """The fixed scan on some planes, in grey and as edges."""

    planes: list[Plane]
    greys: list[np.ndarray]
    edges: list[np.ndarray]

    @classmethod
    def of(cls, image: Image, pixels: int) -> "_Backdrop":
        # Edges are found at about the voxels' scale.
        planes = planes_through(image, min(pixels, max(round(3 * image.grid.extent / image.grid.voxel_size), 120)))
        views, limits = [plane.of(image) for plane in planes], display_range(image.values)
        return cls(planes, [grey(view, limits) for view in views], [edges_of(view) for view in views])

    def over(self, moving: Image, limits: tuple[float, float], mapping: Mapping) -> list[Panel]:
        panels = []
        for plane, edges in zip(self.planes, self.edges, strict=True):
            view, is_edge = grey(plane.of(moving, mapping(plane.points)), limits), edges > 0
            view[is_edge] = tinted(view[is_edge], edges[is_edge], np.array(_EDGES))
            panels.append(plane.panel(view))
        return panels


def before_and_after(
    fixed: Scan,
    moving: Scan,
    transform: Diffeomorphism,
    *,
    deformed: bool,
    names: tuple[str, str] = ("fixed scan", "moving scan"),
) -> list[str]:
    """Captioned figures, on planes through the fixed scan. `names` are what the two are called."""
    (target, source), is_slice = names, fixed.grid.is_slice
    sizes = (_SLICE_PIXELS, _SLICE_PIXELS) if is_slice else (_MATCH_PIXELS, _STAGE_PIXELS)
    large, small = (suited(pixels, fixed.grid) for pixels in sizes)
    fine = _Backdrop.of(fixed.image(), large)
    coarse = fine if small == large else _Backdrop.of(fixed.image(), small)
    moved = moving.image(), display_range(moving.channels[0])
    match = [
        Views(f"The {target}", [plane.panel(view) for plane, view in zip(fine.planes, fine.greys, strict=True)]),
        Views(f"The {source}, registered", fine.over(*moved, transform.forward)),
    ]
    stages = [Views("Before", coarse.over(*moved, Mapping.linear(np.eye(4))))]
    way = f"Before: as the headers place the {source}."
    if deformed and not np.array_equal(transform.affine, np.eye(4)):
        stages.append(Views("After the linear stage", coarse.over(*moved, Mapping.linear(transform.affine))))
        way += " Then after the linear stage alone."
    if deformed:
        grids = bent_grids(coarse.planes, coarse.greys, transform.forward, transform.affine)
        stages.append(Views("The deformation", grids))
        way += f" Last, a square grid on the {target}, bent towards the {source}, without the linear part."
    key = [Legend([(f"edges of the {target}", _EDGES)])]
    result = f"After: in a good match, the {target}'s edges follow the {source}'s anatomy."
    return [
        figures.picture(stacked(match, large, key), "match", result, scale=0.95),
        figures.picture(stacked(stages, small, key), "stages", way, scale=0.85 if is_slice else 1.15),
    ]


def bent_grids(
    planes: Sequence[Plane],
    backdrops: Sequence[np.ndarray],
    forward: Callable[[np.ndarray], np.ndarray],
    affine: np.ndarray,
) -> list[Panel]:
    """A grid on each plane, as the transform bends it apart from its affine."""
    back = np.linalg.inv(affine)
    spacing = max(max(max(plane.points.shape[:2]) for plane in planes) // _GRID_LINES, 7)
    grids = [
        deformed_grid(plane, move_points(back, forward(plane.points)), backdrop, spacing)
        for plane, backdrop in zip(planes, backdrops, strict=True)
    ]
    # In white: blue may mean smaller on the same page.
    return [plane.panel(grid[..., [2, 2, 2]]) for plane, grid in zip(planes, grids, strict=True)]
