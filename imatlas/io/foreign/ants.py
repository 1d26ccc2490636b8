"""The transform files that ANTs writes under an output prefix."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError, warn
from ..images import read_grid
from .itk import field_frame, read_field, read_transforms
from .stages import Deformation, Stage, Stages

_UNNUMBERED = r"GenericAffine\.mat|Affine\.(?:mat|txt)|(?:Inverse)?Warp\.nii(?:\.gz)?"  # as older versions may have it
_NUMBERED = (
    r"(?:DerivedInitialMovingTranslation|Translation|Rigid|Similarity)\.mat|BSpline\.txt"
    r"|_(?:DerivedInitialMovingTranslation|Translation|Rigid|Similarity|Affine|GenericAffine|NL|BSpline)\.xfm"
)
# The prefix may itself end in a digit, so only one is taken as the stage's number.
_ENDING = re.compile(rf"(?:\d?(?:{_UNNUMBERED})|\d(?:{_NUMBERED})|(?:Inverse)?Composite\.h5)$")
_STAGE = re.compile(rf"(?P<number>\d*)(?:{_UNNUMBERED}|{_NUMBERED})")


def find_registration(source: Path) -> Stages | None:
    """`source` is the prefix, any one of the files, or a folder with one registration."""
    if source.is_dir():
        folder, prefix = source, _only_prefix(source)
    else:
        folder, prefix = source.parent, _ENDING.sub("", source.name)
    if prefix is None or (source.is_file() and not _ENDING.search(source.name)):
        return None
    numbered = _files_by_stage(folder, prefix)
    composites = [folder / f"{prefix}{name}.h5" for name in ("Composite", "InverseComposite")]
    if any(file.is_file() for file in composites):
        # ANTs writes its starting translation beside the composite, which includes it.
        rivals = [file for files in numbered.values() for file in files if "DerivedInitial" not in file.name]
        if source in composites or not rivals:
            return _composite(*composites)
        if source not in rivals:
            raise InputError(
                f"{source}: {rivals[0].name} and a composite .h5 are both here, and may be of two runs. "
                "Give the file that you mean."
            )
    if not numbered:
        return None
    _check_none_is_missing(source, numbered)
    last_first = [numbered[number] for number in sorted(numbered, reverse=True)]
    names = [file.name for files in last_first for file in files if "InverseWarp" not in file.name]
    parts = [stage for files in last_first for stage in _stage(source, files)]
    return Stages(f"ANTs' {', '.join(names[::-1]) or 'inverse warp'}", tuple(parts))


def _composite(file: Path, inverse: Path) -> Stages:
    if not file.is_file():
        return Stages(f"the inverse of ANTs' {inverse.name}", tuple(_stages_of(inverse))).opposite()
    stages = Stages(f"ANTs' {file.name}", tuple(_stages_of(file)))

    def own_inverse() -> Stages | None:
        found = Stages(inverse.name, tuple(_stages_of(inverse)))
        is_of_this_run = np.allclose(found.affine() @ stages.affine(), np.eye(4), atol=1e-2)
        return found if is_of_this_run else None

    return replace(stages, inverse=own_inverse) if inverse.is_file() else stages


def _only_prefix(folder: Path) -> str | None:
    names = [path.name for path in sorted(folder.iterdir()) if not path.name.startswith("._")]
    prefixes = sorted({_ENDING.sub("", name) for name in names if _ENDING.search(name)})
    if len(prefixes) > 1:
        raise InputError(
            f"{folder}: the registrations '{prefixes[0]}' and '{prefixes[1]}' are both here. Give the prefix of one."
        )
    return prefixes[0] if prefixes else None


def _files_by_stage(folder: Path, prefix: str) -> dict[int, list[Path]]:
    found = defaultdict(list)
    for path in sorted(folder.glob("*")):
        if path.name.startswith(prefix) and (match := _STAGE.fullmatch(path.name.removeprefix(prefix))):
            found[match["number"]].append(path)
    # Two digits are a longer prefix's stage, unless this one has nine before them.
    stages = {int(digit): files for digit, files in found.items() if len(digit) == 1}
    number = 9
    while len(stages) == number + 1 and str(number + 1) in found:
        number += 1
        stages[number] = found[str(number)]
    # Likewise `s10Warp.nii.gz` is a stage of `s1`, where `s10` has numbered ones.
    if "" in found and not (stages and prefix[-1:].isdigit()):
        if stages:
            other = next(iter(stages.values()))[0]
            raise InputError(
                f"{found[''][0]} and {other.name} seem to be of two registrations. Move one's files elsewhere."
            )
        stages[0] = found[""]
    return stages


def _check_none_is_missing(source: Path, numbered: dict[int, list[Path]]) -> None:
    missing = [number for number in range(max(numbered)) if number not in numbered]
    if not missing:
        return
    problem = f"{source}: ANTs' stage {missing[0]} is missing"
    if len(numbered) > 1:
        raise InputError(
            f"{problem}. Put it beside the others. If it was a file given with -r, copy that to "
            f"PREFIX{missing[0]}Affine.mat."
        )
    (files,) = numbered.values()
    # The oldest versions number nothing, so there the digit ends the prefix.
    if not any(file.name.endswith("Affine.txt") for file in files):
        warn(f"{problem}, so {files[0].name} is applied alone. If there is an earlier stage, put it beside this one.")


def _stage(source: Path, files: list[Path]) -> list[Stage]:
    inverses = [file for file in files if "InverseWarp.nii" in file.name]
    warps = [file for file in files if "Warp.nii" in file.name and file not in inverses]
    others = [file for file in files if file not in warps + inverses]
    for same in warps, inverses, others:
        if len(same) > 1:
            raise InputError(
                f"{source}: both {same[0].name} and {same[1].name} are here, as one stage. "
                "Remove the one that is left from an earlier run."
            )
    stages = _stages_of(others[0]) if others else []
    if fields := warps + inverses:
        if others and not re.search(r"(?<!Generic)Affine\.\w+$|(?<!\d)GenericAffine", others[0].name):
            raise InputError(
                f"{source}: both {others[0].name} and {fields[0].name} are here, as one stage. "
                "Remove the one that is left from an earlier run."
            )
        for field in fields:
            field_frame(field, named_by_ants=True)
        readers = [partial(read_field, found[0], named_by_ants=True) if found else None for found in (warps, inverses)]
        stages.insert(0, Deformation(str(fields[0]), read_grid(fields[0]), *readers))
    return stages


def _stages_of(file: Path) -> list[Stage]:
    if file.suffix == ".xfm":
        raise InputError(f"{file}: MINC transforms are not read. Run antsRegistration without --minc.")
    first, *others = read_transforms(file)
    if others:
        raise InputError(f"{file}: one stage holds {1 + len(others)} transforms. Give the files as ANTs wrote them.")
    return first
