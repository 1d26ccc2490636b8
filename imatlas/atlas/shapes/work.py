"""The work files of an atlas of shapes."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...curves.geodesic import Momenta
from ...geometry import Field, Shape
from ...jobs.runner import Runner
from ...jobs.workspace import FINAL, INPUTS, WorkFile
from ...options import CurveTuning
from ...registration.quality import Quality
from ...shapes.pair import ShapePair
from ...store.atlas_record import Member, ShapeOptions, ShapeRound
from ...store.records import decoded, encoded
from ..work import HoldsShape, RoundsWork, pack, shape_arrays, unpack


class OrderFile(WorkFile):
    """What the work in this folder is for."""

    def write(self, options: ShapeOptions, members: Sequence[Member]) -> None:
        self._write(order=json.dumps(encoded([options, members])))

    def is_for(self, options: ShapeOptions, members: Sequence[Member]) -> bool:
        return self.exists() and json.loads(str(self._one("order"))) == encoded([options, members])


class ShapeFile(HoldsShape):
    def write(self, shape: Shape) -> None:
        self._write(**shape_arrays(shape))


class TemplateFile(HoldsShape):
    def write(self, shape: Shape, history: Sequence[ShapeRound]) -> None:
        self._write(recentring=[row.recentring_mm for row in history], **shape_arrays(shape))

    def history(self) -> list[ShapeRound]:
        return [ShapeRound(distance) for distance in self._one("recentring").tolist()]


class MatchFile(HoldsShape):
    """A subject's affine and initial velocity. Its shape is the subject in template space."""

    def write(self, affine: np.ndarray, velocity: Field | Momenta, shape: Shape) -> None:
        if isinstance(velocity, Field):
            self._write(affine=affine, steps=velocity.steps, grid=pack(velocity.grid), **shape_arrays(shape))
        else:
            momenta = {"controls": velocity.points, "momenta": velocity.vectors, "width": velocity.width}
            self._write(affine=affine, **momenta, **shape_arrays(shape))

    def affine(self) -> np.ndarray:
        return self._one("affine")

    def velocity(self) -> Callable[[np.ndarray], np.ndarray]:
        """As a function of points."""
        saved = self._read()
        if "steps" in saved:
            return Field(saved["steps"], unpack(saved["grid"])).at
        return Momenta(saved["controls"], saved["momenta"], float(saved["width"])).velocity_at


class AlignmentFile(HoldsShape):
    """A subject's affine. Its shape is the part that it shares with the template, after that affine."""

    def write(self, pair: ShapePair) -> None:
        self._write(affine=pair.affine, **shape_arrays(pair.moving))

    def affine(self) -> np.ndarray:
        return self._one("affine")


class OutcomeFile(WorkFile):
    """Of a subject whose transform folder is written."""

    def write(self, quality: Quality) -> None:
        self._write(quality=json.dumps(encoded(quality)))

    def quality(self) -> Quality:
        return decoded(Quality, json.loads(str(self._one("quality"))), self.path)


class ShapeWork(RoundsWork):
    def order(self) -> OrderFile:
        return OrderFile(self._path(INPUTS, "order"))

    def subject(self, id: str) -> ShapeFile:
        return ShapeFile(self._path(INPUTS, "shape", id))

    def match(self, number: int, id: str) -> MatchFile:
        return MatchFile(self._path(number, "match", id))

    def template(self, number: int) -> TemplateFile:
        return TemplateFile(self._path(number, "template"))

    def alignment(self, id: str) -> AlignmentFile:
        return AlignmentFile(self._path(FINAL, "alignment", id))

    def outcome(self, id: str) -> OutcomeFile:
        return OutcomeFile(self._path(FINAL, "judged", id))

    def end_round(self, number: int) -> None:
        self.discard(number - 1)
        self._discard(number, "match")


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs besides its subject."""

    workspace: ShapeWork
    tuning: CurveTuning


ShapeRunner = Runner[Job, Member]
