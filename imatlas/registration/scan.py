"""A subject's images, made ready for matching."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..diffeo.transform import Mapping
from ..geometry import Curves, Grid, Image
from ..geometry.hull import DIRECTIONS
from ..geometry.image import is_known
from ..kernels.filters import smooth
from ..kernels.sampling import sample_cubic, sample_linear
from .reading import Reading, bounding_box, bright_end, known_sample, read_scan, thinned, thinning_step
from .shading import evened, n4_corrected

TISSUE = 0.1  # scaled intensities above this are anatomy
EMPTY = 0.02  # and those below this may be cropped away
_BRIGHTEST = 2
_SLAB = 0.25  # its least width over its middle one


@dataclass(frozen=True, eq=False)
class Scan:
    """Channels on one standard grid, cropped to their content and scaled: background 0, bright tissue 1.

    `weight` is 1 where the intensities are known and 0 where they are not: outside the mask, or past
    an edge that cuts through anatomy. None means known everywhere. `ranges` undoes the scaling.
    It has `labels`, on the same grid, only if they are to drive its match.
    """

    channels: tuple[np.ndarray, ...]
    weight: np.ndarray | None
    grid: Grid
    ranges: tuple[tuple[float, float], ...]
    curves: Curves | None = None
    labels: np.ndarray | None = None

    def with_labels(self, labels: Image) -> "Scan":
        return replace(self, labels=np.ascontiguousarray(labels.standard().on(self.grid, "nearest").values))

    def image(self, channel: int = 0) -> Image:
        return Image(self.channels[channel], self.grid)

    def only(self, channel: int) -> "Scan":
        return self if len(self.channels) == 1 else replace(self, channels=self.channels[channel : channel + 1])

    def tissue(self) -> np.ndarray:
        """Where there is known anatomy."""
        return (self.channels[0] > TISSUE) & (True if self.weight is None else self.weight > 0.5)

    def outline(self) -> np.ndarray:
        """A few world points whose hull is close to that of everything but the empty background."""
        content = np.logical_or.reduce([channel > EMPTY for channel in self.channels])
        if self.weight is not None:
            content &= self.weight > 0
        i, j = np.nonzero(content.any(2))
        ends = content.argmax(2), content.shape[2] - 1 - content[:, :, ::-1].argmax(2)
        voxels = np.concatenate([np.stack([i, j, end[i, j]], axis=1) for end in ends]).astype(np.float32)
        return self.grid.to_world(voxels[np.unique(np.einsum("dk,kn->dn", DIRECTIONS, voxels.T.copy()).argmax(1))])

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre of the tissue, and its covariance about it."""
        centre, covariance = _voxel_moments(self.tissue())
        linear = self.grid.voxel_to_world[:3, :3]
        return self.grid.to_world(centre), linear @ covariance @ linear.T

    @property
    def radius(self) -> float:
        """The tissue's RMS distance from its centre, in mm: the scale of the anatomy."""
        return float(np.sqrt(np.trace(self.moments[1]) + self.grid.voxel_size**2))

    @property
    def slab_thickness(self) -> float:
        """In mm, of a volume that is far thinner one way than the others; infinite for any other."""
        if self.grid.is_slice:
            return np.inf
        least, middle, _ = np.sqrt(np.maximum(np.linalg.eigvalsh(self.moments[1]), 0))
        return float(np.sqrt(12) * least) if least < _SLAB * middle else np.inf

    def without_cut_faces(self) -> "Scan":
        """A window that reaches past a face sees made-up values, and in a slab most do. They lose their say."""
        if self.weight is None or np.isinf(self.slab_thickness):
            return self
        depth = smooth(self.weight, 1.3)
        return replace(self, weight=np.clip(20 * depth / depth[self.tissue()].max() - 19, 0, 1))

    def pulled(self, mapping: Mapping, grid: Grid, *, cubic: bool = True) -> "Scan":
        """On a grid where the mapping starts."""
        voxels, sample = mapping.voxels(grid, self.grid), sample_cubic if cubic else sample_linear
        channels = tuple(sample(channel, voxels, extend=True) for channel in self.channels)
        weight = None if self.weight is None else sample_linear(self.weight, voxels, extend=True)
        return Scan(channels, weight, grid, self.ranges)

    def coarsened(self, spacing: float) -> "Scan":
        images = [Image(channel, self.grid).coarsened(spacing) for channel in self.channels]
        weight = None if self.weight is None else Image(self.weight, self.grid).coarsened(spacing, 0.25).values
        return Scan(tuple(image.values for image in images), weight, images[0].grid, self.ranges)


