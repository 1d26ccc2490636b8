"""Two visits of a real brain, with a known change of volume between them."""

from collections.abc import Mapping

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from imatlas.geometry import Image

_NOISE = 0.02  # of the bright tissue
_TURN, _SHIFT = np.radians([1.5, -1, 2]), 0.4  # of each visit, in opposite directions
_SHADING = 1e-3  # for each voxel, likewise


def two_visits(brain: Image, labels: Image, growth: Mapping[int, float]) -> tuple[list[Image], Image, dict[int, float]]:
    """Each with its own pose, shading and noise; the first one's labels; and the share by which each region grew."""
    values, random = brain.values.astype(np.float32), np.random.default_rng(0)
    move = _with_divergence(ndimage.gaussian_filter(sum(s * (labels.values == k) for k, s in growth.items()), 1.0))
    slopes = np.stack([np.stack(list(np.gradient(part)), -1) for part in move], -2)
    truth = {k: float(np.linalg.det(slopes[labels.values == k] + np.eye(3)).mean() - 1) for k in growth}
    centre = np.reshape(values.shape, (3, 1, 1, 1)) / 2
    offsets, noise = np.indices(values.shape) - centre, _NOISE * np.percentile(values[values > 0], 99)
    first, posed = (
        np.tensordot(Rotation.from_rotvec(sign * _TURN).as_matrix(), offsets, 1) + centre + sign * _SHIFT
        for sign in (-1, 1)
    )
    second = posed
    for _ in range(3):
        second = posed - np.stack([ndimage.map_coordinates(part, second, order=1) for part in move])
    visits = []
    for points, sign in (first, -1), (second, 1):
        seen = ndimage.map_coordinates(values, points).clip(0) * np.exp(sign * _SHADING * (offsets[0] + offsets[2]))
        real, imaginary = random.normal(0, noise, (2, *seen.shape))
        visits.append(Image(np.hypot(seen + real, imaginary).astype(np.float32), brain.grid))
    return visits, Image(ndimage.map_coordinates(labels.values, first, order=0), brain.grid), truth


def _with_divergence(source: np.ndarray) -> np.ndarray:
    """The displacement without curl that has it, shape (3, X, Y, Z)."""
    x, y, z = source.shape
    waves = [2 * np.pi * each for each in np.ix_(fft.fftfreq(x), fft.fftfreq(y), fft.rfftfreq(z))]
    potential = fft.rfftn(source) / np.maximum(sum(wave**2 for wave in waves), 1e-9)
    return np.stack([fft.irfftn(-1j * wave * potential, source.shape) for wave in waves]).astype(np.float32)
