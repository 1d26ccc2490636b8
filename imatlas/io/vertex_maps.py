"""Values and labels at a surface's vertices, and the patch that labels choose."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from nibabel import freesurfer
from nibabel.gifti import GiftiDataArray, GiftiImage, GiftiLabel

from ..curves.outlines import boundary
from ..errors import InputError
from ..geometry import Mesh
from ..geometry.image import is_known
from ..surfaces.patch import Patch, patch_of
from . import gifti, vtk
from .files import PathLike, existing_file, reading
from .images import is_image, read_labels
from .nibabel_images import load_image
from .shapes import read_shape, shape_name
from .text import read_text


def read_vertex_map(source: PathLike) -> np.ndarray:
    """NaN where a value is missing or infinite."""
    values = _stored_values(existing_file(source))
    return np.where(is_known(values), values, np.nan)


def _stored_values(path: Path) -> np.ndarray:
    name = path.name.lower()
    with reading(path, "a vertex map", "Give GIFTI, a FreeSurfer map or MGH, VTK, PLY, or text with a number a line."):
        if name.endswith(vtk.ENDINGS):
            return vtk.read_point_values(path)
        if name.endswith((".txt", ".csv")):
            return np.array(read_text(path).split(), float)
        if name.endswith(".gii"):
            values = np.squeeze(np.array([array.data for array in GiftiImage.from_filename(path).darrays]))
        elif is_image(path):
            values = np.squeeze(load_image(path).get_fdata())
        elif path.read_bytes()[:3] == b"\xff\xff\xff":
            values = freesurfer.read_morph_data(path)
        else:
            raise ValueError("unknown format")
    if values.ndim != 1:
        raise InputError(
            f"{path}: it holds an array of shape {values.shape}. Give one map, with a value for each vertex."
        )
    return values.astype(float)


def read_patch(source: Any, annotation: PathLike | None, labels: Sequence[str]) -> Patch:
    """A surface, cut to the `labels` of its annotation; or the surface around those labels of a volume."""
    name = shape_name(source)
    if is_image(source) and labels:
        volume = read_labels(source)
        if unknown := [
            label for label in labels if not label.lstrip("-").isdigit() or not (volume.values == int(label)).any()
        ]:
            raise InputError(f"{name}: no voxel has the label {unknown[0]}. Give one of its numbers.")
        whole, labels = boundary(np.isin(volume.values, [int(label) for label in labels]), volume.grid), ()
    else:
        whole = read_shape(source)
    if not isinstance(whole, Mesh):
        raise InputError(f"{name}: it holds no triangles. Give a surface, or a 3D label volume.")
    if bool(labels) != (annotation is not None):
        raise InputError(
            f"{name}: cutting a patch needs both an annotation and the labels to keep: --annotation and --region."
        )
    return patch_of(
        whole, name, None if annotation is None else _chosen(existing_file(annotation), labels, len(whole.points))
    )


def write_label_maps(path: Path, maps: Mapping[str, np.ndarray], colours: np.ndarray, structure: str) -> None:
    """Label n is called "domain n" and has `colours[n]`; 0 is none."""
    arrays = [GiftiDataArray(values.astype(np.int32), "label", meta={"Name": name}) for name, values in maps.items()]
    image = GiftiImage(darrays=arrays)
    for key, colour in enumerate(colours.tolist()):
        red, green, blue = colour
        label: Any = GiftiLabel(key, red, green, blue, float(key > 0))
        label.label = f"domain {key}" if key else "???"
        image.labeltable.labels.append(label)
    gifti.save(path, image, structure)


def _chosen(path: Path, wanted: Sequence[str], count: int) -> np.ndarray:
    """A label is a number, a whole name, or failing that part of several names, such as "cingulate"."""
    with reading(path, "an annotation", "Give a FreeSurfer .annot or a GIFTI .label.gii file."):
        if path.suffix.lower() == ".gii":
            image: Any = nib.load(path)
            keys, names = image.darrays[0].data.ravel(), image.labeltable.get_labels_as_dict()
        else:
            keys, _, encoded = freesurfer.read_annot(path)
            names = {key: name.decode() for key, name in enumerate(encoded)}
    if len(keys) != count:
        raise InputError(
            f"{path}: it labels {len(keys)} vertices, but the mesh has {count}. Give the annotation of that mesh."
        )
    chosen = []
    for label in map(str.casefold, wanted):
        exact = [key for key, name in names.items() if label in (name.casefold(), str(key))]
        if not (found := exact or [key for key, name in names.items() if label in name.casefold()]):
            raise InputError(f"{path}: no label is called '{label}'. Its labels are: {', '.join(names.values())}.")
        chosen += found
    return np.isin(keys, chosen)
