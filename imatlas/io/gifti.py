"""GIFTI and FreeSurfer surfaces."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel import freesurfer
from nibabel.gifti import GiftiDataArray, GiftiImage

from ..errors import InputError
from ..geometry import Mesh
from .files import atomically


def is_freesurfer_surface(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(3) == b"\xff\xff\xfe"


def read_freesurfer_surface(path: Path) -> Mesh:
    """In scanner space: FreeSurfer stores its vertices about the volume's centre, c_ras."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a surface need not describe a volume
        points, faces, volume = freesurfer.read_geometry(path, read_metadata=True)
    return Mesh(
        points + (volume["cras"] if str(volume.get("valid", "0")).startswith("1") else 0), faces.astype(np.int64)
    )


def read_mesh(path: Path) -> Mesh:
    image: Any = nib.load(path)
    points, faces = image.get_arrays_from_intent("pointset"), image.get_arrays_from_intent("triangle")
    if not (points and faces):
        raise InputError(f"{path}: this GIFTI file holds no surface. Give the .surf.gii file.")
    # mris_convert leaves the vertices about c_ras, and records it, unless it was asked for scanner space.
    in_scanner_space = points[0].coordsys.dataspace == nib.nifti1.xform_codes["scanner"]
    offset = [0 if in_scanner_space else float(points[0].meta.get(f"VolGeomC_{axis}", 0)) for axis in "RAS"]
    return Mesh(points[0].data.astype(float) + offset, faces[0].data.astype(np.int64))


def structure_of(name: str) -> str:
    """Workbench wants to know which hemisphere a file belongs to. FreeSurfer's and BIDS's names say."""
    for side in "Left", "Right":
        if re.search(rf"(^|[._-])({side[0]}h|hemi-{side[0]})[._-]", Path(name).name, re.IGNORECASE):
            return f"Cortex{side}"
    return "Other"


def write_mesh(path: Path, mesh: Mesh, structure: str | None = None) -> None:
    meta = {"AnatomicalStructurePrimary": structure or structure_of(path.name), "GeometricType": "Anatomical"}
    points: Any = GiftiDataArray(mesh.points.astype(np.float32), "pointset", meta=meta)
    points.coordsys.dataspace = points.coordsys.xformspace = nib.nifti1.xform_codes["scanner"]
    save(
        path,
        GiftiImage(darrays=[points, GiftiDataArray(mesh.cells.astype(np.int32), "triangle")]),
        meta["AnatomicalStructurePrimary"],
    )


def write_maps(path: Path, maps: Mapping[str, np.ndarray], structure: str = "Other") -> None:
    arrays = [GiftiDataArray(values.astype(np.float32), meta={"Name": name}) for name, values in maps.items()]
    save(path, GiftiImage(darrays=arrays), structure)


def save(path: Path, image: Any, structure: str) -> None:
    image.meta["AnatomicalStructurePrimary"] = structure
    for array in image.darrays:
        if array.intent != nib.nifti1.intent_codes["pointset"]:
            array.coordsys = None  # the format allows one only on a point set
    with atomically(path) as temporary:
        temporary.write_bytes(image.to_bytes())
