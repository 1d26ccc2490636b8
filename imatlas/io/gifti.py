"""GIFTI and FreeSurfer surfaces."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel import freesurfer
from nibabel.gifti import GiftiDataArray, GiftiImage

from ..errors import InputError
from ..geometry import Mesh, move_points
from .files import atomically
from .surface_space import FREESURFER_KEYS, gifti_to_scanner, tkras_to_scanner

_STRUCTURE = "AnatomicalStructurePrimary"
_NO_STRUCTURE = "", "Other", "Invalid"


def is_freesurfer_surface(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(3) == b"\xff\xff\xfe"


def is_surface_file(path: Path) -> bool:
    return path.suffix.lower() == ".gii" or is_freesurfer_surface(path)


def read_freesurfer_surface(path: Path) -> Mesh:
    """In scanner space. nibabel gives no volume for a surface that says it is there already."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a surface need not describe a volume
        points, faces, volume = freesurfer.read_geometry(path, read_metadata=True)
    if not str(volume.get("valid", "0")).startswith("1"):
        return _placed(points, faces, np.eye(4))
    axes = np.array([volume[f"{axis}ras"] for axis in "xyz"])
    return _placed(points, faces, tkras_to_scanner(axes, volume["cras"]))


def read_mesh(path: Path) -> Mesh:
    """In scanner space."""
    return _mesh_of(path, nib.load(path))


def _mesh_of(path: Path, image: Any) -> Mesh:
    points, faces = image.get_arrays_from_intent("pointset"), image.get_arrays_from_intent("triangle")
    if not (points and faces):
        raise InputError(f"{path}: this GIFTI file holds no surface. Give the .surf.gii file.")
    return _placed(points[0].data, faces[0].data, gifti_to_scanner(path, image, points[0]))


def _placed(points: np.ndarray, faces: np.ndarray, matrix: np.ndarray) -> Mesh:
    """A mirror would turn the surface inside out, so it also reverses the triangles."""
    cells = faces[:, ::-1] if np.linalg.det(matrix) < 0 else faces
    return Mesh(move_points(matrix, points.astype(float)), cells.astype(np.int64))


def structure_of(name: str) -> str:
    """Workbench wants to know what a file is of. A GIFTI file may say, and failing that its name."""
    path = Path(name)
    stated = _stated_structure(nib.load(path)) if path.suffix.lower() == ".gii" and path.is_file() else None
    return stated or _named_structure(path)


def _stated_structure(image: Any) -> str | None:
    stated = (part.meta.get(_STRUCTURE, "") for part in (*image.get_arrays_from_intent("pointset"), image))
    return next((structure for structure in stated if structure not in _NO_STRUCTURE), None)


def _named_structure(*paths: Path) -> str:
    """The hemisphere, as FreeSurfer, BIDS and the HCP spell it, in the first name that has one."""
    for path in paths:
        for side in "Left", "Right":
            if re.search(rf"(?i:(^|[._-])({side[0]}h|hemi-{side[0]})[._-])|(^|\.){side[0]}\.", path.name):
                return f"Cortex{side}"
    return "Other"


def write_mesh(path: Path, mesh: Mesh, structure: str | None = None) -> None:
    _write_surface(path, mesh, GiftiImage(), structure or _named_structure(path))


def rewrite_points(source: Path, path: Path, move: Callable[[np.ndarray], np.ndarray]) -> None:
    """From a GIFTI or FreeSurfer surface, with all that it says of itself but its place."""
    if is_freesurfer_surface(source):
        mesh, image = read_freesurfer_surface(source), GiftiImage()
    else:
        image = GiftiImage.from_filename(source)
        mesh = _mesh_of(source, image)
    structure = _stated_structure(image) or _named_structure(source, path)
    _write_surface(path, mesh.at(move(mesh.points)), image, structure)


def _write_surface(path: Path, mesh: Mesh, original: Any, structure: str) -> None:
    """With the original's metadata and values, but not its normals, which no longer hold."""

    def meta_of(intent: str) -> dict[str, str]:
        meta: Any = next((array.meta for array in original.get_arrays_from_intent(intent)), {})
        return {key: value for key, value in meta.items() if not key.startswith(FREESURFER_KEYS)}

    meta = {"GeometricType": "Anatomical"} | meta_of("pointset") | {_STRUCTURE: structure}
    points: Any = GiftiDataArray(mesh.points.astype(np.float32), "pointset", meta=meta)
    points.coordsys.dataspace = points.coordsys.xformspace = nib.nifti1.xform_codes["scanner"]
    faces = GiftiDataArray(mesh.cells.astype(np.int32), "triangle", meta=meta_of("triangle"))
    geometric = [nib.nifti1.intent_codes[intent] for intent in ("pointset", "triangle", "vector")]
    values = [
        GiftiDataArray(array.data, array.intent, array.datatype, meta=array.meta)
        for array in original.darrays
        if array.intent not in geometric
    ]
    save(
        path,
        GiftiImage(meta=original.meta, labeltable=original.labeltable, darrays=[points, faces, *values]),
        structure,
    )


def write_maps(path: Path, maps: Mapping[str, np.ndarray], structure: str = "Other") -> None:
    arrays = [GiftiDataArray(values.astype(np.float32), meta={"Name": name}) for name, values in maps.items()]
    save(path, GiftiImage(darrays=arrays), structure)


def save(path: Path, image: Any, structure: str) -> None:
    image.meta[_STRUCTURE] = structure
    for array in image.darrays:
        if array.intent != nib.nifti1.intent_codes["pointset"]:
            array.coordsys = None  # the format allows one only on a point set
    with atomically(path) as temporary:
        temporary.write_bytes(image.to_bytes())
