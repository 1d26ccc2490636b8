"""Maps in their subjects' own spaces, and the signs that one is not what it should be."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..cohort.roster import listed
from ..diffeo.transform import Mapping
from ..errors import InputError
from ..geometry import Image
from ..geometry.image import is_known
from ..io.images import looks_like_labels, read_image
from ..store.atlas_folder import AnyAtlas
from ..store.spaces import grid_in_words
from ..store.transform_folder import StoredTransform
from .disk_matrix import DiskMatrix
from .tangent import anatomy

_LEVELS_OF_A_SCALE = 100  # a tissue map that was saved as bytes is patchy too
_POINTS = 5000
_INTENSITY_BINS = 12
_SHIFTS = 2, 4, 6, 9  # voxels
_LEAST_DEPENDENCE, _BETTER = 0.1, 1.15
_OTHER_SCALE = 5
_UNLIKE_MADS, _UNLIKE_GAP = 6, 0.2  # below the median correlation


def read_map(path: Path) -> Image:
    """With NaN for any value that is not finite."""
    image = read_image(path)
    return Image(np.where(is_known(image.values), image.values, np.nan).astype(np.float32), image.grid)


def known_at(image: Image, voxels: np.ndarray) -> np.ndarray:
    """Interpolated between the known values alone; NaN where they have less than half the weight."""
    known = ~np.isnan(image.values)
    if known.all():
        return image.at(voxels, fill=np.nan)
    weight = Image(known.astype(np.float32), image.grid).at(voxels)
    return image.finite().at(voxels) / np.where(weight >= 0.5, weight, np.float32(np.nan))


class Inspection:
    """Looks at each map on a sample of the template's anatomy: beside its subject's scan, and beside the others."""

    def __init__(self, atlas: AnyAtlas, samples: DiskMatrix) -> None:
        region = anatomy(atlas.scan())
        voxels = np.argwhere(region.values)
        self._points = region.grid.to_world(np.random.default_rng(0).permutation(voxels)[:_POINTS])
        self._samples = samples
        self._sum_carried, self._sum_in_place = np.zeros((2, len(self._points)))
        self._levels: dict[str, float] = {}
        self._displaced: list[str] = []
        self._patchy: list[str] = []

    def add(self, id: str, path: Path, image: Image, stored: StoredTransform, forward: Mapping) -> None:
        self._look_for_labels(id, path, image.finite())
        landed = forward(self._points)
        carried = _at(image, landed)
        if np.isnan(carried).all():
            raise InputError(
                f"{path}: this map has no value in the anatomy of {id}. It has {grid_in_words(image.grid)}, and the "
                f"scan {grid_in_words(stored.moving)}. Give each map in the space of its subject's scan."
            )
        if stored.has_warped and _is_displaced(image, landed, _at(stored.warped(), self._points), stored):
            self._displaced.append(id)
        self._levels[id] = float(np.nanmean(np.abs(carried)))
        self._samples.append(_pattern(carried))
        self._sum_carried += _pattern(carried)
        self._sum_in_place += _pattern(_at(image, self._points))

    def cautions(self) -> Iterator[str]:
        if self._patchy:
            yield f"The maps of {listed(self._patchy)} are patches of whole numbers. Labels' ids cannot be tested."
        if self._share_a_space():
            yield (
                "The maps agree better as they are than after their subjects' transforms, so they seem to be in a "
                "common space already. Give each in the space of its subject's scan, or the result is wrong."
            )
        elif self._displaced:
            yield (
                f"The maps of {listed(self._displaced)} fit their subjects' scans better when shifted. Register each "
                "to its scan first, with `register --linear rigid --linear-only`, or the result is wrong."
            )
        if scaled := self._on_other_scales():
            yield (f"The maps of {listed(scaled)} are far weaker or stronger than the rest. Check their units.")
        if unlike := self._unlike_the_rest():
            yield (
                f"The maps of {listed(unlike)} are unlike the rest. Check that they are the right files, and that "
                "what was not measured is NaN: a 0 counts as a value."
            )

    def _look_for_labels(self, id: str, path: Path, image: Image) -> None:
        levels = len(np.unique(image.values)) if looks_like_labels(image) else 0
        if levels >= _LEVELS_OF_A_SCALE:
            self._patchy.append(id)
        elif levels > 2:
            raise InputError(
                f"{path}: this looks like a label map, and a mean of labels' ids means nothing. Give a measurement or "
                "one structure's mask. To test the labels' volumes, give them to `imatlas build`."
            )

    def _share_a_space(self) -> bool:
        count = len(self._levels)
        carried, in_place = (
            (sums @ sums / count - 1) / (count - 1) for sums in (self._sum_carried, self._sum_in_place)
        )
        return bool(1 - in_place < 0.8 * (1 - carried) - 0.005)

    def _on_other_scales(self) -> list[str]:
        usual = np.median(list(self._levels.values()))
        return [id for id, level in self._levels.items() if not usual / _OTHER_SCALE <= level <= usual * _OTHER_SCALE]

    def _unlike_the_rest(self) -> list[str]:
        patterns = map(self._samples.row, range(self._samples.rows))
        likeness = np.array([pattern @ _pattern(self._sum_carried - pattern) for pattern in patterns])
        gaps = np.median(likeness) - likeness
        limit = max(_UNLIKE_MADS * np.median(np.abs(gaps)), _UNLIKE_GAP)
        return [id for id, gap in zip(self._levels, gaps, strict=True) if gap > limit]


def _at(image: Image, points: np.ndarray) -> np.ndarray:
    return known_at(image, image.grid.to_voxels(points))


def _pattern(values: np.ndarray) -> np.ndarray:
    """Centred and of unit length, so that products are correlations; 0 for NaN, and for a constant."""
    known = ~np.isnan(values)
    centred = np.where(known, values - values[known].sum(dtype=float) / max(known.sum(), 1), 0)
    length = np.linalg.norm(centred)
    return centred / length if length > 1e-5 * np.linalg.norm(values[known]) else np.zeros(len(values))


def _is_displaced(image: Image, landed: np.ndarray, scan: np.ndarray, stored: StoredTransform) -> bool:
    """Whether the scan's intensities say clearly more about the map a few voxels away than where it lies."""
    grid = stored.moving
    step = max(grid.voxel_size, image.grid.voxel_size, stored.fixed.voxel_size)
    axes = grid.directions.T[grid.extended]
    directions = np.array([signs for signs in itertools.product((-1, 0, 1), repeat=len(axes)) if any(signs)]) @ axes
    shifts = np.vstack([np.zeros(3), *(size * step * directions for size in _SHIFTS)])
    here, *shifted = _at(image, landed + shifts[:, None])
    scan = np.nan_to_num(scan)
    bins = np.digitize(scan, np.quantile(scan, np.arange(1, _INTENSITY_BINS) / _INTENSITY_BINS))
    best = max(_dependence(values, bins) for values in shifted)
    return best > max(_BETTER * _dependence(here, bins), _LEAST_DEPENDENCE)


def _dependence(values: np.ndarray, bins: np.ndarray) -> float:
    """The correlation ratio: the share of the values' variance that lies between the bins."""
    return float((np.bincount(bins, _pattern(values)) ** 2 / np.maximum(np.bincount(bins), 1)).sum())
