"""Pictures of a registration: the match, the stages before it, and the deformation."""

from collections.abc import Callable, Sequence

import numpy as np

from ..diffeo.transform import Diffeomorphism, Mapping
from ..geometry import move_points
from ..registration.scan import Scan
from . import figures
from .annotations import Legend
from .montage import Panel
from .planes import Plane, deformed_grid, display_range, edges_of, grey, planes_through, suited, tinted
from .sheets import Views, stacked

_SAMPLED, _MATCH_PIXELS = 340, 450
_EDGES = 255, 150, 30
_GRID_LINES = 36  # along the longest side


def before_and_after(
    fixed: Scan,
    moving: Scan,
    transform: Diffeomorphism,
    *,
    deformed: bool,
    names: tuple[str, str] = ("fixed scan", "moving scan"),
) -> list[str]:
    """Captioned figures, on planes through the fixed scan. `names` are what the two are called."""
    image, (target, source) = fixed.image(), names
    small, large = suited(_SAMPLED, image.grid), suited(_MATCH_PIXELS, image.grid)
    # Sampled more coarsely than they are shown where voxels are few, so that edges are found at the voxels' scale.
    planes = planes_through(image, min(small, max(round(3 * image.grid.extent / image.grid.voxel_size), 120)))
    views = [plane.of(image) for plane in planes]
    edges = [edges_of(view) for view in views]
    own_limits, limits = display_range(image.values), display_range(moving.channels[0])
    greys = [grey(view, own_limits) for view in views]

    def under_edges(mapping: Mapping) -> list[Panel]:
        moved = [grey(plane.of(moving.image(), mapping(plane.points)), limits) for plane in planes]
        return [
            plane.panel(tinted(view, edge, np.array(_EDGES)))
            for plane, view, edge in zip(planes, moved, edges, strict=True)
        ]

    key = [Legend([(f"edges of the {target}", _EDGES)])]
    match = [
        Views(f"The {target}", [plane.panel(view) for plane, view in zip(planes, greys, strict=True)]),
        Views(f"The {source}, registered", under_edges(transform.forward)),
    ]
    stages = [Views("Before", under_edges(Mapping.linear(np.eye(4))))]
    way = f"Before: as the headers place the {source}."
    if deformed and not np.array_equal(transform.affine, np.eye(4)):
        stages.append(Views("After the linear stage", under_edges(Mapping.linear(transform.affine))))
        way += " Then after the linear stage alone."
    if deformed:
        stages.append(Views("The deformation", bent_grids(planes, greys, transform.forward, transform.affine)))
        way += f" Last, a square grid on the {target}, bent towards the {source}, without the linear part."
    result = f"After: in a good match, the {target}'s edges follow the {source}'s anatomy."
    return [
        figures.picture(stacked(match, large, key), "match", result, scale=0.75),
        figures.picture(stacked(stages, small, key), "stages", way, scale=0.85),
    ]


def bent_grids(
    planes: Sequence[Plane],
    backdrops: Sequence[np.ndarray],
    forward: Callable[[np.ndarray], np.ndarray],
    affine: np.ndarray,
) -> list[Panel]:
    """A grid on each plane, as the transform bends it apart from its affine."""
    back = np.linalg.inv(affine)
    spacing = max(max(max(plane.points.shape[:2]) for plane in planes) // _GRID_LINES, 5)
    grids = [
        deformed_grid(plane, move_points(back, forward(plane.points)), backdrop, spacing)
        for plane, backdrop in zip(planes, backdrops, strict=True)
    ]
    # In white: blue may mean smaller on the same page.
    return [plane.panel(grid[..., [2, 2, 2]]) for plane, grid in zip(planes, grids, strict=True)]
