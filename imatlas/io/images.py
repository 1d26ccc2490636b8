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
from .files import atomically, existing_file, reading
from .headers import checked_grid, itk_affine, nibabel_affine

ImageSource = Any  # a path, a nibabel image or a SimpleITK image

_ITK_ENDINGS = (".nrrd", ".nhdr", ".mha", ".mhd")
IMAGE_ENDINGS = (".nii.gz", ".nii", ".hdr.gz", ".img.gz", ".hdr", ".img", ".mgz", ".mgh", *_ITK_ENDINGS)
_GREATEST_DEFLATE_RATIO = 1100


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
            warn(
                f"{name}: {image.values.size - values.size} voxels are NaN or infinite. They count as outside the mask."
            )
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
        values = np.where(np.isfinite(values), values, 0)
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
        # At higher levels, the same voxels do not always give the same bytes.
        with igzip.IGzipFile("", "wb", 1, file, mtime=0) if zipped else contextlib.nullcontext(file) as stream:
            nifti.to_stream(stream)


def is_itk_field(source: ImageSource) -> bool:
    """Whether its vectors are ITK's, and so in LPS."""
    name = source_name(source)
    with _reading(name):
        if is_path(source) and name.lower().endswith(_ITK_ENDINGS):
            return True
        image: Any = nib.load(existing_file(source)) if is_path(source) else source
    if isinstance(image, nib.Nifti1Pair):
        return image.ndim == 5 and image.header.get_intent()[0] == "vector"
    return hasattr(image, "GetPixelID") and image.GetNumberOfComponentsPerPixel() > 1


def seconds_between_volumes(source: ImageSource) -> float | None:
    """The repetition time of a NIfTI series."""
    if is_path(source) and str(source).lower().endswith((".nii", ".nii.gz")):
        source = nib.load(source)
    if not isinstance(source, nib.Nifti1Pair) or source.ndim != 4:
        return None
    return float(source.header["pixdim"][4]) * {"msec": 1e-3, "usec": 1e-6}.get(source.header.get_xyzt_units()[1], 1)


def _reading(name: str) -> contextlib.AbstractContextManager[None]:
    return reading(name, "an image", "Give a whole NIfTI, MGZ, NRRD or MetaImage file.")


def _opened(source: ImageSource, name: str) -> tuple[Grid, tuple[int, ...], Any]:
    """The grid, the stored shape, and a function that loads the voxels."""
    if is_path(source):
        path = existing_file(source)
        if path.name.lower().endswith(_ITK_ENDINGS):
            return _opened_with_itk(path, name)
        source = nib.load(path, mmap=False)
    if hasattr(source, "GetPixelID"):
        return _opened_with_itk(source, name)
    if not isinstance(source, nib.spatialimages.SpatialImage):
        raise InputError(
            f"{name}: a {type(source).__name__} is not a volume. Give a path, or a nibabel or SimpleITK image."
        )
    shape = tuple(int(size) for size in source.shape)
    return checked_grid(shape, nibabel_affine(source, name), name), shape, lambda: _voxels(source)


def _voxels(image: Any) -> np.ndarray:
    proxy = image.dataobj
    file = getattr(proxy, "file_like", None)
    if not is_path(file):
        return np.asanyarray(proxy)
    zipped = str(file).lower().endswith(("gz", "bz2", "zst"))
    if math.prod(proxy.shape) * proxy.dtype.itemsize > Path(str(file)).stat().st_size * (
        _GREATEST_DEFLATE_RATIO if zipped else 1
    ):
        raise EOFError(f"the file is too short for shape {proxy.shape}")
    if not str(file).lower().endswith("gz"):
        return np.asanyarray(proxy)
    with igzip.open(file) as stream:
        layout = proxy.shape, proxy.dtype, proxy.offset, proxy.slope, proxy.inter
        values = np.asanyarray(nib.arrayproxy.ArrayProxy(stream, layout, mmap=False))
        stream.read()  # reaching the end checks the CRC
    return values


def _opened_with_itk(source: Any, name: str) -> tuple[Grid, tuple[int, ...], Any]:
    import SimpleITK as sitk

    if isinstance(source, Path):
        header: Any = sitk.ImageFileReader()
        header.SetFileName(str(source))
        header.SetImageIO("NrrdImageIO" if source.suffix.lower().startswith(".n") else "MetaImageIO")
        header.ReadImageInformation()
        components = header.GetNumberOfComponents()
    else:
        header, components = source, source.GetNumberOfComponentsPerPixel()
    size = tuple(header.GetSize())

    def load() -> np.ndarray:
        values = sitk.GetArrayFromImage(header.Execute() if isinstance(source, Path) else source)
        return values.transpose(*reversed(range(len(size))), *range(len(size), values.ndim))

    return (
        checked_grid(size, itk_affine(header), name),
        size + ((1,) * (3 - len(size)) + (components,)) * (components > 1),
        load,
    )
