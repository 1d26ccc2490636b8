"""A subject's images, made ready for matching."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Curves, Grid, Image
from ..kernels.filters import smooth

TISSUE = 0.1  # scaled intensities above this are anatomy
_EMPTY = 0.02  # and those below this may be cropped away
_SAMPLES = 200_000


@dataclass(frozen=True, eq=False)
class Scan:
    """Channels on one standard grid, cropped to their content and scaled: background 0, bright tissue 1.

    `weight` is 1 where the intensities are known and 0 where they are not: outside the mask, or past
    an edge that cuts through anatomy. None means known everywhere. `ranges` undoes the scaling.
    """

    channels: tuple[np.ndarray, ...]
    weight: np.ndarray | None
    grid: Grid
    ranges: tuple[tuple[float, float], ...]
    curves: Curves | None = None

    def image(self, channel: int = 0) -> Image:
        return Image(self.channels[channel], self.grid)

    def tissue(self) -> np.ndarray:
        """Where there is known anatomy."""
        return (self.channels[0] > TISSUE) & (True if self.weight is None else self.weight > 0.5)

    def outline(self) -> np.ndarray:
        """A few world points whose hull is close to that of everything but the empty background."""
        content = np.logical_or.reduce([channel > _EMPTY for channel in self.channels])
        if self.weight is not None:
            content &= self.weight > 0
        i, j = np.nonzero(content.any(2))
        ends = content.argmax(2), content.shape[2] - 1 - content[:, :, ::-1].argmax(2)
        voxels = np.concatenate([np.stack([i, j, end[i, j]], axis=1) for end in ends]).astype(np.float32)
        directions = np.array(list(itertools.product(range(-2, 3), repeat=3)), np.float32)
        return self.grid.to_world(voxels[np.unique(np.einsum("dk,kn->dn", directions, voxels.T.copy()).argmax(1))])

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre of the tissue, and its covariance about it."""
        tissue = self.tissue()
        thinned, step = _thinned(tissue), _thinning_step(tissue)
        points = self.grid.to_world(np.argwhere(thinned) * step if thinned.sum() > 100 else np.argwhere(tissue))
        return points.mean(0), np.cov(points.T, bias=True)

    def coarsened(self, spacing: float) -> "Scan":
        images = [Image(channel, self.grid).coarsened(spacing) for channel in self.channels]
        weight = None if self.weight is None else Image(self.weight, self.grid).coarsened(spacing, 0.25).values
        return Scan(tuple(image.values for image in images), weight, images[0].grid, self.ranges)


def prepare(images: Sequence[Image], mask: Image | None = None, *, n4: bool = False) -> Scan:
    """Bring a subject's channels, and its mask, to the first channel's grid and to a common scale."""
    grid = images[0].grid.standard()
    channels = [image.standard().on(grid).values for image in images]
    known = np.logical_and.reduce([np.isfinite(channel) for channel in channels])
    if mask is not None:
        known = known & (mask.standard().on(grid, "nearest").values > 0)
    if not known.all():
        channels = _filled(channels, known)
    if n4:
        channels = [_without_bias(Image(channel, grid), known) for channel in channels]
    ranges = tuple(_robust_range(channel, known) for channel in channels)
    content = known & np.logical_or.reduce(
        [channel > low + _EMPTY * (high - low) for channel, (low, high) in zip(channels, ranges, strict=True)]
    )
    box = bounding_box(content, margin=2)
    scaled = [_scaled(channel[box], *limits) for channel, limits in zip(channels, ranges, strict=True)]
    window = grid.window([part.start for part in box], scaled[0].shape)
    return with_known_edges(Scan(tuple(scaled), None if known[box].all() else known[box], window, ranges))


def with_known_edges(scan: Scan) -> Scan:
    """Add a rim that says what lies beyond the grid: more background, or, where anatomy was cut, the unknown."""
    values = scan.channels[0]
    faces = [values.take(end, axis).ravel() for axis in np.flatnonzero(scan.grid.extended) for end in (0, -1)]
    if scan.weight is None and max((face > TISSUE).mean() for face in faces) < 0.02:
        return scan
    rim = [(int(extended), int(extended)) for extended in scan.grid.extended]
    channels = tuple(np.pad(channel, rim, mode="edge") for channel in scan.channels)
    known = np.ones(values.shape, np.float32) if scan.weight is None else scan.weight.astype(np.float32)
    weight = np.pad(known, rim, mode="edge")
    for axis, end in itertools.product(np.flatnonzero(scan.grid.extended), (0, -1)):
        face = (slice(None),) * axis + (end,)
        # Bone and fluid are dark too, so a face is background only well away from any tissue.
        cut = smooth((channels[0][face] > TISSUE)[None], 3.0)[0] > 0.05
        weight[face] *= ~cut
        for channel in channels:
            channel[face] *= cut
    return Scan(channels, np.ascontiguousarray(weight), scan.grid.padded(1), scan.ranges)


