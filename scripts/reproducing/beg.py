"""Beg's LDDMM with a time-varying velocity, in the inverse-consistent form that Hernandez et al. compare with.

The energy is ∫ ½⟨v, Av⟩ dt + weight/2 · (‖I₀∘φ⁻¹ − I₁‖² + ‖I₁∘φ − I₀‖²), in voxels.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from imatlas.kernels.composition import compose, short_flow
from imatlas.kernels.fields import determinant
from imatlas.kernels.sampling import sample_linear


@dataclass(frozen=True)
class Problem:
    """`operator` is the symbol of A on an rfftn of the images, which have three axes.

    Velocities are (T, X, Y, Z, 3).
    """

    source: np.ndarray
    target: np.ndarray
    operator: np.ndarray
    weight: float

    def flows(self, velocities: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """At each of the T + 1 times, the displacement back to time 0, and that on to time 1."""
        step = 1 / len(velocities)
        back, on = [np.zeros_like(velocities[0])], [np.zeros_like(velocities[0])]
        for early, late in zip(velocities, velocities[::-1], strict=True):
            back.append(compose(back[-1], short_flow(early, -step)))
            on.append(compose(on[-1], short_flow(late, step)))
        return back, on[::-1]

    def evaluate(self, velocities: np.ndarray) -> tuple[float, np.ndarray]:
        """The energy, and its L² gradient at each time."""
        voxels = np.moveaxis(np.indices(self.source.shape, np.float32), 0, -1).copy()
        forces, differences = [], []
        for back, on in zip(*self.flows(velocities), strict=True):
            earlier, later = sample_linear(self.source, voxels + back), sample_linear(self.target, voxels + on)
            slopes = determinant(on)[..., None] * _gradient(earlier) + determinant(back)[..., None] * _gradient(later)
            differences.append(earlier - later)
            forces.append(-self.weight * differences[-1][..., None] * slopes)
        stiff = self.filtered(velocities, self.operator)
        mismatch = np.square(differences[0]).sum(dtype=float) + np.square(differences[-1]).sum(dtype=float)
        energy = (velocities * stiff).sum(dtype=float) / 2 / len(velocities) + self.weight / 2 * mismatch
        return float(energy), stiff + (np.array(forces[1:]) + np.array(forces[:-1])) / 2

    def filtered(self, fields: np.ndarray, symbol: np.ndarray) -> np.ndarray:
        spectrum = scipy.fft.rfftn(fields, axes=(1, 2, 3)) * symbol.astype(np.float32)[..., None]
        return np.ascontiguousarray(scipy.fft.irfftn(spectrum, self.source.shape, axes=(1, 2, 3)))

    def solve(self, smoothing: np.ndarray, times: int = 5, iterations: int = 100) -> tuple[np.ndarray, np.ndarray]:
        """φ − id and φ⁻¹ − id, by descent along the gradient filtered by `smoothing`, with momentum and
        backtracking.
        """
        velocities = np.zeros((times, *self.source.shape, 3), np.float32)
        energy, gradient = self.evaluate(velocities)
        direction, move = self.filtered(gradient, smoothing), np.zeros_like(velocities)
        step = 0.5 / max(float(np.abs(direction).max()), 1e-12)
        for _ in range(iterations):
            move = 0.85 * move - step * direction
            trial, gradient = self.evaluate(velocities + move)
            if trial < energy:
                velocities, energy, direction, step = (
                    velocities + move,
                    trial,
                    self.filtered(gradient, smoothing),
                    step * 1.1,
                )
            else:
                move, step = move * 0, step / 2
        back, on = self.flows(velocities)
        return on[0], back[-1]


def _gradient(image: np.ndarray) -> np.ndarray:
    return np.stack(
        [np.gradient(image, axis=axis) if size > 1 else 0 * image for axis, size in enumerate(image.shape)], -1
    )
