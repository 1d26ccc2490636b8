"""What it takes to build an atlas, whatever its evidence."""

from collections.abc import Collection
from pathlib import Path
from typing import Protocol, TypeVar

from ..io.files import PARTIAL, remove
from ..jobs.lock import check_lock
from ..jobs.workspace import Workspace
from ..store.atlas_folder import MODEL, SUBJECTS
from ..store.atlas_record import AtlasRecord, AtlasState

RecordT = TypeVar("RecordT", bound=AtlasRecord, covariant=True)


class Builder(Protocol[RecordT]):
    """One kind of evidence. Each method carries on from whatever a stopped run has left in the workspace."""

    @property
    def folder(self) -> Path: ...

    @property
    def workspace(self) -> Workspace: ...

    def claim(self) -> RecordT | None:
        """The atlas, if the folder has it already. Otherwise the folder is marked as this run's, or refused."""

    def run_rounds(self) -> None:
        """Find the template. An earlier atlas in the folder is still whole afterwards."""

    def unfinished(self) -> AtlasState:
        """What the record says while the atlas's files are being written."""

    def finish(self) -> RecordT:
        """Write the template and each subject's transform."""


def clear_earlier(folder: Path, state: AtlasState) -> None:
    """From here on an earlier atlas's files are being replaced, and what was derived from them is void."""
    check_lock()
    state.write(folder)
    remove(folder / MODEL)
    _remove_subjects_except(folder, {member.id for member in state.building or ()})


def seal(folder: Path, record: AtlasRecord) -> None:
    """A record that says so already is left as it is."""
    check_lock()
    for leftover in list(folder.glob(f"{PARTIAL}*")):
        remove(leftover)
    state = AtlasState.read(folder)
    if not (state.complete and state.building is None and state.built and state.built.subjects == record.subjects):
        AtlasState.finished(record).write(folder)


def _remove_subjects_except(folder: Path, ids: Collection[str]) -> None:
    for path in list(folder.glob(f"{SUBJECTS}/*")):
        if path.name not in ids:
            remove(path)
