"""One reading of a scan's intensities: what is background, what is artefact, and how bright its anatomy is.

Every decision is taken on a small regular sample, so a clean scan costs next to nothing. None depends on
the intensities' offset or scale, except that air is known by its value in Hounsfield units.
"""

from dataclasses import dataclass

import numpy as np

from ..geometry.image import is_known
from ..kernels.filters import smooth

_SAMPLES = 100_000
_PLATEAU = 0.04  # of the range: values this close are one level
_SPIKE = 0.5  # of the range: by this much a spike stands out from its neighbours
_MANY_SPIKES = 0.002  # of the voxels; anatomy has fewer
_EXTREME = 4  # times as far from the background as the anatomy's upper quartile
_NOISY_AIR = 0.05  # of the range: the roughness at which air would pass for anatomy
_HOUNSFIELD_AIR = -1100, -850


@dataclass(frozen=True, eq=False)
class Reading:
    """`values` have spikes mended, and padding and noisy air set to `background`. `known` leaves out extreme voxels.

    `bright` is the anatomy's far end from the background, and so the lower of the two in a negative image.
    `beyond` is what the file would hold if its field of view were wider.
    """

    values: np.ndarray
    known: np.ndarray
    background: float
    bright: float
    beyond: float


def read_scan(values: np.ndarray, known: np.ndarray) -> Reading:
    """Voxels outside `known` have no say."""
    values = _without_spikes(values, known)
    known = _without_extremes(values, known)
    values = _without_padding(values, known)
    values, known = _without_noisy_air(values, known)
    sample = known_sample(values, known)
    darkest, brightest = _extent(sample)
    span = brightest - darkest
    rim = _rim(values, known)
    level = _commonest(rim)
    on_level = np.mean(np.abs(rim - level) <= _PLATEAU * span)
    height, margin = (level - darkest) / span, 0.1 * (brightest - level)
    mostly_above = np.mean(sample < level - margin) < 0.25 * np.mean(sample > level + margin)
    # Soft tissue can hold the faces of a CT, but not at exactly 0, as the background of an MRI does.
    is_crop_of_ct = _is_air(darkest) and level != 0
    if (height < 0.25 and on_level > 0.25) or (mostly_above and on_level > 0.6 and not is_crop_of_ct):
        bright = bright_end(np.maximum(sample, level - margin), level)
        # In a magnitude image the air's level is only that of its noise.
        beyond = 0.0 if 0 <= level < 0.15 * bright else level
        return Reading(values, known, level, bright, beyond)
    if is_crop_of_ct:
        return Reading(values, known, darkest, bright_end(sample, darkest), darkest)
    # Tissue reaches the faces of a crop, so a background that is not dark must hold nearly all of them.
    if height > 0.85 and on_level > 0.75 and (sample != darkest)[sample != level].any():
        return Reading(values, known, level, -bright_end(-sample, -level), level)
    if height <= 0.85 and np.mean(rim == level) > (0.85 if level else 0.5):
        # A background within the anatomy's range, as after taking z-scores inside a mask.
        darkest = _extent(sample[sample != level])[0] - 0.1 * span
        values = np.where(values == level, darkest, values)
        return Reading(values, known, darkest, bright_end(known_sample(values, known), darkest), level)
    return Reading(values, known, darkest, bright_end(sample, darkest), 0.0)


def _is_air(value: float) -> bool:
    return _HOUNSFIELD_AIR[0] < value < _HOUNSFIELD_AIR[1]


def beyond_scan(values: np.ndarray) -> float:
    """The value for what lies outside an image, or outside the first volume of a series."""
    volume = values[..., 0] if values.ndim == 4 else values
    known = is_known(volume)
    sample = known_sample(volume, known)
    if not sample.size or sample.min() == sample.max():
        return 0.0
    return read_scan(volume, known).beyond


def thinning_step(values: np.ndarray) -> int:
    dimensions = max(sum(size > 1 for size in values.shape), 1)
    return max(round((values.size / _SAMPLES) ** (1 / dimensions)), 1)


def thinned(values: np.ndarray) -> np.ndarray:
    return values[(slice(None, None, thinning_step(values)),) * values.ndim]


