"""What goes wrong with scans, done on purpose to clean ones."""

from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

Scan = nib.Nifti1Image


def load(path: Path, mm: float | None = None, *, labels: bool = False) -> Scan:
    """In RAS order, and with `mm` resampled to voxels of that size."""
    stored: Any = nib.load(path)
    image = nib.as_closest_canonical(nib.Nifti1Image(np.atleast_3d(stored.get_fdata(dtype=np.float32)), stored.affine))
    values, affine = np.asarray(image.dataobj, np.float32), image.affine
    if mm:
        step = mm / np.array(image.header.get_zooms()[:3])
        if not labels:
            values = ndimage.gaussian_filter(values, 0.4 * np.sqrt(np.maximum(step**2 - 1, 0)))
        shape = tuple((values.shape / step).astype(int))
        values = ndimage.affine_transform(values, step, output_shape=shape, order=0 if labels else 1)
        affine = affine @ np.diag([*step, 1])
    return nib.Nifti1Image(values, affine)


def voxels(scan: Scan) -> np.ndarray:
    return np.array(scan.dataobj, np.float32)


def holding(scan: Scan, values: np.ndarray) -> Scan:
    return nib.Nifti1Image(values.astype(np.float32), scan.affine)


def anatomy(scan: Scan) -> np.ndarray:
    values = voxels(scan)
    filled = ndimage.binary_fill_holes(values.squeeze() > 0.12 * np.percentile(values, 99))
    return np.asarray(filled).reshape(values.shape)


def with_noise_for_air(scan: Scan) -> Scan:
    """As MP2RAGE has."""
    values = voxels(scan) / np.percentile(voxels(scan), 99)
    signal = np.clip((ndimage.gaussian_filter(values, 0.5) - 0.05) / 0.07, 0, 1)
    noise = np.random.default_rng(0).normal(0.5, 0.22, values.shape)
    return holding(scan, 4095 * np.clip(signal * values + (1 - signal) * noise, 0, 1))


def with_spikes(scan: Scan, share: float = 0.03, height: float = 50) -> Scan:
    values = voxels(scan)
    return holding(scan, np.where(np.random.default_rng(0).random(values.shape) < share, height * values.max(), values))


def shaded(scan: Scan, axis: int = 0, fall: float = 5) -> Scan:
    position = np.indices(scan.shape)[axis]
    inside = position[anatomy(scan)]
    return holding(scan, voxels(scan) * np.interp(position, [inside.min(), inside.max()], [1, 1 / fall]))


def turned(scan: Scan, degrees: tuple[float, float, float]) -> Scan:
    """By its header alone, about its middle."""
    centre, motion = nib.affines.apply_affine(scan.affine, (np.array(scan.shape) - 1) / 2), np.eye(4)
    motion[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    motion[:3, 3] = centre - motion[:3, :3] @ centre
    return nib.Nifti1Image(voxels(scan), motion @ scan.affine)


def slab(scan: Scan, mm: float, axis: int = 2) -> Scan:
    first = int(ndimage.center_of_mass(anatomy(scan))[axis])
    count = max(int(mm / scan.header.get_zooms()[axis]), 2)
    return scan.slicer[(slice(None),) * axis + (slice(first, first + count),)]


def scrambled(scan: Scan, parts: int, seed: int = 0, *, keep_outline: bool = False) -> Scan:
    """Cut into `parts` along each axis of its anatomy, with the blocks shuffled."""
    values, inside = voxels(scan), anatomy(scan)
    box = ndimage.find_objects(inside.astype(int))[0]
    counts = [parts if size > 1 else 1 for size in values.shape]
    sides = [(part.stop - part.start) // count for part, count in zip(box, counts, strict=True)]
    blocks = [
        tuple(
            slice(part.start + k * side, part.start + (k + 1) * side)
            for part, k, side in zip(box, at, sides, strict=True)
        )
        for at in np.ndindex(*counts)
    ]
    if keep_outline:
        blocks = [block for block in blocks if inside[block].mean() > 0.8]
    result = values.copy()
    for block, source in zip(blocks, np.random.default_rng(seed).permutation(len(blocks)), strict=True):
        result[block] = values[blocks[source]]
    return holding(scan, result * inside if keep_outline else result)


def ball(scan: Scan, radius: float, offset: tuple[float, float, float] = (0.5, 0.4, 0.3)) -> np.ndarray:
    """`radius`, and the centre's `offset` from the anatomy's, are in units of the anatomy's RMS radius."""
    points = np.moveaxis(np.indices(scan.shape), 0, -1) * scan.header.get_zooms()[:3]
    inside = points[anatomy(scan)]
    unit = np.sqrt(inside.var(0).sum())
    centre = inside.mean(0) + unit * np.multiply(offset, np.array(scan.shape) > 1)
    return np.asarray(np.linalg.norm(points - centre, axis=-1) < radius * unit)


def resected(scan: Scan, radius: float = 0.6) -> Scan:
    return holding(scan, voxels(scan) * ~ball(scan, radius))


def locally_scrambled(scan: Scan, radius: float = 0.75) -> Scan:
    return holding(scan, np.where(ball(scan, radius), voxels(scrambled(scan, 9, keep_outline=True)), voxels(scan)))


def textured(scan: Scan, width: float, seed: int = 0) -> Scan:
    """The scan's outline, filled with smooth noise."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=scan.shape), width)
    return holding(scan, anatomy(scan) * np.clip(1 + 0.35 * noise / noise.std(), 0, None))


def sized_like(scan: Scan, other: Scan) -> Scan:
    """With its header scaled to give its anatomy the other's volume."""
    ours, theirs = (anatomy(image).sum() * np.prod(image.header.get_zooms()[:3]) for image in (scan, other))
    return nib.Nifti1Image(voxels(scan), np.diag([np.cbrt(theirs / ours)] * 3 + [1]) @ scan.affine)