def match_histograms(scan: Scan, reference: Scan) -> Scan:
    """Give each channel's tissue the distribution of intensities that the reference's has."""
    levels = np.linspace(0, 1, 65)
    channels = list(scan.channels)
    for index, (own, other) in enumerate(zip(scan.channels, reference.channels, strict=False)):
        source, target = (np.quantile(_thinned(a[a > _EMPTY]), levels) for a in (own, other))
        channels[index] = np.interp(own, np.append(0, source), np.append(0, target)).astype(np.float32)
    return replace(scan, channels=tuple(channels))


def bounding_box(inside: np.ndarray, margin: int = 0) -> tuple[slice, ...]:
    plane = np.asarray(inside.any(2))
    box = []
    for profile in map(np.asarray, (plane.any(1), plane.any(0), inside.any((0, 1)))):
        used = np.flatnonzero(profile) if profile.any() else np.arange(len(profile))
        box.append(slice(max(used[0] - margin, 0), min(used[-1] + 1 + margin, len(profile))))
    return tuple(box)


def _thinning_step(values: np.ndarray) -> int:
    return max(round((values.size / _SAMPLES) ** (1 / max(sum(size > 1 for size in values.shape), 1))), 1)


def _thinned(values: np.ndarray) -> np.ndarray:
    return values[(slice(None, None, _thinning_step(values)),) * values.ndim]


def _robust_range(values: np.ndarray, known: np.ndarray) -> tuple[float, float]:
    """The background level, and the 99th percentile of the foreground."""
    sample = _thinned(values)[_thinned(known)].astype(float)
    if sample.size < 1000 or np.count_nonzero(sample > sample.min()) < 500:
        sample = values[known].astype(float)
    low, top = np.percentile(sample, [0.5, 99.9])
    foreground = sample[sample > max(np.minimum(sample, top).mean(), low)]
    if not foreground.size:
        return float(sample.min()), float(sample.max()) if np.ptp(sample) else float(sample.min()) + 1
    return float(low), float(np.percentile(foreground, 99))


def _scaled(values: np.ndarray, low: float, high: float) -> np.ndarray:
    scaled = np.subtract(values, low, order="C", dtype=np.promote_types(values.dtype, np.float32))
    scaled /= high - low
    return np.clip(scaled, 0, 2, out=scaled).astype(np.float32, copy=False)


def _filled(channels: list[np.ndarray], known: np.ndarray) -> list[np.ndarray]:
    """Unknown voxels take the nearest known value, so that they add no edge of their own."""
    from scipy.ndimage import distance_transform_edt

    nearest = tuple(distance_transform_edt(~known, return_distances=False, return_indices=True))
    return [channel[nearest] for channel in channels]


def _without_bias(image: Image, known: np.ndarray) -> np.ndarray:
    import SimpleITK as sitk

    low, high = _robust_range(image.values, known)
    values = _scaled(image.values, low, high)
    flat = values.squeeze()
    full = sitk.GetImageFromArray(flat)
    full.SetSpacing((image.grid.spacing[image.grid.extended] / image.grid.voxel_size)[::-1].tolist())
    tissue = sitk.GetImageFromArray(((values > TISSUE) & known).squeeze().astype(np.uint8))
    tissue.CopyInformation(full)
    factors = [max(size // 40, 1) for size in full.GetSize()]
    corrector = sitk.N4BiasFieldCorrectionImageFilter()
    corrector.SetMaximumNumberOfIterations([30, 20, 10])
    # ITK's sums depend on how its work is divided.
    corrector.SetNumberOfWorkUnits(1)
    corrector.Execute(sitk.Shrink(full, factors), sitk.Shrink(tissue, factors))
    bias = sitk.GetArrayFromImage(corrector.GetLogBiasFieldAsImage(full)).reshape(values.shape)
    return values / np.exp(bias - bias[values > TISSUE].mean()) * (high - low) + low
