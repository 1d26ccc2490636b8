"""The template's space: its lattice, its box and its plane of symmetry."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from ...errors import InputError
from ...geometry import Grid, move_points
from ...geometry.grid import affine_of, nearest_orthogonal
from ...options import Averaging, Tuning
from ...registration.pair import align
from ...registration.scan import Scan

MAX_TEMPLATE_VOXELS = 2**29
_MARGIN = 2  # voxels


def shared_grid(grids: Sequence[Grid], averaging: Averaging) -> Grid | None:
    """The subjects' own grid, where they all have the same one and it can be the template's."""
    first = grids[0]
    spacing = first.spacing[first.extended]
    usable = first.is_orthogonal and np.allclose(spacing, averaging.resolution or spacing[0], rtol=1e-4, atol=0)
    same = all(grid.standard().matches(first.standard()) for grid in grids)
    return first if usable and same and not averaging.symmetric and not averaging.align_to else None


def template_lattice(grids: Sequence[Grid], averaging: Averaging, plane: Grid, mirror: np.ndarray | None) -> Grid:
    """Cubic voxels along R, A and S, or the subjects' shared grid. For slices, `plane` says where they lie."""
    shared = shared_grid(grids, averaging)
    if shared:
        return shared.isotropic()
    spacing = averaging.resolution or float(np.median([grid.voxel_size for grid in grids]))
    origin = np.zeros(3) if mirror is None else mirror[:3, 3] / 2
    if not plane.is_slice:
        return Grid((2, 2, 2), affine_of(np.eye(3) * spacing, origin))
    normal = plane.isotropic().directions[:, 0]
    in_plane = np.delete(np.eye(3) - np.outer(normal, normal), np.abs(normal).argmax(), axis=1)
    axes = nearest_orthogonal(np.column_stack([normal, in_plane]))
    origin += normal * (normal @ (plane.centre - origin))
    return Grid((1, 2, 2), affine_of(axes * spacing, origin), max(grid.ndim for grid in grids))


def template_box(lattice: Grid, outlines: Sequence[np.ndarray], mirror: np.ndarray | None) -> Grid:
    """Around every subject's outline, unless one lies far beyond most others', as a misaligned one may."""
    if mirror is not None:
        outlines = [np.concatenate([outline, move_points(mirror, outline)]) for outline in outlines]
    voxels = [lattice.to_voxels(outline) for outline in outlines]
    lows, highs = np.array([points.min(0) for points in voxels]), np.array([points.max(0) for points in voxels])
    usual_low, usual_high = np.quantile(lows, 0.4, 0, method="lower"), np.quantile(highs, 0.6, 0, method="higher")
    reach = (usual_high - usual_low) / 2
    corners = np.array([np.maximum(lows.min(0), usual_low - reach), np.minimum(highs.max(0), usual_high + reach)])
    return lattice.around(lattice.to_world(corners)).padded(_MARGIN)


def check_resolution(grids: Sequence[Grid], averaging: Averaging) -> None:
    if averaging.resolution is None:
        return
    sides = np.median([(grid.spacing * grid.shape)[grid.extended] for grid in grids], axis=0) / averaging.resolution
    if sides.prod() > MAX_TEMPLATE_VOXELS or sides.max() < 8:
        raise InputError(
            f"A resolution of {averaging.resolution} mm gives a template of {sides.prod():.3g} voxels; the limits are "
            f"8 across and {MAX_TEMPLATE_VOXELS:,} in all. Give a value nearer {grids[0].voxel_size:.3g}."
        )


def check_symmetry(grids: Sequence[Grid], averaging: Averaging) -> None:
    if averaging.symmetric and any(grid.is_slice and abs(grid.isotropic().directions[0, 0]) > 1e-3 for grid in grids):
        raise InputError(
            "These slices do not hold the left-right axis, so they have no mirror image. Leave out --symmetric."
        )


def upright(reference: Scan, tuning: Tuning) -> tuple[Scan, np.ndarray]:
    """The reference turned so that its own plane of symmetry is one of constant x, and the mirror in that plane."""
    centre = reference.moments[0]
    mirror = affine_of(np.diag([-1.0, 1, 1]), np.array([2 * centre[0], 0, 0]))
    if tuning.linear == "none":
        return reference, mirror
    mirrored = replace(reference, grid=reference.grid.moved(mirror))
    own_mirror = mirror @ align(reference, mirrored, replace(tuning, linear="rigid")).affine
    normal = np.linalg.eigh(own_mirror[:3, :3] + own_mirror[:3, :3].T)[1][:, 0]
    turn = Rotation.align_vectors([[1, 0, 0]], [normal * np.copysign(1, normal[0])])[0].as_matrix()
    on_plane = (centre + move_points(own_mirror, centre)) / 2
    return replace(reference, grid=reference.grid.moved(affine_of(turn, centre - turn @ on_plane))), mirror
