"""Whether a command starts, resumes or revises the study in its folder. Nothing changes on a refusal."""

from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...io.files import check_output_folder
from ...progress import log
from ...store import atlas_record
from ...store.atlas_folder import WORK
from ...store.atlas_record import AtlasState, ImageOptions
from ...store.study_folder import StoredPerson, StoredStudy, first_lost
from ...store.study_record import RECORD, PersonEntry, StudyRecord
from ..claims import earlier_state
from ..images.claim import check_options
from ..images.work import ImageWork
from .work import StudyWork


def check_study_folder(folder: Path) -> None:
    if (folder / atlas_record.RECORD).exists() and not StoredStudy.is_in(folder):
        raise InputError(f"{folder}: this atlas is not of repeated scans. Choose a new or empty folder.")
    check_output_folder(folder, RECORD)


def claim_study(folder: Path, asked: StudyRecord, options: ImageOptions) -> bool:
    """True if the folder has these results already. Otherwise it is marked as this run's, or refused."""
    state = earlier_state(folder, ImageOptions)
    if state and isinstance(state.options, ImageOptions):
        check_options(folder, state.options, options)
    earlier = StudyRecord.read(folder) if StoredStudy.is_in(folder) else None
    if earlier:
        _check_nothing_is_lost(folder, earlier, asked, state)
        if earlier.complete and replace(earlier, complete=False) == asked and not first_lost(folder, earlier):
            return True
        if earlier != asked:
            StudyWork.of(folder).clear()
        log.info("Resuming." if earlier == asked else "Bringing the atlas up to date with these visits.")
    asked.write(folder)
    if state is None:
        AtlasState(options, building=[]).write(folder)
    return False


def _check_nothing_is_lost(folder: Path, earlier: StudyRecord, asked: StudyRecord, state: AtlasState | None) -> None:
    """Times, names and labels may be corrected. Scans may be taken away only from a person who has a fault."""
    if earlier.stiffness != asked.stiffness:
        raise InputError(
            f"{folder}: the atlas here was started with stiffness = {earlier.stiffness}, not {asked.stiffness}. "
            "Use the same options, or a new folder."
        )
    doubtful = state.built.doubtful if state and state.built else []
    now = {person.id: person for person in asked.people}
    for person in earlier.people:
        stored = StoredPerson.of(folder, person.id)
        is_excused = person.id in doubtful or ImageWork(folder / WORK).failure(person.id).exists()
        if is_excused or not stored.exists() or stored.record.doubts:
            continue
        if loss := _loss(person, stored, now.get(person.id)):
            raise InputError(f"{folder}: subject {person.id} of the atlas here {loss}, or use a new folder.")


def _loss(before: PersonEntry, stored: StoredPerson, now: PersonEntry | None) -> str | None:
    if now is None:
        return "is missing from this command. Give all the earlier people too"
    scans = {visit.digest for visit in now.visits}
    for visit in stored.record.visits:
        if visit.entry.digest not in scans:
            return f"has a visit, {visit.entry.name}, whose scan or mask is now missing or changed. Give it as it was"
    if before.has_labels and not now.has_labels:
        return "has labels, which this command lacks. Give them too"
    return None
