"""What stands behind a `Transform`: a folder, arrays in memory, or other transforms."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np

from ..diffeo.transform import Chain
from ..diffeo.unfold import sampled
from ..errors import InputError
from ..geometry import Field, Grid, Image
from ..io.files import REPORT, replacing_folder
from ..options import Side
from ..registration.pair import pulled
from ..registration.quality import Quality
from ..registration.verdict import Verdict
from ..store.spaces import Space
from ..store.transform_folder import Finding, StoredTransform
from ..store.transform_record import RECORD, is_refined


class Source(ABC):
    """It need only give its spaces and its two directions. The rest follows, unless it knows better."""

    @property
    @abstractmethod
    def name(self) -> str:
        """For messages."""

    @abstractmethod
    def space(self, side: Side) -> Space: ...

    @abstractmethod
    def forward(self) -> Chain:
        """From fixed points to moving ones."""

    @abstractmethod
    def backward(self) -> Chain: ...

    @abstractmethod
    def affine(self) -> np.ndarray: ...

    @property
    def is_slice(self) -> bool | None:
        """None if that is not known."""
        return self.space("fixed").grid.is_slice

    @property
    def verdict(self) -> Verdict | None:
        return None

    @property
    def quality(self) -> Quality | None:
        return None

    @property
    def is_refined(self) -> bool:
        """Whether further velocities are nested in its first."""
        return False

    def velocity(self) -> Field | None:
        return None

    def log_jacobian(self) -> Image:
        return self._finding(warped=None).transform.log_jacobian()

    def warped(self) -> Image | None:
        image = self.space("moving").image()
        return None if image is None else pulled(image, self.forward(), self.space("fixed").grid)

    def for_volumes(self, count: int) -> list["Source"]:
        """What moves a series of so many volumes: one for them all, or one for each."""
        return [self]

    def save(self, folder: Path) -> None:
        self._finding(self.warped()).save(folder)

    def lattice(self, forward: Chain) -> Grid:
        """Of cubic voxels, over the fixed space and wherever the chain's warps act."""
        fixed = self.space("fixed").grid
        return fixed.isotropic().around(np.concatenate([fixed.corners, forward.reach()]))

    def _finding(self, warped: Image | None) -> Finding:
        fixed, moving, forward = self.space("fixed"), self.space("moving"), self.forward()
        transform = sampled(forward, self.backward(), self.affine(), self.lattice(forward), fixed.grid, moving.grid)
        if transform is None:
            raise InputError(f"As one warp on its grid, {self.name} would fold. Use `apply`, or save its parts.")
        options = {"refine": 1} if self.is_refined else None
        return Finding(replace(transform, velocity=self.velocity()), fixed, moving, warped, None, self.verdict, options)


@dataclass(frozen=True, eq=False)
class InFolder(Source):
    """`stamp` is the record as it was when the folder was opened."""

    opened: StoredTransform
    stamp: bytes

    @classmethod
    def open(cls, folder: Path) -> "InFolder":
        stored = replace(StoredTransform.open(folder), folder=folder.absolute())
        return cls(stored, (folder / RECORD).read_bytes())

    @property
    def name(self) -> str:
        return str(self.opened.folder)

    @property
    def verdict(self) -> Verdict | None:
        return self.opened.record.judgement

    @property
    def quality(self) -> Quality | None:
        return self.opened.record.quality

    @property
    def is_refined(self) -> bool:
        return self.opened.record.is_refined

    def space(self, side: Side) -> Space:
        fixed, moving = self.opened.record.spaces(self.opened.folder)
        return fixed if side == "fixed" else moving

    def forward(self) -> Chain:
        return Chain.of(self._stored.forward())

    def backward(self) -> Chain:
        return Chain.of(self._stored.backward())

    def affine(self) -> np.ndarray:
        return self._stored.affine()

    def velocity(self) -> Field | None:
        return self._stored.velocity() if self._stored.has_velocity else None

    def log_jacobian(self) -> Image:
        return self._stored.log_jacobian()

    def warped(self) -> Image | None:
        return self._stored.warped() if self._stored.has_warped else None

    def save(self, folder: Path) -> None:
        if folder.resolve() != self._stored.folder.resolve():
            self._stored.copy(folder)

    @property
    def _stored(self) -> StoredTransform:
        record = self.opened.folder / RECORD
        if not record.is_file() or record.read_bytes() != self.stamp:
            raise InputError(f"{self.name} has been moved or replaced since it was opened. Call `imatlas.load` again.")
        return self.opened


