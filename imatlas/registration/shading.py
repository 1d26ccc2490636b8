"""Smooth multiplicative shading: as a quadratic, and by N4."""

from dataclasses import dataclass, replace

import numpy as np

from ..geometry import Grid, Image
from ..geometry.resize import resize
from .reading import neighbours, thinned, thinning_step

_SIGNAL = 0.04  # scaled intensities below this say nothing about shading
_MILD, _STRONG = np.log(1.8), np.log(2.2)  # between the anatomy's dim and bright ends
_MOST_GAIN = 3
_FITTED = 4000  # points


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The log of a smooth gain. Everywhere it keeps to the `limits` that it has on the points it was fitted to."""

    centre: np.ndarray
    radius: float
    coefficients: np.ndarray
    limits: tuple[float, float] = 0, 0

    @classmethod
    def over(cls, points: np.ndarray) -> "Quadratic":
        """Zero, in a frame that suits the points."""
        return cls(points.mean(0), float(points.std(0).max()) or 1, np.zeros(10))

    @classmethod
    def through(cls, points: np.ndarray, values: np.ndarray) -> "Quadratic":
        """Near to most of the values."""
        some, blank = slice(None, None, max(len(points) // _FITTED, 1)), cls.over(points)
        return blank.fitted(blank.monomials(points[some]), values[some], points[some])

    def monomials(self, points: np.ndarray) -> np.ndarray:
        x, y, z = ((points - self.centre) / self.radius).T
        return np.column_stack([np.ones(len(x)), x, y, z, x * x, y * y, z * z, x * y, x * z, y * z])

    def fitted(self, design: np.ndarray, target: np.ndarray, points: np.ndarray) -> "Quadratic":
        """By least squares, reweighted so that large residuals count for nothing."""
        coefficients, weighted = self.coefficients, design.T
        for _ in range(12 if len(target) else 0):
            coefficients = np.linalg.solve(weighted @ design + 0.1 * np.eye(10), weighted @ target)
            residual = target - design @ coefficients
            weighted = design.T / np.square(1 + np.square(residual / (np.median(np.abs(residual)) + 1e-3)))
        values = self.monomials(points) @ coefficients
        return replace(self, coefficients=coefficients, limits=(values.min(), values.max()))

    def at(self, points: np.ndarray) -> np.ndarray:
        return np.clip(self.monomials(points) @ self.coefficients, *self.limits)

    def gain_on(self, grid: Grid) -> np.ndarray:
        coarse = grid.scaled(np.maximum(np.array(grid.shape) / 16, 1))
        logs = self.at(coarse.to_world(np.argwhere(np.ones(coarse.shape, bool))))
        return resize(np.exp(logs).reshape(coarse.shape), coarse, grid)


def evened(values: np.ndarray, known: np.ndarray) -> np.ndarray | None:
    """Scaled values without their shading, or None if that is mild enough for local correlation to ignore.

    Anatomy is flat between its edges, so the commonest slope of the log intensity is the shading's.
    """
    small, step = thinned(values), thinning_step(values)
    signal = _flat_tissue(values) & thinned(known)
    if signal.sum() < 300:
        return None
    field = _shading(np.log(np.maximum(small, _SIGNAL)), signal)
    dim, middle, bright = np.percentile(field.at(np.argwhere(signal)), [3, 50, 97])
    share = np.clip((bright - dim - _MILD) / (_STRONG - _MILD), 0, 1)
    if not share:
        return None
    shading = field.gain_on(Grid(values.shape, np.diag([1 / step] * 3 + [1])))
    return values * np.minimum((np.float32(np.exp(middle)) / shading) ** np.float32(share), _MOST_GAIN)


def _flat_tissue(values: np.ndarray) -> np.ndarray:
    """On the thinned grid: the voxels that are most like their neighbours, and so neither edges nor air."""
    small = thinned(values)
    around = neighbours(values, thinning_step(values))
    unevenness = np.abs(around - small).max(0) / np.maximum(small, _SIGNAL)
    bright = small > 0.3
    return (small > _SIGNAL) & (unevenness <= (max(np.quantile(unevenness[bright], 0.4), 0.05) if bright.any() else -1))


def _shading(logs: np.ndarray, signal: np.ndarray) -> Quadratic:
    """Over the voxel indices: the polynomial whose differences are those of most nearby pairs of voxels."""
    voxels = np.argwhere(signal)
    blank = Quadratic.over(voxels)
    some = voxels[:: max(len(voxels) // _FITTED, 1)]
    rows, changes = [], []
    for offset in np.diag(np.maximum(np.rint(voxels.std(0) / 3), 1)).astype(int):
        first = some[(some + offset < signal.shape).all(1)]
        first = first[signal[tuple((first + offset).T)]]
        second = first + offset
        rows.append(blank.monomials(second) - blank.monomials(first))
        changes.append(logs[tuple(second.T)] - logs[tuple(first.T)])
    return blank.fitted(np.concatenate(rows), np.concatenate(changes), voxels)


def n4_corrected(image: Image, tissue: np.ndarray) -> np.ndarray:
    """Scaled values, over the bias field that N4 finds in `tissue`."""
    import SimpleITK as sitk

    values = image.values
    full = sitk.GetImageFromArray(values.squeeze())
    full.SetSpacing((image.grid.spacing[image.grid.extended] / image.grid.voxel_size)[::-1].tolist())
    mask = sitk.GetImageFromArray(tissue.squeeze().astype(np.uint8))
    mask.CopyInformation(full)
    factors = [max(size // 40, 1) for size in full.GetSize()]
    corrector = sitk.N4BiasFieldCorrectionImageFilter()
    corrector.SetMaximumNumberOfIterations([30, 20, 10])
    # ITK's sums depend on how its work is divided.
    corrector.SetNumberOfWorkUnits(1)
    corrector.Execute(sitk.Shrink(full, factors), sitk.Shrink(mask, factors))
    bias = sitk.GetArrayFromImage(corrector.GetLogBiasFieldAsImage(full)).reshape(values.shape)
    return values / np.exp(bias - bias[tissue].mean())
