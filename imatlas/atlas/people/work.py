"""The work files of a study of repeated scans."""

import json
from dataclasses import dataclass
from pathlib import Path

from ...cohort.visits import Person
from ...jobs.runner import Runner
from ...jobs.workspace import FINAL, INPUTS, Mark, WorkFile, Workspace
from ...store.atlas_folder import WORK
from ...store.study_folder import PEOPLE, StoredPerson


class FollowedFile(WorkFile):
    """Of a person whose own folder is written."""

    def write(self, *, has_labels: bool, doubts: list[str]) -> None:
        """`doubts` are about their labels."""
        self._write(has_labels=has_labels, doubts=json.dumps(doubts))

    def doubts(self) -> list[str]:
        return list(json.loads(str(self._one("doubts"))))

    def has_labels(self) -> bool:
        return bool(self._one("has_labels"))


class StudyWork(Workspace):
    @classmethod
    def of(cls, atlas: Path) -> "StudyWork":
        return cls(atlas / WORK / PEOPLE)

    def followed(self, id: str) -> FollowedFile:
        return FollowedFile(self._path(INPUTS, "followed", id))

    def carried(self, id: str) -> Mark:
        return Mark(self._path(FINAL, "carried", id))


@dataclass(frozen=True)
class StudyJob:
    """Everything that a worker needs besides its person. `folder` is the atlas's."""

    folder: Path
    stiffness: float

    @property
    def workspace(self) -> StudyWork:
        return StudyWork.of(self.folder)

    def stored(self, id: str) -> StoredPerson:
        return StoredPerson.of(self.folder, id)


StudyRunner = Runner[StudyJob, Person]
