"""Write an atlas or a transform for other tools."""

from pathlib import Path
from typing import get_args

from ..commands import Export
from ..errors import InputError
from ..geometry import Image
from ..io.files import check_output_folder, replacing_folder, write_record
from ..io.label_names import read_label_names, warn_of_unnamed
from ..objects.result import Result
from ..options import ExportFormat, as_list
from ..progress import counting, log
from ..registration.stripping import is_stripped
from ..stats.tangent import anatomy
from ..store.atlas_folder import SUBJECTS, AnyAtlas, StoredAtlas
from ..store.atlas_record import RECORD
from ..store.exports import TRANSFORM_WRITERS
from ..store.study_folder import StoredStudy
from ..store.templateflow import write_templateflow
from ..store.transform_folder import StoredTransform
from .common import workflow

_RECORD = "export.json"


@workflow(Export)
def export(command: Export) -> Result:
    """Write an atlas folder or a transform folder in the given formats, by default in all that apply.

    "templateflow" writes `tpl-<name>`, with `suffix` as its contrast. "h5", "warp" and "fsl" write each
    transform, affine included, as one file a direction: an ITK composite, an ITK displacement field on the
    image's own grid, and a FNIRT field. An earlier export in `output` is replaced.
    The template gets a `desc-brain` mask if it is `stripped`, which "auto" judges from the template itself.
    `label_names` is a file of the labels' names, in place of any that the atlas keeps.
    """
    source, folder, asked = Path(command.source), Path(command.output), as_list(command.formats)
    if (source / RECORD).exists():
        atlas = StoredAtlas.open(source)
        transforms = {f"{SUBJECTS}/{id}": atlas.subject(id) for id in atlas.ids} | _visits(source)
    else:
        atlas, transforms = None, {".": StoredTransform.open(source)}
        if "templateflow" in asked:
            raise InputError(f"{source}: a transform has no template. Give an atlas folder, or another format.")
    possible = get_args(ExportFormat) if atlas else TRANSFORM_WRITERS
    formats = [kind for kind in possible if kind in asked or not asked]
    writers = [TRANSFORM_WRITERS[kind] for kind in formats if kind in TRANSFORM_WRITERS]
    names = _label_names(atlas if "templateflow" in formats else None, command)

    check_output_folder(folder, _RECORD)
    with replacing_folder(folder, _RECORD) as staging:
        if atlas and "templateflow" in formats:
            write_templateflow(staging, atlas, command.name, command.suffix, _masks(atlas, command), names)
        with counting("Exporting transforms", len(transforms)) as count:
            for place, stored in transforms.items():
                for write in writers:
                    write(staging / place, stored)
                count()
        summary = {"formats": formats, "transforms": len(transforms) if writers else 0}
        write_record(staging / _RECORD, {"source": source.resolve().name, "summary": summary})
    return Result(folder, summary)


def _visits(atlas: Path) -> dict[str, StoredTransform]:
    if not StoredStudy.is_in(atlas):
        return {}
    study = StoredStudy.open(atlas)
    found = (study.visit(id, visit.session) for id, person in study.people.items() for visit in person.visits)
    return {stored.folder.relative_to(atlas).as_posix(): stored for stored in found}


def _label_names(atlas: AnyAtlas | None, command: Export) -> dict[int, str]:
    """`atlas` is the one that goes to TemplateFlow."""
    if command.label_names is None:
        return atlas.label_names() if atlas else {}
    if not (atlas and atlas.has_labels):
        raise InputError(
            f"{command.label_names}: this export has no labels to name. "
            "Give an atlas that was built with labels, and the format templateflow."
        )
    names = read_label_names(command.label_names)
    warn_of_unnamed(command.label_names, names, atlas.label_ids())
    return names


def _masks(atlas: AnyAtlas, command: Export) -> dict[str, Image]:
    template = atlas.scan()
    mask = anatomy(template)
    if command.stripped == "auto":
        stripped = atlas.record.has_intensities and is_stripped(template, mask)
        if stripped:
            log.info("The template looks like a brain alone, so it gets a desc-brain mask. If not, give --stripped no.")
        else:
            log.info("The template does not look like a brain alone. For a desc-brain mask, give --stripped yes.")
    else:
        stripped = command.stripped == "yes"
    return {"anatomy": mask, "brain": mask} if stripped else {"anatomy": mask}
