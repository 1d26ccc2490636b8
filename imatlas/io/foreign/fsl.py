"""FLIRT's matrices and FNIRT's fields.

They join two images' FSL coordinates, so they mean nothing without the headers of both. nitransforms and fslpy mirror
a file whose codes are both 0, and the former also one whose field is not stored LAS, so neither is used.
"""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from ...diffeo.inverse import factored, fitted_affine
from ...diffeo.transform import Chain, Mapping
from ...errors import InputError, warn
from ...geometry import Field, Grid, Image, move_points
from ...options import Side
from ..fields import field_of
from ..fsl import FslFrame
from ..images import read_image
from .stages import Deformation, Stages, checked_affine

# The frame of FSL's `-ref`, which is the fixed image, or of its `-in`. It raises if that image is not known.
FrameOf = Callable[[Side], FslFrame]

_FLIRT_LAYOUT = re.compile(r"((\S+  ){4}\n){4}\s*")  # two spaces after every number
_CLEAR_LEAD = 0.3  # of one reading's `_strangeness` over another's


def read_matrix(text: str) -> np.ndarray | None:
    """Four rows of four numbers, which some versions write in hexadecimal. None if the text is anything else."""
    rows = [line.split() for line in text.splitlines() if line.strip()]
    if [len(row) for row in rows] != [4] * 4:
        return None
    try:
        return np.array([[float.fromhex(word) if "x" in word else float(word) for word in row] for row in rows])
    except ValueError:
        return None


def flirt_stages(path: Path, matrix: np.ndarray, frame_of: FrameOf) -> Stages:
    if not np.allclose(matrix[3], [0, 0, 0, 1]):
        raise InputError(f"{path}: the last row is not 0 0 0 1, so this is not an affine. Give FLIRT's -omat file.")
    fixed, moving = frame_of("fixed"), frame_of("moving")
    affine = np.linalg.inv(checked_affine(matrix, path) @ moving.world_to_fsl) @ fixed.world_to_fsl
    in_world = [matrix, np.linalg.inv(matrix)]
    is_alike = all(np.allclose(other, affine, atol=1e-3) for other in in_world)
    lead = min(_strangeness(other, fixed.grid, moving.grid) for other in in_world)
    lead -= _strangeness(affine, fixed.grid, moving.grid)
    if not (is_alike or lead > _CLEAR_LEAD or _FLIRT_LAYOUT.fullmatch(path.read_text(errors="replace"))):
        warn(
            f"{path} is read as FLIRT's matrix, but may be greedy's, NiftyReg's or another in world space. "
            "If it is, convert it to ITK's form, as with c3d_affine_tool."
        )
    return Stages(f"a FLIRT matrix from {moving.name} to {fixed.name}", (affine,))


def fnirt_stages(path: Path, frame_of: FrameOf) -> Stages:
    """The field has the fixed image's header."""
    fixed, moving = FslFrame.of(path), frame_of("moving")

    @cache
    def mapping() -> Mapping:
        in_fsl = fixed.grid.moved(fixed.world_to_fsl)
        image = read_image(path, series=True)
        vectors = field_of(Image(image.values, in_fsl), str(path), np.eye(4))
        readings = [
            Mapping(fixed.world_to_fsl, steps, np.linalg.inv(moving.world_to_fsl))
            for steps in (vectors, _as_relative(vectors))
        ]
        affines = [fitted_affine(Chain.of(reading), fixed.grid) for reading in readings]
        relative, absolute = (_strangeness(affine, fixed.grid, moving.grid) for affine in affines)
        are_alike = np.allclose(affines[0][:3, :3], affines[1][:3, :3], atol=0.01)  # as when one image is in microns
        if abs(relative - absolute) < _CLEAR_LEAD and not are_alike:
            warn(f"{path}: FSL does not record whether a field is relative. This one is taken so, but may be absolute.")
        # So the affine that FNIRT adds in goes on beyond the field's grid.
        return factored(readings[absolute < relative - _CLEAR_LEAD], fixed.grid.standard())

    return Stages(f"a FNIRT field from {moving.name}", (Deformation(str(path), fixed.grid, mapping),))


def _as_relative(absolute: Field) -> Field:
    grid = absolute.grid
    positions = grid.to_world(np.moveaxis(np.indices(grid.shape, np.float32), 0, -1))
    return absolute - Field.from_world(positions, grid)


def _strangeness(affine: np.ndarray, fixed: Grid, moving: Grid) -> float:
    """0 for an affine that keeps lengths and takes the one image's centre to the other's."""
    if np.linalg.det(affine) < 1e-9:
        return 1e3
    stretch = np.abs(np.log(np.linalg.svd(affine[:3, :3], compute_uv=False))).max()
    gap = np.linalg.norm(move_points(affine, fixed.centre) - moving.centre)
    return float(stretch + 2 * gap / max(fixed.extent, moving.extent))
