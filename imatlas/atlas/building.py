"""Start, resume or extend the atlas in a folder."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..io.files import PARTIAL, read_record, remove, write_record
from ..io.images import ImageSource
from ..options import FIRST_ENERGY, Tuning
from ..progress import log
from . import steps
from .cohort import Subject
from .finish import finish
from .folder import BEFORE_THEY_EXISTED, RECORD, TEMPLATE, StoredAtlas
from .inspection import Inspection
from .reference import first_template
from .rounds import run_rounds
from .runner import Runner
from .standard import keep_standard, write_standard
from .state import Job, Pose
from .workspace import save

WORK = "work"


def build_atlas(
    folder: Path,
    runner: Runner,
    inspections: dict[str, Inspection],
    options: dict[str, Any],
    reference: ImageSource | None,
    standard: ImageSource | None,
    write_report: Callable[[StoredAtlas], None],
) -> StoredAtlas:
    """`options` is everything but the subjects that decides the result, as JSON would give it back."""
    workspace = runner.job.workspace
    members = [{"id": s.id, "name": s.name, "digest": inspections[s.id].digest} for s in runner.subjects]
    record = _claim(folder, runner, options, members)
    if "building" not in record:
        for path in [folder / TEMPLATE, *(folder / "subjects" / id for id in inspections)]:
            if not path.exists():
                raise InputError(f"{path}: missing from this finished atlas. Restore it, or build into a new folder.")
        log.info("This atlas is already finished.")
        remove(workspace.folder)
        return StoredAtlas(folder, record)
    extending = "subjects" in record
    runner.each("Preparing the scans", steps.prepare_subject, "inputs", "scan")
    if standard is not None:
        keep_standard(runner.job, standard)
    if workspace.latest_round() is None:
        if extending:
            runner.each("Reading the finished atlas", _stored_pose, 0, "seeded", StoredAtlas(folder, record))
        start = StoredAtlas(folder, record).template() if extending else first_template(runner, reference)
        start.save(workspace.path(0, "template"))
    grids = [inspections[subject.id].grid for subject in runner.subjects]
    number, template = run_rounds(runner, grids, extending=extending, given_reference=reference is not None)
    # From here on an earlier atlas's files are being replaced, and what was derived from them is void.
    write_record(folder / RECORD, {**record, "complete": False})
    remove(folder / "pga")
    for stale in {path.name for path in folder.glob("subjects/*")} - set(inspections):
        remove(folder / "subjects" / stale)
    record = {
        "complete": True,
        "options": options,
        "subjects": members,
        **finish(runner, folder, number, template, grids),
    }
    if standard is not None:
        verdict = write_standard(runner.job, folder, template.scan, StoredAtlas(folder, record).grid, standard)
        record["standard_doubts"] = list(verdict.doubts)
    write_report(StoredAtlas(folder, record))
    for leftover in list(folder.glob(f"{PARTIAL}*")):
        remove(leftover)
    write_record(folder / RECORD, record)
    remove(workspace.folder)
    return StoredAtlas(folder, record)


def as_started(folder: Path, asked: Tuning) -> Tuning:
    """An atlas keeps its own energy. `lncc` was once the default, so its command may now mean `auto`: it keeps that."""
    if not (folder / RECORD).exists():
        return asked
    stored = BEFORE_THEY_EXISTED | read_record(folder / RECORD, "build").get("options", {}).get("tuning", {})
    was_default = asked.metric == "auto" and stored.get("metric") == "lncc" and stored["energy"] == FIRST_ENERGY
    return replace(asked, metric="lncc" if was_default else asked.metric, energy=stored["energy"])


def _claim(folder: Path, runner: Runner, options: dict[str, Any], members: list[dict[str, str]]) -> dict[str, Any]:
    """The folder's record, with `building` listing the subjects if there is work to do.

    Nothing changes on a refusal.
    """
    if not (folder / RECORD).exists():
        record: dict[str, Any] = {"complete": False, "options": options, "building": members}
    else:
        record = read_record(folder / RECORD, "build")
        if "template_shape" in record:
            raise InputError(f"{folder}: this folder holds an atlas of shapes. Choose a new or empty folder.")
        _check_options(folder, record["options"], options)
        if record["complete"] and record["subjects"] == members:
            if record.pop("building", None):
                write_record(folder / RECORD, record)
            return record
        if "building" in record:
            _resume(folder, runner.job, record["building"], members)
        else:
            _check_members(folder, record["subjects"], members, excused=())
            log.info(f"Adding {len(members) - len(record['subjects'])} subjects to the finished atlas.")
            remove(runner.job.workspace.folder)
        record["building"] = members
    write_record(folder / RECORD, record)
    return record


def _resume(folder: Path, job: Job, before: list[dict[str, str]], members: list[dict[str, str]]) -> None:
    workspace = job.workspace
    failed = [member["id"] for member in before if workspace.path("inputs", "failed", member["id"]).exists()]
    _check_members(folder, before, members, excused=failed)
    if new := {member["id"] for member in members} - {member["id"] for member in before}:
        raise InputError(
            f"{folder}: an unfinished atlas here lacks subject {min(new)}. Finish it first, then add subjects."
        )
    log.info("Resuming.")
    changed = {member["id"] for member in before if member not in members}
    if not changed:
        return
    # The round under way is centred again, without what the changed subjects gave to it.
    latest = workspace.latest_round() or 0
    for path in list(workspace.folder.glob("*/*/*.arrays")):
        if path.stem in changed and path.parent.name not in ("failed", "template", "linear_average"):
            path.unlink()
    workspace.discard(latest + 1, "centre", "karcher", "pose", "stack")
    workspace.discard("final")


def _check_options(folder: Path, before: dict[str, Any], now: dict[str, Any]) -> None:
    for group, options in now.items():
        for name, value in options.items():
            earlier = before.get(group, {}).get(name, BEFORE_THEY_EXISTED.get(name))
            if earlier != value:
                raise InputError(
                    f"{folder}: the atlas here was started with {name} = {earlier}, not {value}. "
                    "Use the same options, or a new folder."
                )


def _check_members(
    folder: Path, before: list[dict[str, str]], now: list[dict[str, str]], excused: Sequence[str]
) -> None:
    digests = {member["id"]: member["digest"] for member in now}
    for member in before:
        if member["id"] not in excused and digests.get(member["id"]) != member["digest"]:
            change = (
                "has changed, in its images, mask, labels or curves"
                if member["id"] in digests
                else "is missing from this command"
            )
            raise InputError(
                f"{folder}: subject {member['id']} of the atlas here {change}. Give the same inputs, or a new folder."
            )


def _stored_pose(job: Job, subject: Subject, out: Path, atlas: StoredAtlas) -> None:
    if subject.id in atlas.ids:
        stored = atlas.subject(subject.id)
        Pose(stored.affine(), stored.velocity()).save(job.workspace.path(0, "pose", subject.id))
    save(out)
