"""Tell whose transform a path holds, by its content."""

from pathlib import Path

from ...errors import InputError
from ...progress import log
from ..fsl import FNIRT_FIELD, analyze_header
from ..images import is_image, read_grid
from .ants import find_registration
from .fsl import FrameOf, flirt_stages, fnirt_stages, read_matrix
from .itk import field_stage, read_transforms
from .stages import Stages

_ITK_ENDINGS = ".mat", ".txt", ".tfm", ".h5", ".hdf5"
_LONGEST_MATRIX = 4096  # bytes
_REFUSED_ENDINGS = {
    ".lta": "FreeSurfer's LTA files are not read. Convert it with lta_convert --outitk.",
    ".m3z": "FreeSurfer's morphs are not read. Convert it with mri_warp_convert --outitk.",
    ".xfm": "MINC transforms are not read. Convert it to ITK's form, as with lta_convert --inmni.",
    ".1d": "AFNI's matrices are not read. Convert it to ITK's form, as with nitransforms.",
    ".x5": "X5 files are not read. Convert it to ITK's form, as with nitransforms.",
}
_SPLINES = "FNIRT's coefficients are not read. Make a field of them with fnirtfileutils --withaff."
_TOPUP = "topup's fields are not read. Give the warp that its --dfout writes."
_REFUSED_INTENTS = {2007: _SPLINES, 2008: _SPLINES, 2009: _SPLINES, 2016: _TOPUP, 2017: _TOPUP, 2018: _TOPUP}


def find_foreign(source: Path, frame_of: FrameOf) -> list[Stages]:
    """One transform, or one for each volume of a series. Empty if the path holds none."""
    found = _found(source, frame_of)
    if found:
        log.info(f"{source} is read as {found[0].kind}")
    return found


def _found(source: Path, frame_of: FrameOf) -> list[Stages]:
    if source.is_file() and (stages := _of_fsl(source, frame_of)):
        return [stages]
    if stages := find_registration(source):
        return [stages]
    if not source.is_file():
        return []
    if is_image(source):
        return [Stages("a displacement field", (field_stage(source),))]
    ending = source.suffix.lower()
    if ending in _REFUSED_ENDINGS:
        raise InputError(f"{source}: {_REFUSED_ENDINGS[ending]}")
    if ending not in _ITK_ENDINGS:
        return []
    transforms = read_transforms(source)
    kind = "an ITK transform" if len(transforms) == 1 else f"{len(transforms)} ITK transforms"
    return [Stages(kind, tuple(parts)) for parts in transforms]


def _of_fsl(file: Path, frame_of: FrameOf) -> Stages | None:
    if is_image(file):
        read_grid(file)
        header = analyze_header(file)
        intent = int(header.get("intent_code", 0)) if header else 0
        if intent in _REFUSED_INTENTS:
            raise InputError(f"{file}: {_REFUSED_INTENTS[intent]}")
        return fnirt_stages(file, frame_of) if intent == FNIRT_FIELD else None
    if file.stat().st_size > _LONGEST_MATRIX:
        return None
    matrix = read_matrix(file.read_text("utf-8-sig", errors="replace"))
    return None if matrix is None else flirt_stages(file, matrix, frame_of)
