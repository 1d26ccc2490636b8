"""What the steps of an atlas hand to each other, and its form on disk."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..diffeo.group import nested_exp
from ..diffeo.transform import Mapping
from ..geometry import Curves, Field, Grid
from ..options import Averaging, Tuning
from ..registration.domain import Domain
from ..registration.relation import Relation
from ..registration.scan import Scan
from .workspace import Workspace, load, save


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs besides its subject."""

    workspace: Workspace
    tuning: Tuning
    averaging: Averaging


@dataclass(frozen=True)
class Pose:
    """Template to subject: the affine, after the flow of the velocity if there is one yet.

    `relation` and `agreement` are those of its `Alignment` to the template, once that has been found.
    `velocity` is the one that the rounds are working on. If it is a refinement, it is nested in the `outer` ones.
    """

    affine: np.ndarray
    velocity: Field | None = None
    relation: Relation | None = None
    agreement: float = np.nan
    outer: tuple[Field, ...] = ()

    @property
    def velocities(self) -> tuple[Field, ...]:
        return () if self.velocity is None else (*self.outer, self.velocity)

    def warp(self, grid: Grid | None = None, time: float = 1) -> Field:
        """On `grid`, or on the velocity's own."""
        if self.velocity is None:
            return Mapping.linear(self.affine).warp
        return nested_exp([velocity.on(grid or self.velocity.grid) for velocity in self.velocities], time)

    def save(self, path: Path, **more: Any) -> None:
        for depth, velocity in enumerate(reversed(self.velocities)):
            steps, grid = _field_names(depth)
            more |= {steps: velocity.steps, grid: pack(velocity.grid)}
        relation = self.relation and json.dumps(asdict(self.relation))
        save(path, affine=self.affine, relation=relation, agreement=self.agreement, **more)

    @classmethod
    def load(cls, path: Path) -> "Pose":
        saved, fields = load(path), list[Field]()
        while (names := _field_names(len(fields)))[0] in saved:
            fields.append(Field(saved[names[0]], unpack(saved[names[1]])))
        velocity, outer = next(iter(fields), None), tuple(reversed(fields[1:]))
        return cls(saved["affine"], velocity, load_relation(path), float(saved.get("agreement", np.nan)), outer)


def _field_names(depth: int) -> tuple[str, str]:
    """Of the steps and the grid of a pose's velocities, counted from the innermost."""
    return (f"steps-{depth}", f"grid-{depth}") if depth else ("steps", "grid")


@dataclass(frozen=True)
class Template:
    """The scan's grid is the domain's box. `history` has a row for each round so far."""

    scan: Scan
    mirror: np.ndarray | None
    history: list[dict[str, Any]]

    @property
    def domain(self) -> Domain:
        return Domain(self.scan.grid)

    def save(self, path: Path, **more: Any) -> None:
        save_scan(path, self.scan, mirror=self.mirror, history=json.dumps(self.history), **more)

    @classmethod
    def load(cls, path: Path) -> "Template":
        saved = load(path, "mirror", "history")
        return cls(load_scan(path), saved.get("mirror"), json.loads(str(saved["history"])))


def load_relation(path: Path) -> Relation | None:
    """Of a pose's file."""
    saved = load(path, "relation")
    return Relation(**json.loads(str(saved["relation"]))) if saved else None


def save_scan(path: Path, scan: Scan, **more: Any) -> None:
    more |= curve_arrays(scan.curves)
    save(path, channels=np.stack(scan.channels), weight=scan.weight, grid=pack(scan.grid), ranges=scan.ranges, **more)


def load_scan(path: Path) -> Scan:
    saved = load(path, "channels", "weight", "grid", "ranges")
    return Scan(
        tuple(saved["channels"]),
        saved.get("weight"),
        unpack(saved["grid"]),
        tuple(map(tuple, saved["ranges"])),
        load_curves(path),
    )


def curve_arrays(curves: Curves | None) -> dict[str, Any]:
    return (
        {}
        if curves is None
        else {"points": curves.points, "starts": curves.starts, "names": curves.labels, "ndim": curves.ndim}
    )


def load_curves(path: Path) -> Curves | None:
    saved = load(path, "points", "starts", "names", "ndim")
    return (
        Curves(saved["points"], saved["starts"], tuple(saved["names"].tolist()), int(saved["ndim"])) if saved else None
    )


def pack(grid: Grid) -> np.ndarray:
    return np.vstack([grid.voxel_to_world, [*grid.shape, grid.ndim]])


def unpack(packed: np.ndarray) -> Grid:
    return Grid(tuple(packed[4, :3]), packed[:4], int(packed[4, 3]))