def prepare(images: Sequence[Image], mask: Image | None = None, *, n4: bool = False) -> Scan:
    """Bring a subject's channels, and its mask, to the first channel's grid and to a common scale."""
    grid = images[0].grid.standard()
    channels = [_values_on(image.standard(), grid) for image in images]
    known = np.logical_and.reduce([is_known(channel) for channel in channels])
    if mask is not None:
        known = known & (mask.standard().on(grid, "nearest").values > 0)
    readings = [read_scan(channel, known) for channel in channels]
    known = np.logical_and.reduce([reading.known for reading in readings])
    box = bounding_box(known & np.logical_or.reduce([_content(reading) for reading in readings]), margin=2)
    known = known[box]
    window = grid.window([part.start for part in box], known.shape)
    channels = [reading.values[box] for reading in readings]
    if not known.all():
        channels = _filled(channels, known)
    scaled, ranges = zip(
        *(
            _scaled(Image(channel, window), reading, known, n4)
            for channel, reading in zip(channels, readings, strict=True)
        ),
        strict=True,
    )
    return with_known_edges(Scan(scaled, None if known.all() else known, window, ranges))


def _values_on(image: Image, grid: Grid) -> np.ndarray:
    """NaN stays unknown when it is interpolated, whereas a share of ±3.4e38 would pass for a value."""
    return (image if image.grid.matches(grid) else image.finite(np.nan)).on(grid).values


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
        source, target = (np.quantile(thinned(a[a > EMPTY]), levels) for a in (own, other))
        channels[index] = np.interp(own, np.append(0, source), np.append(0, target)).astype(np.float32)
    return replace(scan, channels=tuple(channels))


def _voxel_moments(inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of the indices of the voxels inside, from the mask's three shadows."""
    step = thinning_step(inside) if np.count_nonzero(thinned(inside)) > 100 else 1
    few = np.ascontiguousarray(inside[::step, ::step, ::step], np.float32)
    places = [np.arange(size) * float(step) for size in few.shape]
    sums, products = np.zeros(3), np.zeros((3, 3))
    for a, b, shadow in (0, 1, np.einsum("ijk->ij", few)), (1, 2, few.sum(0)), (2, 0, few.sum(1).T):
        counts = shadow.sum(1, dtype=float)
        sums[a], products[a, a] = counts @ places[a], counts @ np.square(places[a])
        products[a, b] = products[b, a] = places[a] @ shadow @ places[b]
    centre = sums / counts.sum()
    return centre, products / counts.sum() - np.outer(centre, centre)


def _content(reading: Reading) -> np.ndarray:
    empty = reading.background + EMPTY * (reading.bright - reading.background)
    return reading.values > empty if reading.bright > reading.background else reading.values < empty


def _scaled(image: Image, reading: Reading, known: np.ndarray, n4: bool) -> tuple[np.ndarray, tuple[float, float]]:
    """The values from 0 to about 1, without strong shading, and the range in the file that this stands for."""
    low, span = reading.background, reading.bright - reading.background
    values = np.subtract(image.values, low, order="C", dtype=np.promote_types(image.values.dtype, np.float32))
    values /= span
    values = np.clip(values, 0, _BRIGHTEST, out=values).astype(np.float32, copy=False)
    corrected = n4_corrected(Image(values, image.grid), (values > TISSUE) & known) if n4 else evened(values, known)
    if corrected is not None:
        bright = bright_end(known_sample(corrected, known), 0)
        values, span = np.minimum(corrected / np.float32(bright), _BRIGHTEST), span * bright
    return values, (low, low + span)


def _filled(channels: list[np.ndarray], known: np.ndarray) -> list[np.ndarray]:
    """Unknown voxels take the nearest known value, so that they add no edge of their own."""
    from scipy.ndimage import distance_transform_edt

    nearest = tuple(distance_transform_edt(~known, return_distances=False, return_indices=True))
    return [channel[nearest] for channel in channels]
