"""Find roughly how one scan lies in another, from their edges: near the headers' pose, or failing that in any.

The smaller scan is looked for in the larger, so that a slab or a stripped brain need not fill a head.
Many random poses are tried on a few edges, and ever fewer are improved on ever more. The seed is fixed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry import Grid
from ..geometry.grid import turn_degrees
from .edges import Edges
from .scan import Scan

ADVANTAGE = 1.1  # by which a turned or rescaled pose must beat those that the headers suggest
_CONVINCING = 0.2  # the least score of a pose that needs no rival
_BLURS = 1 / 12, 1 / 24  # of the anatomy's RMS radius
_TILT = np.radians(17)  # the SD, about each axis, of how heads lie in a scanner
_SIZE_SPREAD = 0.15  # the SD of log size that a pose may have without much cost
_NEAR, _ANYWHERE = 1500, 12_000  # poses to start from, if both scans hold the same anatomy
_MOST_ROOM = 12  # times as many, if one is a part of the other
_CHILDREN = 12


@dataclass(frozen=True, eq=False)
class Found:
    """A similarity from fixed to moving points, and the share of edges that it lays along each other."""

    affine: np.ndarray
    score: float


def find_pose(fixed: Scan, moving: Scan, *, scaled: bool, thorough: bool = False) -> Found:
    """With `thorough`, all rotations are tried however good the usual starts are, and those get no advantage."""
    ratio = moving.radius / fixed.radius
    sizes = [1.0, ratio] if scaled and abs(np.log(ratio)) > 0.8 * _SIZE_SPREAD else [1.0]
    searches = [_Search.of(fixed, moving, size, scaled) for size in sizes]
    search, best = searches[0], searches[0].near_headers()
    for other in searches[1:]:
        resized = other.near_headers()
        if resized.score > ADVANTAGE * best.score:
            search, best = other, resized
    if not thorough and search.is_convincing(best):
        return best
    turned = max((search.anywhere() for search in searches), key=lambda found: found.score)
    return turned if turned.score > (1 if thorough else ADVANTAGE) * best.score else best


@dataclass(frozen=True, eq=False)
class _Search:
    """For `part` in `whole`, which is about `size` times as large. Poses take the first's points to the second's."""

    part: Scan
    whole: Scan
    size: float
    scaled: bool
    swapped: bool

    @classmethod
    def of(cls, fixed: Scan, moving: Scan, size: float, scaled: bool) -> "_Search":
        if moving.radius < 0.99 * size * fixed.radius:
            return cls(moving, fixed, 1 / size, scaled, swapped=True)
        return cls(fixed, moving, size, scaled, swapped=False)

    def near_headers(self) -> Found:
        random = np.random.default_rng(0)
        count = int(_NEAR * self._room)
        poses = self._placed(Rotation.from_rotvec(self._spins(random, count) * _TILT), random)
        centred = self._placed(Rotation.identity(1), None)
        as_stored = centred.copy()
        as_stored[0, :3, 3] -= self._plane @ centred[0, :3, 3] * (self.size == 1)
        kept = np.concatenate([centred, as_stored, self._best(poses, 150, 16 * int(np.sqrt(self._room)))])
        return self._improved(kept, random)

    def anywhere(self) -> Found:
        random = np.random.default_rng(1)
        count = int(_ANYWHERE * self._room)
        if self.part.grid.is_slice:
            count //= 6
            turns = Rotation.from_rotvec(np.outer(random.uniform(-np.pi, np.pi, count), self._normal))
        else:
            turns = Rotation.from_quat(random.normal(size=(count, 4)))
        hopeful = self._best(self._best(self._placed(turns, random), 100, count // 8), 400, min(count // 30, 600))
        return self._improved(self._evolved(hopeful, 0, 200, np.linspace(1.2, 0.6, 4), random), random)

    def is_convincing(self, found: Found) -> bool:
        """Whether the pose is good, and far better than its half turns, for which an outline alone is mistaken."""
        pose = np.linalg.inv(found.affine) if self.swapped else found.affine
        centre, spread = self.part.moments
        axes = self._normal[None] if self.part.grid.is_slice else np.linalg.eigh(spread)[1].T
        turns = Rotation.from_rotvec(np.pi * axes).as_matrix()
        rivals = self._scores(pose @ _affines(turns, centre - turns @ centre), 1, 2000)
        return found.score > max(_CONVINCING, 2.5 * rivals.max()) and turn_degrees(pose) < 45

    def _improved(self, poses: np.ndarray, random: np.random.Generator) -> Found:
        poses = self._evolved(self._best(poses, 500, 48), 0, 300, np.linspace(0.9, 0.3, 7), random)
        poses = self._distinct(self._best(poses, 1000, len(poses)), 6)
        poses = self._evolved(poses, 1, 700, np.linspace(0.7, 0.15, 10), random)
        scores = self._scores(poses, 1, 2000)
        pose = poses[scores.argmax()]
        return Found(np.linalg.inv(pose) if self.swapped else pose, float(scores.max()))

    def _evolved(
        self, poses: np.ndarray, level: int, points: int, steps: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """At each step, in units of the level's blur, every pose gives way to the best of itself and its children."""
        scores, rows = self._scores(poses, level, points), np.arange(len(poses))
        for step in steps * self._blurs[level]:
            children = poses[:, None] @ self._nudges(random, step)
            tried = self._scores(children.reshape(-1, 4, 4), level, points).reshape(len(poses), -1)
            winners = tried.argmax(1)
            better = tried[rows, winners] > scores
            poses = np.where(better[:, None, None], children[rows, winners], poses)
            scores = np.maximum(scores, tried[rows, winners])
        return poses

    def _nudges(self, random: np.random.Generator, step: float) -> np.ndarray:
        """Small similarities about the part's centre that move its points by about `step` mm, in opposed pairs."""
        angle, centre = step / self.part.radius, self.part.moments[0]
        moves = np.column_stack([self._spins(random, _CHILDREN // 2), random.normal(size=(_CHILDREN // 2, 4))])
        moves = np.concatenate([moves, -moves])
        linear = Rotation.from_rotvec(moves[:, :3] * angle).as_matrix()
        linear += np.expm1(moves[:, 3] * angle * 0.5 * self.scaled)[:, None, None] * linear @ self._own_plane
        return _affines(linear, centre - linear @ centre + moves[:, 4:] @ self._own_plane * step * 0.6)

    def _scores(self, poses: np.ndarray, level: int, points: int) -> np.ndarray:
        ours, theirs = self._edges[level]
        size = np.linalg.norm(poses[:, :3, :3] @ self._own_plane, axis=(1, 2)) / np.sqrt(np.trace(self._own_plane))
        plausibility = 1 / (1 + 0.1 * (np.log(size / self.size) / _SIZE_SPREAD) ** 4)
        return ours.found_in(theirs, poses, points) * plausibility

    def _best(self, poses: np.ndarray, points: int, count: int) -> np.ndarray:
        return poses[np.argsort(-self._scores(poses, 0, points), kind="stable")[:count]]

    def _distinct(self, ranked: np.ndarray, count: int) -> np.ndarray:
        """The first poses that are not near an earlier one."""
        landed = ranked[:, :3, :3] @ self._edges[0][0].points[:30].T + ranked[:, :3, 3:]
        kept = [0]
        for index in range(1, len(ranked)):
            if np.linalg.norm(landed[kept] - landed[index], axis=1).mean(1).min() > 1.5 * self.size * self._blurs[0]:
                kept.append(index)
        return ranked[kept[:count]]

    def _placed(self, turns: Rotation, random: np.random.Generator | None) -> np.ndarray:
        """Poses that put the part's centre on the whole's, or with `random` wherever there is room for it."""
        sizing = np.eye(3) + (self.size - 1) * self._own_plane
        linear = self._level @ turns.as_matrix() @ sizing
        centres = self.whole.moments[0] + np.zeros((len(linear), 3))
        if random is not None:
            centres += random.normal(size=centres.shape) @ self._slack
        return _affines(linear, centres - linear @ self.part.moments[0])

    def _spins(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Rotation vectors of unit SD; those of a slice are along its normal."""
        spins = random.normal(size=(count, 3))
        return spins - spins @ self._own_plane if self.part.grid.is_slice else spins

    @cached_property
    def _slack(self) -> np.ndarray:
        """The square root of the covariance of where the part's centre may lie in the whole."""
        ours = self.size**2 * self._level @ self.part.moments[1] @ self._level.T
        theirs = self.whole.moments[1]
        spare, axes = np.linalg.eigh(theirs - ours)
        widths = 0.6 * np.sqrt(np.maximum(spare, 0)) + 0.5 * self.size * self._blurs[0]
        return (axes * widths) @ axes.T @ self._plane

    @cached_property
    def _room(self) -> float:
        places = np.prod(np.maximum(np.linalg.svd(self._slack)[1] / (1.5 * self.size * self._blurs[0]), 1))
        return float(min(places, _MOST_ROOM))

    @cached_property
    def _blurs(self) -> list[float]:
        """In the part's millimetres."""
        voxel = max(self.part.grid.voxel_size, self.whole.grid.voxel_size / self.size)
        return [max(share * self.part.radius, least * voxel) for share, least in zip(_BLURS, (1, 0.6), strict=True)]

    @cached_property
    def _edges(self) -> list[tuple[Edges, Edges]]:
        return [(Edges.of(self.part, blur), Edges.of(self.whole, self.size * blur)) for blur in self._blurs]

    @cached_property
    def _normal(self) -> np.ndarray:
        return self.part.grid.isotropic().directions[:, 0]

    @cached_property
    def _level(self) -> np.ndarray:
        """The least rotation that makes two slices parallel; the identity for volumes."""
        if not self.part.grid.is_slice:
            return np.eye(3)
        theirs = self.whole.grid.isotropic().directions[:, 0]
        return Rotation.align_vectors([theirs * np.copysign(1, self._normal @ theirs)], [self._normal])[0].as_matrix()

    @cached_property
    def _own_plane(self) -> np.ndarray:
        return _projection(self.part.grid)

    @cached_property
    def _plane(self) -> np.ndarray:
        return _projection(self.whole.grid)


def _projection(grid: Grid) -> np.ndarray:
    """Onto a slice's plane; the identity for a volume."""
    axes = grid.isotropic().directions[:, grid.extended]
    return axes @ axes.T


def _affines(linear: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    affines = np.zeros((len(linear), 4, 4))
    affines[:, :3, :3], affines[:, :3, 3], affines[:, 3, 3] = linear, offsets, 1
    return affines
