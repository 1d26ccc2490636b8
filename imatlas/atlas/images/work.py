"""The work files of an atlas of images. What a release left unfinished must resume, so their form is fixed."""

import json
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...cohort.images import Subject
from ...geometry import Curves, Field
from ...io.files import atomically
from ...jobs.runner import Runner
from ...jobs.workspace import FINAL, INPUTS, SHARED, Mark, WorkFile
from ...options import Averaging, Tuning
from ...registration.quality import Quality
from ...registration.relation import Relation
from ...registration.scan import Scan
from ...store.atlas_record import ImageRound
from ...store.records import decoded, encoded
from ..work import HoldsShape, RoundsWork, pack, shape_arrays, unpack
from .state import Centre, Pose, Template


class ScanFile(HoldsShape):
    def write(self, scan: Scan) -> None:
        self._write_scan(scan)

    def scan(self) -> Scan:
        saved = self._read("channels", "weight", "grid", "ranges", "labels")
        ranges = tuple(map(tuple, saved["ranges"]))
        grid = unpack(saved["grid"])
        return Scan(tuple(saved["channels"]), saved.get("weight"), grid, ranges, self.curves(), saved.get("labels"))

    def _write_scan(self, scan: Scan, **more: Any) -> None:
        more |= shape_arrays(scan.curves) | {"labels": scan.labels}
        self._write(
            channels=np.stack(scan.channels), weight=scan.weight, grid=pack(scan.grid), ranges=scan.ranges, **more
        )


class SubjectFile(ScanFile):
    """A prepared scan, with what can be asked of it without reading its voxels."""

    def write_subject(self, scan: Scan, traits: np.ndarray) -> None:
        self._write_scan(scan, outline=scan.outline(), traits=traits)

    def outline(self) -> np.ndarray:
        return self._one("outline")

    def traits(self) -> np.ndarray:
        return self._one("traits")

    def ranges(self) -> np.ndarray:
        return self._one("ranges")


class TemplateFile(ScanFile):
    def write_template(self, template: Template, *, replaced: bool = False) -> None:
        """`replaced` marks a start that has taken the place of an untypical one."""
        history = json.dumps(encoded(template.history))
        self._write_scan(template.scan, mirror=template.mirror, history=history, replaced=replaced or None)

    def template(self) -> Template:
        saved = self._read("mirror", "history")
        history = decoded(list[ImageRound], json.loads(str(saved["history"])), self.path)
        return Template(self.scan(), saved.get("mirror"), history)

    def was_replaced(self) -> bool:
        return bool(self._read("replaced"))


class PoseFile(HoldsShape):
    def write(
        self,
        pose: Pose,
        *,
        realigned: bool | None = None,
        curves: Curves | None = None,
        labels: np.ndarray | None = None,
    ) -> None:
        """`realigned` says whether the affine is new. `curves` and `labels` are the subject's, in template space."""
        self._write_pose(pose, realigned=realigned, labels=labels, **shape_arrays(curves))

    def labels(self) -> np.ndarray | None:
        return self._read("labels").get("labels")

    def pose(self) -> Pose:
        saved, fields = self._read(), list[Field]()
        while (names := _field_names(len(fields)))[0] in saved:
            fields.append(Field(saved[names[0]], unpack(saved[names[1]])))
        velocity, outer = next(iter(fields), None), tuple(reversed(fields[1:]))
        return Pose(saved["affine"], velocity, self._relation(), float(saved.get("agreement", np.nan)), outer)

    def affine(self) -> np.ndarray:
        return self._one("affine")

    def relation(self) -> Relation:
        return self._relation() or Relation()

    def was_realigned(self) -> bool:
        return bool(self._one("realigned"))

    def _relation(self) -> Relation | None:
        saved = self._read("relation")
        return Relation(**json.loads(str(saved["relation"]))) if saved else None

    def _write_pose(self, pose: Pose, **more: Any) -> None:
        for depth, velocity in enumerate(reversed(pose.velocities)):
            steps, grid = _field_names(depth)
            more |= {steps: velocity.steps, grid: pack(velocity.grid)}
        relation = pose.relation and json.dumps(asdict(pose.relation))
        self._write(affine=pose.affine, relation=relation, agreement=pose.agreement, **more)


