"""Whether a command starts, resumes, extends or labels the atlas in its folder. Nothing changes on a refusal."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from ...cohort.images import Subject
from ...cohort.inspection import Inspection, inspect_subject
from ...errors import InputError, InputWarning
from ...jobs.workspace import FINAL
from ...options import FIRST_ENERGY, Tuning
from ...progress import log
from ...spelling import counted
from ...store.atlas_record import AtlasState, ImageOptions, Member
from ..claims import earlier_state
from .work import ImageWork


def as_started(folder: Path, asked: Tuning) -> Tuning:
    """An atlas keeps its own energy. `lncc` was once the default, so its command may now mean `auto`: it keeps that."""
    state = earlier_state(folder, ImageOptions)
    if state is None or not isinstance(state.options, ImageOptions):
        return asked
    stored = state.options.tuning
    was_default = asked.metric == "auto" and stored.metric == "lncc" and stored.energy == FIRST_ENERGY
    return replace(asked, metric="lncc" if was_default else asked.metric, energy=stored.energy)


def earlier_members(folder: Path) -> Sequence[Member]:
    state = earlier_state(folder, ImageOptions)
    if state is None:
        return []
    return state.building or (state.built.subjects if state.built else [])


def was_made_from(members: Sequence[Member], subjects: Sequence[Subject], *, rather_than: Sequence[Subject]) -> bool:
    """Which of two readings of one command an atlas has. The first member that tells them apart decides."""
    ours, theirs = ({subject.id: subject for subject in reading} for reading in (subjects, rather_than))
    ids = {member.id for member in members}
    if ids - ours.keys() != ids - theirs.keys():
        return len(ids & ours.keys()) > len(ids & theirs.keys())
    for member in members:
        if ours.get(member.id) != theirs.get(member.id):
            if _is_member(ours[member.id], member):
                return True
            if _is_member(theirs[member.id], member):
                return False
    return ours.keys() == ids != theirs.keys()


def _is_member(subject: Subject, member: Member) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the subjects that are used are checked again
        try:
            now = inspect_subject(subject)
        except InputError:
            return False
    return member.digest in (now.digest, now.unlabelled_digest)


def check_options(folder: Path, before: ImageOptions, now: ImageOptions) -> None:
    earlier = asdict(before.tuning) | asdict(before.averaging)
    for name, value in (asdict(now.tuning) | asdict(now.averaging)).items():
        if earlier[name] != value:
            raise InputError(
                f"{folder}: the atlas here was started with {name} = {earlier[name]}, not {value}. "
                "Use the same options, or a new folder."
            )


def check_members(
    folder: Path, before: Sequence[Member], now: Mapping[str, Inspection], excused: Collection[str] = ()
) -> None:
    """Every earlier subject must be given as it was, or with labels if it had none."""
    for member in before:
        if member.id in excused:
            continue
        if member.id not in now:
            change = "is missing from this command"
        elif is_unchanged(member, now[member.id]) or gains_labels(member, now[member.id]):
            continue
        elif now[member.id].digest == member.digest:
            change = "has labels, which this command lacks"
        else:
            change = "has changed, in its images, mask, labels or curves"
        raise InputError(
            f"{folder}: subject {member.id} of the atlas here {change}. Give the same inputs, or a new folder."
        )


def gains_labels(member: Member, now: Inspection) -> bool:
    return member.labelled_digest is None and now.digest != member.digest == now.unlabelled_digest


def is_first_command(before: Sequence[Member], now: Mapping[str, Inspection]) -> bool:
    """Whether these are the inputs that made the atlas, whatever labels it was given since."""
    return {member.id: member.digest for member in before} == {id: entry.digest for id, entry in now.items()}


def prepare_to_build(folder: Path, state: AtlasState, now: Mapping[str, Inspection], work: ImageWork) -> None:
    if state.building is not None:
        labels_drive = isinstance(state.options, ImageOptions) and bool(state.options.tuning.label_weight)
        _resume(folder, state.building, now, work, labels_drive)
    elif state.built:
        check_members(folder, state.built.subjects, now)
        log.info(f"Adding {counted(len(now) - len(state.built.subjects), 'subject')} to the finished atlas.")
        work.clear()


def _resume(
    folder: Path, before: Sequence[Member], now: Mapping[str, Inspection], work: ImageWork, labels_drive: bool
) -> None:
    failed = {member.id for member in before if work.failure(member.id).exists()}
    check_members(folder, before, now, excused=failed)
    if new := now.keys() - {member.id for member in before}:
        raise InputError(
            f"{folder}: an unfinished atlas here lacks subject {min(new)}. Finish it first, then add subjects."
        )
    log.info("Resuming.")
    changed = [member for member in before if member.id not in now or not is_unchanged(member, now[member.id])]
    if replaced := {m.id for m in changed if labels_drive or m.id not in now or not gains_labels(m, now[m.id])}:
        work.forget(replaced)
    elif changed:
        work.discard(FINAL)  # only the last step reads labels


def is_unchanged(member: Member, now: Inspection) -> bool:
    return now.digest == (member.labelled_digest or member.digest)