def bounding_box(inside: np.ndarray, margin: int = 0) -> tuple[slice, ...]:
    plane = np.asarray(inside.any(2))
    box = []
    for profile in map(np.asarray, (plane.any(1), plane.any(0), inside.any((0, 1)))):
        used = np.flatnonzero(profile) if profile.any() else np.arange(len(profile))
        box.append(slice(max(used[0] - margin, 0), min(used[-1] + 1 + margin, len(profile))))
    return tuple(box)


def faces(values: np.ndarray) -> np.ndarray:
    """The voxels on the faces of a volume, or on the edges of a slice."""
    axes = [axis for axis, size in enumerate(values.shape) if size > 1] or [0]
    return np.concatenate([np.moveaxis(values, axis, 0)[end].ravel() for axis in axes for end in (0, -1)])


def known_sample(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Some of the known values; all of them, if the anatomy is so small that a sample would miss it."""
    sample = thinned(values)[thinned(known)]
    if sample.size < 1000 or np.count_nonzero(sample != np.median(sample)) < 500:
        sample = values[known]
    return sample.astype(float)


def _rim(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The known values on the faces. Where a mask hides those, the darkest values stand in for them."""
    seen = faces(thinned(known))
    if seen.mean() < 0.3:
        return np.array([_extent(known_sample(values, known))[0]])
    return faces(thinned(values))[seen].astype(float)


def _extent(sample: np.ndarray) -> tuple[float, float]:
    """The darkest and brightest values, but for a few; they always differ."""
    for ends in np.percentile(sample, [0.5, 99.9]), (sample.min(), sample.max()):
        if ends[1] > ends[0]:
            return float(ends[0]), float(ends[1])
    return float(sample[0]), float(sample[0]) + max(abs(float(sample[0])), 1)


def bright_end(sample: np.ndarray, background: float) -> float:
    """The 99th percentile of the foreground."""
    top = _extent(sample)[1]
    foreground = sample[sample > max(np.minimum(sample, top).mean(), background)]
    return float(np.percentile(foreground, 99)) if foreground.size else top


def _commonest(sample: np.ndarray) -> float:
    """The half-sample mode: the narrowest half, then the narrowest half of that."""
    ordered = np.sort(sample)
    while len(ordered) > 2:
        half = (len(ordered) + 1) // 2
        start = np.argmin(ordered[half - 1 :] - ordered[: len(ordered) - half + 1])
        ordered = ordered[start : start + half]
    return float(ordered[0])


def neighbours(values: np.ndarray, step: int) -> np.ndarray:
    """Shape (N, X, Y, Z): for every `step`th voxel, the one before and the one after along each extended axis."""
    places = [np.arange(0, size, step) for size in values.shape]
    found = []
    for axis in np.flatnonzero(np.array(values.shape) > 1):
        last = values.shape[axis] - 1
        across = values[tuple(slice(None) if other == axis else slice(None, None, step) for other in range(3))]
        found += [across.take(last - np.abs(last - np.abs(places[axis] + shift)), axis) for shift in (-1, 1)]
    return np.array(found)


def _without_spikes(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Where there are many lone voxels far from their neighbours, those take their neighbours' median."""
    seen = thinned(known)
    own = thinned(values)[seen].astype(float)
    if own.size < 500:
        return values
    around = np.sort(neighbours(values, thinning_step(values))[:, seen], axis=0).astype(float)
    around = np.where(is_known(around), around, own)
    middle = len(around) // 2
    lower, upper = around[middle - 1], around[middle]
    span = np.percentile(lower, 99.5) - np.percentile(upper, 0.5)
    stands_out = np.maximum(own - around[-1], around[0] - own) > _SPIKE * span
    # Noise stands out too, but its neighbours do not agree among themselves.
    lone = stands_out & (around[-1] - around[0] < 0.2 * span)
    if span <= 0 or lone.mean() < max(_MANY_SPIKES, 0.3 * stands_out.mean()):
        return values
    from scipy.ndimage import median_filter

    finite = np.where(is_known(values), values, np.median(own))
    median = median_filter(finite, [3 if size > 1 else 1 for size in values.shape], mode="mirror")
    return np.where(np.abs(finite.astype(float) - median) > _SPIKE * span, median, values)


def _without_extremes(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Less any small share of voxels that lies far outside the anatomy's range, and apart from it, as bone does not."""
    rim = _rim(values, known)
    level = float(np.median(rim))
    noise = np.median(np.abs(np.diff(rim))) if rim.size > 1 else 0
    distance = np.where(thinned(known), np.abs(thinned(values).astype(float) - level), 0)
    content = distance[distance > 3 * noise]
    if content.size < 100:
        return known
    limit = _EXTREME * np.quantile(content, 0.75)
    extreme = distance > limit
    if not 1e-4 < extreme.mean() < 0.1:
        return known
    between = np.count_nonzero((distance > limit / 2) & ~extreme)
    apart = between < 0.25 * extreme.sum() or np.median(distance[extreme]) > 5 * limit
    # A small object in faint noise lies apart too, but without it there would be no picture.
    if not apart or _coherence(distance, ~extreme & (distance > 0)) < 0.4:
        return known
    return known & (values > level - limit) & (values < level + limit)


def _coherence(values: np.ndarray, inside: np.ndarray) -> float:
    """The correlation of neighbours along the longest axis."""
    values, inside = (np.moveaxis(array, int(np.argmax(values.shape)), 0) for array in (values, inside))
    both = inside[1:] & inside[:-1]
    first, second = values[1:][both], values[:-1][both]
    if both.sum() < 10 or not (first.std() and second.std()):
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def _without_padding(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """One value around a field of view that has its own air, as CT has, becomes that air."""
    rim, small = _rim(values, known), thinned(values)
    padding = _commonest(rim[rim <= np.quantile(rim, 0.1)])
    view = thinned(known) & (small > padding)
    if np.mean(rim == padding) < 0.05 or view.sum() < 100:
        return values
    inside = small[view].astype(float)
    air = _commonest(inside[inside <= np.median(inside)])
    span = np.percentile(inside, 99.5) - air
    is_air = np.abs(small - air) <= _PLATEAU * span
    if air - padding < _PLATEAU * span or is_air[view].mean() < 0.15:
        return values
    # Air is a wide space, unlike the dark layers of a crop.
    if np.mean(smooth(is_air | ~view, 2.0)[is_air & view] > 0.5) < 0.5:
        return values
    border = view & neighbours(small == padding, 1).any(0)
    if not border.any() or is_air[border].mean() < 0.4:
        return values
    # Skin around a skull looks the same, but a field of view is a box, or a cylinder that reaches the faces.
    box = view[bounding_box(view)]
    is_view = box.mean() > 0.9 or (box.mean() > 0.7 and box.size > 0.85 * view.size)
    if is_view or _is_air(air):
        return np.where(values < air - _PLATEAU * span, air, values)
    return values


def _without_noisy_air(values: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Air that is grey noise, as in MP2RAGE and other ratio images, becomes the darkest value.

    Where exactly it meets the anatomy cannot be told, so a thin shell there is no longer known.
    """
    darkest, brightest = _extent(known_sample(values, known))
    small, seen = thinned(values), thinned(known)
    view = bounding_box(seen & (small != _commonest(_rim(values, known))))
    rim = faces(np.where(seen, small, darkest)[view]).astype(float)
    if rim.size < 50 or np.median(np.abs(np.diff(rim))) < _NOISY_AIR * (brightest - darkest):
        return values, known
    scaled = (np.where(known, values - np.float64(darkest), 0) / (brightest - darkest)).astype(np.float32)
    width = 1.2 if min(values.shape) > 1 else 2.0
    around = neighbours(scaled, 1)
    # Anatomy has edges too, but is smooth along them.
    bends = np.abs(around[::2] + around[1::2] - 2 * scaled)
    roughness = np.min([smooth(bend, width) for bend in bends], axis=0)
    of_air = np.median(faces(thinned(roughness)[view]))
    on_faces = faces(thinned(scaled)[view])
    off_grey = np.abs(smooth(scaled, width) - np.mean(on_faces))
    could_be = (roughness > 0.55 * of_air) & (off_grey < 0.3)
    if np.median(on_faces) < 0.15 or _coherence(thinned(scaled), thinned(could_be)) > 0.6:
        return values, known
    # Coarse cortex can be as rough as the air. What is surely air also has its mean, and is thick.
    surely = smooth(could_be & (off_grey < 0.5 * on_faces.std()), 1.5 * width) > 0.7
    noisy = could_be & (smooth(surely, 1.5 * width) > 0.1)
    if faces(thinned(noisy)[view]).mean() < 0.6 or np.mean(smooth(noisy, width) < 0.05) < 0.005:
        return values, known
    air = smooth(noisy, width) > 0.5
    shell = air & (smooth(~air, width) > 0.06)
    return np.where(air, darkest, values), known & ~shell