def _field_names(depth: int) -> tuple[str, str]:
    """Of the steps and the grid of a pose's velocities, counted from the innermost."""
    return (f"steps-{depth}", f"grid-{depth}") if depth else ("steps", "grid")


class CentreFile(PoseFile):
    def write_centre(self, centre: Centre) -> None:
        self._write_pose(centre.pose, box=pack(centre.box), residual=centre.residual)

    def centre(self) -> Centre:
        saved = self._read("box", "residual")
        return Centre(self.pose(), unpack(saved["box"]), float(saved.get("residual", 0)))


class StackFile(WorkFile):
    """A subject in the template's box, as .npy: its channels, then the weight of each voxel."""

    def write(self, stack: np.ndarray) -> None:
        """In half precision, which halves the disk. `np.save` would not say that a short write was a full disk."""
        stack = stack.astype(np.float16)
        with atomically(self.path) as temporary, temporary.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(stack))
            file.write(stack.data)

    def known(self) -> np.ndarray:
        return np.asarray(np.load(self.path, mmap_mode="r")[-1] > 0.5)


class DistanceFile(WorkFile):
    def write(self, energy: float) -> None:
        self._write(energy=energy)

    def energy(self) -> float:
        return float(self._one("energy"))


class OutcomeFile(WorkFile):
    """Of a subject whose transform folder is written. `labels` are in template space."""

    def write(self, quality: Quality, doubts: Sequence[str], labels: np.ndarray | None) -> None:
        self._write(quality=json.dumps(encoded(quality)), doubts=json.dumps(doubts), labels=labels)

    def quality(self) -> Quality:
        return decoded(Quality, json.loads(str(self._one("quality"))), self.path)

    def doubts(self) -> list[str]:
        return list(json.loads(str(self._one("doubts"))))

    def labels(self) -> np.ndarray:
        return self._one("labels")


class ImageWork(RoundsWork):
    def subject(self, id: str) -> SubjectFile:
        return SubjectFile(self._path(INPUTS, "scan", id))

    def distance(self, id: str) -> DistanceFile:
        return DistanceFile(self._path(INPUTS, "distance", id))

    def standard(self) -> ScanFile:
        return ScanFile(self._path(INPUTS, "standard"))

    def linear_average(self) -> ScanFile:
        return ScanFile(self._path(INPUTS, "linear_average"))

    def seeded(self, id: str) -> Mark:
        """Set once a subject's pose in the finished atlas, if it has one, is that of round 0."""
        return Mark(self._path(0, "seeded", id))

    def match(self, number: int, id: str) -> PoseFile:
        """To the template of the round before."""
        return PoseFile(self._path(number, "match", id))

    def karcher_mean(self, number: int, iteration: int) -> PoseFile:
        return PoseFile(self._path(number, f"karcher/{iteration}/mean"))

    def karcher_residual(self, number: int, iteration: int, id: str) -> PoseFile:
        return PoseFile(self._path(number, f"karcher/{iteration}", id))

    def centre(self, number: int) -> CentreFile:
        return CentreFile(self._path(number, "centre"))

    def pose(self, number: int, id: str) -> PoseFile:
        """The match, moved to the centre."""
        return PoseFile(self._path(number, "pose", id))

    def stack(self, number: int, id: str) -> StackFile:
        return StackFile(self._path(number, "stack", id).with_suffix(".npy"))

    def template(self, number: int) -> TemplateFile:
        return TemplateFile(self._path(number, "template", SHARED))

    def outcome(self, id: str) -> OutcomeFile:
        return OutcomeFile(self._path(FINAL, "judged", id))

    def discard_poses(self, number: int) -> None:
        self._discard(number, "pose")

    def end_round(self, number: int) -> None:
        """Keep only what the next round needs."""
        self.discard(number - 1)
        self._discard(number, "match", "stack", "karcher")

    def forget(self, ids: Collection[str]) -> None:
        """The round under way is centred again, without what these subjects gave to it."""
        under_way = (self.latest_round() or 0) + 1
        shared = "failed", "template", "linear_average", "standard"
        for path in list(self.folder.glob("*/*/*.arrays")):
            if path.stem in ids and path.parent.name not in shared:
                path.unlink()
        self._discard(under_way, "centre", "karcher", "pose", "stack")
        self.discard(FINAL)


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs besides its subject."""

    workspace: ImageWork
    tuning: Tuning
    averaging: Averaging


ImageRunner = Runner[Job, Subject]
