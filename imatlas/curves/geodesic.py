"""Geodesics of point momenta under the Gaussian kernel exp(−d²/λ_V²): shooting, and its exact gradient."""

from dataclasses import dataclass

import numpy as np

from ..diffeo.group import compose
from ..geometry import Field, Grid
from ..kernels import composition
from ..kernels.pairs import block_sums, by_rows, geodesic_rates, geodesic_rates_adjoint
from ..kernels.simd import RUN
from ..kernels.threads import together

_STAGE_TIMES = 0.5, 0.5, 1.0
_STAGE_WEIGHTS = 1 / 6, 1 / 3, 1 / 3, 1 / 6


@dataclass(frozen=True, eq=False)
class Momenta:
    """The velocity Σ k(x, pointᵢ) vectorᵢ, and the geodesic that starts with it. `width` is λ_V in mm."""

    points: np.ndarray
    vectors: np.ndarray
    width: float

    def velocity_at(self, points: np.ndarray) -> np.ndarray:
        rates = geodesic_rates(Shot.start(self, points), len(self.points))
        return rates[:3, len(self.points) : -RUN].T * self.width

    def norm(self) -> float:
        """‖v‖_V in mm: the geodesic's length, and so the metric distance between its ends."""
        scaled = (self.points - self.points.mean(0)) / self.width
        velocities = block_sums(scaled, self.vectors, np.array([0, len(scaled)]), False)[0]
        return float(np.sqrt(max((velocities * self.vectors).sum(), 0)))

    def velocity_on(self, grid: Grid) -> Field:
        """On an orthogonal grid the Gaussian is separable, which makes this a matrix product."""
        voxels, vectors = grid.to_voxels(self.points), self.vectors @ grid.world_to_voxel[:3, :3].T
        x, y, z = (self._profiles(size, voxels[:, axis], grid.spacing[axis]) for axis, size in enumerate(grid.shape))
        last = (z.T[:, :, None] * vectors[:, None].astype(np.float32)).reshape(len(voxels), -1)
        return Field(np.stack([(plane * y) @ last for plane in x]).reshape(*grid.shape, 3), grid)

    def _profiles(self, size: int, centres: np.ndarray, spacing: float) -> np.ndarray:
        """Each point's Gaussian along one axis, sharpened by as much as linear interpolation will blur it."""
        step = spacing / self.width
        squared = np.minimum(np.square((np.arange(size)[:, None] - centres) * step), 20)
        return (np.exp(-squared) * (1 - (size > 1) * step**2 / 12 * (4 * squared - 2))).astype(np.float32)


class Shot:
    """A geodesic integrated by the classical Runge-Kutta rule, carrying other points along."""

    def __init__(self, momenta: Momenta, carried: np.ndarray, steps: int) -> None:
        self._momenta, self._controls, self._step = momenta, len(momenta.points), np.float32(1 / steps)
        self._states = [self.start(momenta, carried)]
        self._stages: list[list[np.ndarray]] = []
        for _ in range(steps):
            state = self._states[-1]
            stages, rates = [state], [geodesic_rates(state, self._controls)]
            for time in _STAGE_TIMES:
                stages.append(state + rates[-1] * (time * self._step))
                rates.append(geodesic_rates(stages[-1], self._controls))
            self._stages.append(stages)
            self._states.append(
                state + self._step * sum(rate * weight for rate, weight in zip(rates, _STAGE_WEIGHTS, strict=True))
            )

    @staticmethod
    def start(momenta: Momenta, carried: np.ndarray) -> np.ndarray:
        points = np.concatenate([momenta.points, carried]) - momenta.points.mean(0)
        return by_rows(
            points / momenta.width, np.concatenate([momenta.vectors, np.zeros_like(carried)]) / momenta.width
        )

    def at(self, step: int = -1) -> tuple[Momenta, np.ndarray]:
        """The momenta and the carried points after so many steps."""
        state = self._states[step][:, :-RUN].T.astype(float) * self._momenta.width
        points, count = state[:, :3] + self._momenta.points.mean(0), self._controls
        return Momenta(points[:count], state[:count, 3:], self._momenta.width), points[count:]

    def gradient(self, by_carried: np.ndarray) -> np.ndarray:
        """From a function's gradient by the carried points at the end, that by the initial momenta."""
        cotangent = np.zeros_like(self._states[0])
        cotangent[:3, self._controls : -RUN] = by_carried.T
        for stages in reversed(self._stages):
            later, total = np.zeros_like(cotangent), cotangent
            for stage, weight, time in zip(stages[::-1], _STAGE_WEIGHTS, (0, *_STAGE_TIMES[::-1]), strict=True):
                later = geodesic_rates_adjoint(stage, self._controls, (cotangent * weight + later * time) * self._step)
                total = total + later
            cotangent = total
        return cotangent[3:, : self._controls].T.astype(float)


def steps_for(momenta: Momenta, least: int) -> int:
    """Enough that no point moves more than a fraction of the kernel's width in one."""
    fastest = np.linalg.norm(momenta.velocity_at(momenta.points), axis=1).max() / momenta.width
    return int(np.clip(np.ceil(least * fastest), least, 25 * least))


def geodesic_warps(momenta: Momenta, grid: Grid) -> tuple[Field, Field]:
    """The geodesic's end, and its inverse, as displacements."""
    steps = steps_for(momenta, 8)
    shot = Shot(momenta, np.empty((0, 3)), 2 * steps)
    middles = [shot.at(2 * step + 1)[0] for step in range(steps)]

    def flow(states: list[Momenta], time: float) -> Field:
        warp = Field.zero(grid)
        for state in states:
            warp = compose(Field(composition.short_flow(state.velocity_on(grid).steps, time / steps), grid), warp)
        return warp

    forward, inverse = together([lambda: flow(middles, 1), lambda: flow(middles[::-1], -1)])
    return forward, inverse
