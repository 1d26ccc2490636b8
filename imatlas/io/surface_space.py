"""From FreeSurfer's surface space, tkRAS, to the scanner's, and whether a GIFTI surface has yet to go there."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from ..errors import warn
from ..geometry import move_points
from ..geometry.grid import affine_of

FREESURFER_KEYS = "VolGeom", "SurfaceCenter"  # how its keys for the volume and the vertices' place begin
_LIA = np.array([[-1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # a row for each voxel axis
_SPACES = nib.nifti1.xform_codes
_WORKBENCH_MOVE = re.compile(r"-surface-apply-(?:affine|warpfield)\s+(\S+)")
_SAME_PLACE = 0.01  # mm


def tkras_to_scanner(axes: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """`axes` has a row for the direction of each of the volume's axes, and `centre` is its c_ras.

    tkRAS takes every volume as LIA about its centre, so only for those is this a plain shift.
    """
    is_conformed = np.allclose(axes, _LIA, rtol=0, atol=1e-6)
    return affine_of(np.eye(3) if is_conformed or not axes.any() else axes.T @ _LIA, centre)


def gifti_to_scanner(path: Path, image: Any, points: Any) -> np.ndarray:
    """The matrix for `points`, the image's point set.

    FreeSurfer names tkRAS as the unknown space. Workbench names every space Talairach and keeps FreeSurfer's
    keys, whether or not it has moved the vertices, so only its record of commands can tell.
    """
    system = points.coordsys
    if system.dataspace not in (_SPACES["unknown"], _SPACES["talairach"]):
        return np.eye(4)
    if "VolGeomC_R" not in points.meta:
        is_stated = (system.dataspace, system.xformspace) == (_SPACES["unknown"], _SPACES["scanner"])
        return np.reshape(system.xform, (4, 4)) if is_stated else np.eye(4)
    axes = np.array([_numbers(points.meta, f"VolGeom{axis}_", "RAS") for axis in "XYZ"])
    matrix = tkras_to_scanner(axes, _numbers(points.meta, "VolGeomC_", "RAS"))
    if np.allclose(matrix, np.eye(4)) or _has_arrived(points, matrix):
        return np.eye(4)
    if system.dataspace == _SPACES["talairach"]:
        if _moved_by_workbench(image.meta):
            return np.eye(4)
        warn(
            f"{path}: it was saved again after FreeSurfer, with no record of a move, so c_ras is added. "
            "If it is in scanner space already, remove its VolGeom keys."
        )
    return matrix


def _numbers(meta: Mapping[str, str], start: str, endings: str) -> np.ndarray:
    return np.array([float(meta.get(start + ending, 0)) for ending in endings])


def _has_arrived(points: Any, matrix: np.ndarray) -> bool:
    """Whether undoing the matrix brings the vertices' box back to where FreeSurfer noted it."""
    if "SurfaceCenterX" not in points.meta:
        return False
    noted = _numbers(points.meta, "SurfaceCenter", "XYZ")

    def is_as_noted(vertices: np.ndarray) -> bool:
        return bool(np.abs((vertices.min(0) + vertices.max(0)) / 2 - noted).max() < _SAME_PLACE)

    return not is_as_noted(points.data) and is_as_noted(move_points(np.linalg.inv(matrix), points.data))


def _moved_by_workbench(meta: Mapping[str, str]) -> bool:
    """A resampled surface also inherits the commands that turned its spheres, which did not move it."""
    inherited = _WORKBENCH_MOVE.findall(meta.get("ParentProvenance", ""))
    return bool(_WORKBENCH_MOVE.search(meta.get("Provenance", ""))) or any(
        "sphere" not in Path(name).name.lower() for name in inherited
    )
