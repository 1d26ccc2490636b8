"""Find the anatomical images of a BIDS data set, by the layout that the standard fixes."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, warn


def is_bids(folder: Path) -> bool:
    return (folder / "dataset_description.json").is_file() or any(folder.glob("sub-*/anat"))


def bids_images(root: Path, suffix: str, subjects: Sequence[str]) -> dict[str, Path]:
    """By name: `sub-01`, or for a person with several images, the whole file name before the suffix.

    The suffix may start with entities that the files must have, as in `desc-preproc_T1w`.
    """
    *entities, last = suffix.split("_")
    found: list[tuple[str, str, Path]] = []
    for path in sorted([*root.glob("sub-*/anat/sub-*"), *root.glob("sub-*/ses-*/anat/sub-*")]):
        match = re.fullmatch(rf"(.+)_{re.escape(last)}\.nii(\.gz)?", path.name)
        if match and set(entities) <= set(match[1].split("_")):
            found.append((match[1].split("_")[0], match[1], path.absolute()))
    wanted = {f"sub-{subject.removeprefix('sub-')}" for subject in subjects}
    if not found:
        raise InputError(
            f"{root}: no image matches sub-*/[ses-*/]anat/*_{suffix}.nii[.gz]. Name another kind with --bids-suffix."
        )
    if absent := sorted(wanted - {person for person, _, _ in found}):
        raise InputError(f"{root}: {', '.join(absent)} has no {suffix} image. Check --bids-subject.")
    found = [entry for entry in found if not wanted or entry[0] in wanted]
    counts = Counter(person for person, _, _ in found)
    if repeated := sorted(person for person, count in counts.items() if count > 1):
        warn(
            f"{root}: {len(repeated)} people, such as {repeated[0]}, have several {suffix} images, and each "
            f"counts as a subject. To choose, give a suffix such as ses-1_{last}."
        )
    return {person if counts[person] == 1 else stem: path for person, stem, path in found}
