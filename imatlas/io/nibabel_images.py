"""NIfTI, Analyze, MGZ and AFNI files, through nibabel."""

import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import nibabel as nib
import numpy as np
from isal import igzip
from nibabel.arrayproxy import ArrayProxy
from nibabel.brikhead import AFNIHeader
from nibabel.openers import ImageOpener

from .files import existing_file
from .headers import with_unit_quaternion

_PAIRED = re.compile(r"(.+)\.(hdr|img|head|brik)(\.gz|\.bz2)?", re.IGNORECASE)
_GREATEST_DEFLATE_RATIO = 1100
_NIFTI_SECONDS = {0: 1.0, 8: 1.0, 16: 1e-3, 24: 1e-6}  # by code; the other codes are of spectra
_AFNI_SECONDS = {77001: 1e-3, 77002: 1.0}
_LONGEST_ANALYZE_STEP = 50  # seconds


class Pair(NamedTuple):
    header: Path
    voxels: Path


def pair_of(path: Path) -> Pair | None:
    """The two files of an image that has two. Either may be compressed, and the other one may be missing."""
    if not (parts := _PAIRED.fullmatch(path.name)):
        return None
    stem, ending, compression = parts.groups("")
    other = {"hdr": "img", "img": "hdr", "head": "brik", "brik": "head"}[ending.lower()]
    cased = str.upper if ending.isupper() else str.lower
    candidates = [
        path.with_name(f"{stem}.{cased(other)}{zipped}") for zipped in (compression, "", ".gz", ".GZ", ".bz2")
    ]
    partner = next(filter(os.path.lexists, candidates), candidates[0])
    return Pair(path, partner) if other in ("img", "brik") else Pair(partner, path)


def load_image(path: Path) -> Any:
    """The voxels are not read yet."""
    header, voxels = pair_of(existing_file(path)) or (path, path)
    existing_file(header)
    existing_file(voxels)
    try:
        image: Any = nib.load(header, mmap=False)
    except ValueError:
        if (mended := _with_mended_qform(header, voxels)) is None:
            raise
        return mended
    if header == voxels or Path(image.file_map["image"].filename) == voxels:
        return image
    image.file_map["image"].filename = str(voxels)
    return type(image).from_file_map(image.file_map, mmap=False)


def _with_mended_qform(header_file: Path, voxel_file: Path) -> Any:
    """nibabel cannot open a NIfTI that has only a qform, if rounding left the quaternion just too long."""
    kinds = (nib.Nifti1Image, nib.Nifti2Image, nib.Nifti1Pair, nib.Nifti2Pair)
    kind: Any = next((kind for kind in kinds if kind.path_maybe_image(header_file)[0]), None)
    if kind is None:
        return None
    with ImageOpener(str(header_file)) as file:
        header = with_unit_quaternion(kind.header_class.from_fileobj(file))
    return kind(ArrayProxy(str(voxel_file), header, mmap=False), header.get_best_affine(), header)


def load_voxels(image: Any) -> np.ndarray:
    proxy = image.dataobj
    file = getattr(proxy, "file_like", None)
    if not isinstance(file, str | os.PathLike):
        return np.asanyarray(proxy)
    name = str(file).lower()
    ratio = _GREATEST_DEFLATE_RATIO if name.endswith(("gz", "bz2", "zst")) else 1
    if math.prod(proxy.shape) * proxy.dtype.itemsize > Path(file).stat().st_size * ratio:
        raise EOFError(f"the file is too short for shape {proxy.shape}")
    # Other kinds of proxy scale in their own way, as AFNI's does volume by volume.
    if not name.endswith("gz") or type(proxy) is not ArrayProxy:
        return np.asanyarray(proxy)
    with igzip.open(file) as stream:
        layout = proxy.shape, proxy.dtype, proxy.offset, proxy.slope, proxy.inter
        values = np.asanyarray(ArrayProxy(stream, layout, mmap=False))
        stream.read()  # reaching the end checks the CRC
    return values


def time_step(image: Any) -> float | None:
    """In seconds, if the fourth axis is time."""
    header = image.header
    if len(image.shape) < 4 or math.prod(image.shape[4:]) > 1:
        return None
    step = float(header.get_zooms()[3])
    if isinstance(header, nib.Nifti1Header):
        unit = _NIFTI_SECONDS.get(int(header["xyzt_units"]) & 56)
    elif isinstance(header, nib.AnalyzeHeader):
        unit = 1e-3 if step > _LONGEST_ANALYZE_STEP else 1.0  # the format says milliseconds, but seconds are common
    elif isinstance(header, AFNIHeader):
        unit = _AFNI_SECONDS.get(header.info.get("TAXIS_NUMS", [0, 0, 0])[2])
    else:
        unit = 1e-3 if isinstance(image, nib.MGHImage) else None
    return None if unit is None else step * unit
