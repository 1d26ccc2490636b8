"""What a folder that is about to be built in holds already."""

from collections.abc import Iterable
from pathlib import Path

from ..cohort.names import safe_ids
from ..errors import InputError
from ..store.atlas_folder import SUBJECTS, TEMPLATE
from ..store.atlas_record import RECORD, AtlasState, Options
from ..store.transform_record import RECORD as TRANSFORM_RECORD


def earlier_state(folder: Path, kind: type[Options]) -> AtlasState | None:
    """An atlas of the other kind is refused."""
    if not (folder / RECORD).exists():
        return None
    state = AtlasState.read(folder)
    if not isinstance(state.options, kind):
        raise InputError(
            f"{folder}: this folder holds an atlas of {state.options.evidence}. Choose a new or empty folder."
        )
    return state


def outdated_ids(folder: Path, kind: type[Options]) -> dict[str, str]:
    """By name. An atlas keeps an id that would no longer be given, such as `CON`."""
    state = earlier_state(folder, kind)
    members = [] if state is None else [*(state.building or ()), *(state.built.subjects if state.built else ())]
    return {member.name: member.id for member in members if safe_ids([member.id]) != [member.id]}


def first_missing(folder: Path, ids: Iterable[str]) -> Path | None:
    """Of what a finished atlas must have."""
    needed = [folder / TEMPLATE, *(folder / SUBJECTS / id for id in ids)]
    return next((path for path in needed if not path.exists()), None)


def transform_record(folder: Path, id: str) -> Path:
    """The last file of a subject's transform to be written."""
    return folder / SUBJECTS / id / TRANSFORM_RECORD
