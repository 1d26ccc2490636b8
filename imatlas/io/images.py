"""Read images from files, nibabel or SimpleITK; write NIfTI."""

import contextlib
import math
import os
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from isal import igzip

from ..errors import InputError, warn
from ..geometry import Grid, Image
from ..geometry.image import is_known
from ..spelling import counted
from . import itk_images
from .files import atomically, reading
from .headers import checked_grid, nibabel_affine, states_orientation
from .itk_images import ItkImage
from .nibabel_images import load_image, load_voxels, time_step

ImageSource = Any  # a path, a nibabel image or a SimpleITK image

IMAGE_ENDINGS = (".nii.gz", ".nii", ".hdr.gz", ".img.gz", ".hdr", ".img", ".mgz", ".mgh", *itk_images.ENDINGS)


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def is_image(source: object) -> bool:
    if is_path(source):
        return str(source).lower().endswith(IMAGE_ENDINGS)
    return isinstance(source, nib.spatialimages.SpatialImage) or hasattr(source, "GetPixelID")


def file_of(source: object) -> Path | None:
    """A path, or the file that a nibabel image was loaded from."""
    file = source if is_path(source) else getattr(source, "get_filename", lambda: None)()
    return None if file is None else Path(os.fspath(file))  # type: ignore[arg-type]


def source_name(source: ImageSource) -> str:
    return os.fspath(source) if is_path(source) else str(file_of(source) or "the image in memory")


def read_image(source: ImageSource, *, series: bool = False) -> Image:
    """The voxels in their own dtype. A fourth axis is refused unless `series`."""
    name = source_name(source)
    with _reading(name):
        grid, shape, load = _opened(source, name)
        volumes = math.prod(shape[3:])
        if volumes > 1 and not series:
            raise InputError(
                f"{name}: shape {shape} is a series or has several components. "
                "Give one volume: pick or average one, or pass each as a channel."
            )
        values = load()
    if values.dtype.kind not in "biuf":
        kind = "complex" if values.dtype.kind == "c" else "RGB"
        raise InputError(f"{name}: the voxels are {kind}, shape {shape}. Convert them to one real number each.")
    values = values.astype(values.dtype.newbyteorder("=") if values.dtype != bool else np.uint8, copy=False)
    return Image(values.reshape(grid.shape + ((volumes,) if volumes > 1 else ())), grid)


def read_grid(source: ImageSource) -> Grid:
    name = source_name(source)
    with _reading(name):
        return _opened(source, name)[0]


def read_intensities(source: ImageSource) -> Image:
    """An image that can be registered."""
    image, name = read_image(source), source_name(source)
    values = image.values
    if not is_known(np.array([values.min(), values.max()])).all():
        values = values[is_known(values)]
        if values.size:
            lacking = counted(image.values.size - values.size, "voxel is", "voxels are")
            warn(f"{name}: {lacking} NaN or infinite. Such voxels count as outside the mask.")
    if not values.size or values.min() == values.max():
        raise InputError(f"{name}: the image is empty: every voxel has the same value, or none. Check how it was made.")
    return image


def read_mask(source: ImageSource) -> Image:
    image = read_image(source)
    inside = image.values > 0
    if not inside.any():
        raise InputError(f"{source_name(source)}: the mask is empty. Give one that is positive over the anatomy.")
    return Image(inside.astype(np.uint8), image.grid)


def read_labels(source: ImageSource, *, series: bool = False) -> Image:
    """In an integer dtype that NIfTI readers know, whatever the file's."""
    image = read_image(source, series=series)
    values = image.values
    if values.dtype.kind == "f":
        values = np.where(is_known(values), values, 0)
        if np.abs(values - np.rint(values)).max() > 1e-3:
            raise InputError(f"{source_name(source)}: the values are not whole numbers, so this is not a label map.")
        values = np.rint(values)
    return Image(values.astype(label_dtype(values.min(), values.max()), copy=False), image.grid)


def looks_like_labels(image: Image) -> bool:
    """Whole numbers, in patches: inside the anatomy most voxels equal their neighbour."""
    values = image.values[..., 0] if image.values.ndim == 4 else image.values
    rows = np.moveaxis(values, int(np.argmax(values.shape)), 0)
    inside = (rows[1:] != 0) & (rows[:-1] != 0)
    patchy = inside.any() and (rows[1:] == rows[:-1])[inside].mean() > 0.6
    return bool(patchy and np.array_equal(values, np.rint(values)))


