"""The subjects that `build` is given. An atlas keeps the way in which its BIDS images were chosen."""

import contextlib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..atlas.images.claim import earlier_members, was_made_from
from ..cohort.bids import Choice, choose, listed
from ..cohort.bids_account import announce, check_fetched
from ..cohort.images import Subject, bids_root, named_subjects, read_cohort, with_namesakes
from ..cohort.names import file_stem
from ..cohort.repeats import USE_LONGITUDINAL, repeated_people
from ..commands import Build
from ..errors import InputError, warn
from ..io.bids import anatomy_files
from ..io.images import file_of
from ..io.label_names import read_label_names
from ..options import PathLike, as_list
from ..progress import log
from ..store.atlas_folder import BIDS_CHOICE


def read_subjects(command: Build) -> tuple[Sequence[Subject], Choice | None]:
    inputs, participants = as_list(command.images), command.participants()
    root = bids_root(inputs)
    if root is None:
        if participants or command.bids_suffix != "T1w":
            raise InputError(
                "--bids-suffix, --bids-subject and --participant-label choose from a BIDS data set. "
                "Give its folder as the only input."
            )
        earlier = [member.id for member in earlier_members(Path(command.output))]
        cohort = read_cohort(inputs, labels=command.labels, masks=command.masks, earlier_ids=earlier)
        _warn_of_repeated_people(cohort)
        return cohort, None
    if subjects := _as_first_chosen(root, command):
        return subjects, None
    choice = _choice(root, command)
    check_fetched(choice)
    announce(choice)
    return _subjects_of(choice, command), choice


def given_label_names(file: PathLike | None, *, has_labels: bool) -> dict[int, str]:
    if file is None:
        return {}
    if not has_labels:
        raise InputError(f"{file}: there are no labels to name. Give --labels, or a column of them.")
    return read_label_names(file)


def _warn_of_repeated_people(subjects: Sequence[Subject]) -> None:
    stems = [file_stem(file) for subject in subjects if (file := file_of(subject.channels[0]))]
    if people := repeated_people(subject.name for subject in subjects) or repeated_people(stems):
        warn(
            f"By their names, there are several scans of {listed(people)}. Each counts as another person. "
            f"{USE_LONGITUDINAL}"
        )


def _choice(root: Path, command: Build) -> Choice:
    choice = choose(root, command.bids_suffix, command.participants())
    if command.masks is None:
        return choice
    unmasked = {person: replace(each, mask=None, has_masks=False) for person, each in choice.chosen.items()}
    return replace(choice, chosen=unmasked)


def _subjects_of(choice: Choice, command: Build) -> list[Subject]:
    images = {person: each.image.path for person, each in choice.chosen.items()}
    masks = {person: each.mask.path for person, each in choice.chosen.items() if each.mask}
    return with_namesakes(named_subjects(images, masks), labels=command.labels, masks=command.masks)


def _as_first_chosen(root: Path, command: Build) -> list[Subject]:
    """Empty, unless the output holds an atlas of `_every_match` that today's choice would refuse or change."""
    folder = Path(command.output)
    members = [] if (folder / BIDS_CHOICE).exists() else earlier_members(folder)
    if not members:
        return []
    images = _every_match(root, command.bids_suffix, command.participants())
    first: list[Subject] = []
    today: list[Subject] = []
    with contextlib.suppress(InputError):
        first = with_namesakes(named_subjects(images, {}), labels=command.labels, masks=command.masks)
    with contextlib.suppress(InputError):
        today = _subjects_of(_choice(root, command), command)
    if not was_made_from(members, first, rather_than=today):
        return []
    kept = (
        f"{folder}: this atlas was started when each file that matched {command.bids_suffix} was a subject, and "
        "BIDS masks were not used. It keeps that."
    )
    counts = Counter(name.split("_")[0] for name in images)
    if uneven := [person for person in {*counts, *(subject.name for subject in today)} if counts[person] != 1]:
        warn(f"{kept} It lacks, or has several images of, {listed(uneven)}. For one each, build into a new folder.")
    else:
        log.info(kept)
    return first


def _every_match(root: Path, suffix: str, participants: Sequence[str]) -> Mapping[str, Path]:
    """The first release's choice, which must not change. Several images of a person are named by their entities."""
    *entities, last = suffix.split("_")
    wanted = {f"sub-{label.removeprefix('sub-')}" for label in participants}
    found = []
    for path in anatomy_files(root):
        match = re.fullmatch(rf"(.+)_{re.escape(last)}\.nii(\.gz)?", path.name)
        if match and set(entities) <= set(match[1].split("_")):
            found.append((match[1].split("_")[0], match[1], path))
    counts = Counter(person for person, _, _ in found)
    return {
        person if counts[person] == 1 else stem: path for person, stem, path in found if person in wanted or not wanted
    }