@dataclass(frozen=True, eq=False)
class InMemory(Source):
    """`report` is the page that is saved with it."""

    finding: Finding
    description: str
    report: str | None = None

    @property
    def name(self) -> str:
        return self.description

    @property
    def verdict(self) -> Verdict | None:
        return self.finding.verdict

    @property
    def quality(self) -> Quality | None:
        return self.finding.quality

    @property
    def is_refined(self) -> bool:
        return is_refined(self.finding.options)

    def space(self, side: Side) -> Space:
        return self.finding.fixed if side == "fixed" else self.finding.moving

    def forward(self) -> Chain:
        return Chain.of(self.finding.transform.forward)

    def backward(self) -> Chain:
        return Chain.of(self.finding.transform.backward)

    def affine(self) -> np.ndarray:
        return self.finding.transform.affine

    def velocity(self) -> Field | None:
        return self.finding.transform.velocity

    def log_jacobian(self) -> Image:
        return self.finding.transform.log_jacobian()

    def warped(self) -> Image | None:
        warped = self.finding.warped
        return warped and replace(warped, values=warped.values.copy())

    def save(self, folder: Path) -> None:
        with replacing_folder(folder, RECORD) as staging:
            self.finding.write(staging, folder)
            if self.report:
                from ..report.page import save_page

                save_page(staging / REPORT, self.report)


@dataclass(frozen=True, eq=False)
class Inverted(Source):
    original: Source

    @property
    def name(self) -> str:
        return f"the inverse of {self.original.name}"

    @property
    def is_slice(self) -> bool | None:
        return self.original.is_slice

    @property
    def verdict(self) -> Verdict | None:
        return self.original.verdict

    @property
    def is_refined(self) -> bool:
        return self.original.is_refined

    def space(self, side: Side) -> Space:
        return self.original.space("moving" if side == "fixed" else "fixed")

    def forward(self) -> Chain:
        return self.original.backward()

    def backward(self) -> Chain:
        return self.original.forward()

    def affine(self) -> np.ndarray:
        return np.linalg.inv(self.original.affine())

    def velocity(self) -> Field | None:
        """(A∘exp(v))⁻¹ is A⁻¹ after the flow of −v, carried by A into the other space."""
        velocity, affine = self.original.velocity(), self.original.affine()
        if velocity is None or np.array_equal(affine, np.eye(4)):
            return velocity and -velocity
        carried = Field(-velocity.steps, velocity.grid.moved(affine))
        return carried.on(self.space("fixed").grid.isotropic(carried.grid.voxel_size).around(carried.grid.corners))


@dataclass(frozen=True, eq=False)
class Composed(Source):
    """A fixed point goes through the first part first."""

    parts: tuple[Source, ...]

    @property
    def name(self) -> str:
        return f"({' then '.join(part.name for part in self.parts)})"

    @property
    def is_slice(self) -> bool | None:
        return self.parts[-1].is_slice

    @property
    def verdict(self) -> Verdict | None:
        """It has its parts' doubts, and without any it is not judged."""
        doubtful = [part.verdict for part in self.parts if part.verdict and part.verdict.doubts]
        doubts = tuple(doubt for verdict in doubtful for doubt in verdict.doubts)
        return replace(doubtful[0], doubts=doubts) if doubtful else None

    def space(self, side: Side) -> Space:
        return self.parts[0 if side == "fixed" else -1].space(side)

    def forward(self) -> Chain:
        return reduce(Chain.then, (part.forward() for part in self.parts))

    def backward(self) -> Chain:
        return reduce(Chain.then, (part.backward() for part in reversed(self.parts)))

    def affine(self) -> np.ndarray:
        return reduce(np.matmul, (part.affine() for part in reversed(self.parts)))