def label_dtype(lowest: float, highest: float) -> type:
    kinds = np.uint8, np.int16, np.int32, np.uint32
    return next(
        (kind for kind in kinds if np.iinfo(kind).min <= lowest and int(highest) <= np.iinfo(kind).max), np.int64
    )


def to_nifti(image: Image, *, intent: str | None = None, seconds_apart: float | None = None) -> nib.Nifti1Image:
    """With a fresh header. Axes beyond the grid's three are kept as they are."""
    values, grid = image.values, image.grid
    if grid.ndim == 2 and values.ndim == 3:
        values = values.reshape([size for size in values.shape if size > 1])
    values = values.astype(np.float32, copy=False) if values.dtype.kind == "f" else values
    nifti = nib.Nifti1Image(values, grid.voxel_to_world, dtype=values.dtype)
    nifti.set_sform(grid.voxel_to_world, 1)
    # A qform cannot hold shear, and a wrong one is worse than none.
    nifti.set_qform(grid.voxel_to_world, int(grid.is_orthogonal))
    nifti.header.set_xyzt_units("mm", "sec" if seconds_apart else None)
    if seconds_apart and values.ndim == 4:
        nifti.header["pixdim"][4] = seconds_apart
    if intent:
        nifti.header.set_intent(intent, (grid.ndim,) if intent == "symmetric matrix" else ())
    return nifti


def write_image(path: Path, image: Image, *, intent: str | None = None) -> None:
    write_nifti(path, to_nifti(image, intent=intent))


def write_nifti(path: Path, nifti: nib.Nifti1Image) -> None:
    with atomically(path) as temporary, temporary.open("wb") as file:
        zipped = path.name.lower().endswith(".gz")
        # The same voxels do not always give the same bytes, so nothing may go by those.
        with igzip.IGzipFile("", "wb", 1, file, mtime=0) if zipped else contextlib.nullcontext(file) as stream:
            nifti.to_stream(stream)


def is_itk_field(source: ImageSource) -> bool:
    """Whether its vectors are ITK's, and so in LPS."""
    name = source_name(source)
    with _reading(name):
        if is_path(source) and name.lower().endswith(itk_images.ENDINGS):
            return True
        image: Any = load_image(Path(source)) if is_path(source) else source
    if isinstance(image, nib.Nifti1Pair):
        return image.ndim == 5 and image.header.get_intent()[0] == "vector"
    return hasattr(image, "GetPixelID") and image.GetNumberOfComponentsPerPixel() > 1


def seconds_between_volumes(source: ImageSource) -> float | None:
    """The repetition time of a series, if its header has one."""
    name = source_name(source)
    with _reading(name):
        image = _loaded(source, name)
        seconds = image.time_step() if isinstance(image, ItkImage) else time_step(image)
    return seconds if seconds is not None and 0 < seconds < math.inf else None


def is_oriented(source: ImageSource) -> bool:
    """Whether its header says which side is which."""
    name = source_name(source)
    with _reading(name):
        image = _loaded(source, name)
    return isinstance(image, ItkImage) or states_orientation(image.header)


def _reading(name: str) -> contextlib.AbstractContextManager[None]:
    return reading(name, "an image", "Give a whole NIfTI, MGZ, NRRD or MetaImage file.")


def _loaded(source: ImageSource, name: str) -> Any:
    """An `ItkImage` or a nibabel image."""
    if is_path(source):
        path = Path(source)
        source = ItkImage(path) if path.name.lower().endswith(itk_images.ENDINGS) else load_image(path)
    elif hasattr(source, "GetPixelID"):
        source = ItkImage(source)
    if not isinstance(source, ItkImage | nib.spatialimages.SpatialImage):
        raise InputError(
            f"{name}: a {type(source).__name__} is not a volume. Give a path, or a nibabel or SimpleITK image."
        )
    return source


def _opened(source: ImageSource, name: str) -> tuple[Grid, tuple[int, ...], Any]:
    """The grid, the stored shape, and a function that loads the voxels."""
    image = _loaded(source, name)
    if isinstance(image, ItkImage):
        return checked_grid(image.size, image.affine(), name), image.shape, image.voxels
    shape = tuple(int(size) for size in image.shape)
    return checked_grid(shape, nibabel_affine(image, name), name), shape, lambda: load_voxels(image)
