"""Write an atlas or a transform for other tools."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from ..atlas.folder import RECORD, StoredAtlas
from ..atlas.templateflow import write_templateflow
from ..errors import InputError
from ..io.exports import write_fsl_warps, write_full_warps, write_h5
from ..io.files import PathLike, check_output_folder, replacing_folder, write_record
from ..io.transform_folder import StoredTransform
from ..options import ExportFormat, check_choice
from ..progress import counting
from ..stats.tangent import anatomy
from .common import as_list, running
from .result import Result

_RECORD = "export.json"
_WRITERS = {"h5": write_h5, "warp": write_full_warps, "fsl": write_fsl_warps}


def export(
    source: PathLike,
    output: PathLike,
    *,
    formats: Sequence[ExportFormat] | None = None,
    name: str = "Custom",
    suffix: str = "T1w",
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Write an atlas folder or a transform folder in the given formats, by default in all that apply.

    "templateflow" writes `tpl-<name>`, with `suffix` as its contrast. "h5", "warp" and "fsl" write each
    transform, affine included, as one file a direction: an ITK composite, an ITK displacement field on the
    image's own grid, and a FNIRT field. An earlier export in `output` is replaced.
    """
    for chosen in as_list(formats):
        check_choice("format", chosen, ExportFormat)
    if not re.fullmatch("[A-Za-z0-9]+", name + suffix) or not (name and suffix):
        raise InputError(
            f"The name '{name}' and suffix '{suffix}' go into BIDS file names. Use only letters and digits."
        )
    folder, atlas = Path(output), StoredAtlas.open(source) if (Path(source) / RECORD).exists() else None
    transforms = (
        {f"subjects/{id}": atlas.subject(id) for id in atlas.ids}
        if atlas
        else {".": StoredTransform.open(Path(source))}
    )
    if not atlas and "templateflow" in as_list(formats):
        raise InputError(f"{source}: a transform has no template. Give an atlas folder, or another format.")
    wanted = [
        kind for kind in get_args(ExportFormat) if kind in (as_list(formats) or [kind]) and (atlas or kind in _WRITERS)
    ]
    check_output_folder(folder, _RECORD)
    with (
        running(threads, quiet),
        replacing_folder(folder, _RECORD) as staging,
    ):
        if atlas and "templateflow" in wanted:
            write_templateflow(staging, atlas, name, suffix, anatomy(atlas.template().scan))
        with counting("Exporting transforms", len(transforms)) as count:
            for place, stored in transforms.items():
                for kind in set(wanted) & set(_WRITERS):
                    _WRITERS[kind](staging / place, stored)
                count()
        summary = {"formats": wanted, "transforms": len(transforms) if set(wanted) & set(_WRITERS) else 0}
        write_record(staging / _RECORD, {"source": str(Path(source)), "summary": summary})
    return Result(folder, summary)
