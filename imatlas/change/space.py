"""A person's own space: in the middle of their visits' poses, with a lattice that is no visit's."""

from dataclasses import dataclass

import numpy as np

from ..diffeo.mean import mean_pose
from ..geometry import Grid, move_points
from ..geometry.grid import affine_of, nearest_orthogonal
from ..registration.scan import Scan
from .network import Network
from .outline import near_anatomy

_MARGIN = 2  # voxels


@dataclass(frozen=True, eq=False)
class Space:
    """`box` is a standard grid of cubic voxels around the anatomy. The rigid `poses` take its points to each visit."""

    box: Grid
    poses: list[np.ndarray]

    @classmethod
    def of(cls, scans: list[Scan], network: Network) -> "Space":
        centre = scans[network.members[0]].moments[0]
        poses = [_rigid_part(affine, centre) for affine in network.affines()]
        to_first = np.linalg.inv(mean_pose([poses[visit] for visit in network.members], centre))
        poses = [pose @ to_first for pose in poses]
        back = [(scans[visit], np.linalg.inv(poses[visit])) for visit in network.members]
        lattice = _mean_lattice([scan.grid.isotropic().moved(affine).standard() for scan, affine in back])
        anatomy = np.concatenate([move_points(affine, _reach(scan)) for scan, affine in back])
        return cls(lattice.around(anatomy).padded(_MARGIN), poses)


def _rigid_part(affine: np.ndarray, centre: np.ndarray) -> np.ndarray:
    turn = nearest_orthogonal(affine[:3, :3])
    return affine_of(turn, move_points(affine, centre) - turn @ centre)


def _mean_lattice(grids: list[Grid]) -> Grid:
    """Two visits are turned and shifted equally far from it, so interpolation blurs them alike."""
    directions = nearest_orthogonal(np.mean([grid.directions for grid in grids], axis=0))
    spacing = np.exp(np.mean([np.log(grid.voxel_size) for grid in grids]))
    origin = np.mean([grid.voxel_to_world[:3, 3] for grid in grids], axis=0)
    return Grid(grids[0].shape, affine_of(directions * spacing, origin), grids[0].ndim).standard()


def _reach(scan: Scan) -> np.ndarray:
    """World points around the anatomy, however far noisy air extends."""
    return Scan((near_anatomy(scan),), scan.weight, scan.grid, scan.ranges).outline()
