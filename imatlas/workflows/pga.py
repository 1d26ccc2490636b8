"""Model how an atlas's population varies."""

from ..commands import Pga
from ..errors import InputError
from ..geometry import Mesh
from ..io.files import REPORT, check_writable, write_record
from ..io.shapes import read_shape
from ..io.tables import read_table
from ..jobs.lock import locked
from ..objects.result import Result
from ..options import PathLike
from ..report import page
from ..report.modes import modes_methods, modes_section
from ..stats.account import log_account
from ..stats.design import AtlasColumn, atlas_column
from ..stats.model import fit_model
from ..stats.tangent import tangent_space
from ..store.atlas_folder import AnyAtlas, StoredAtlas
from ..store.records import encoded
from .common import workflow
from .doubts import doubtful_among

_DESIGN = "design.json"


@workflow(Pga)
def pga(command: Pga) -> Result:
    """Principal geodesic analysis of an atlas: writes its `pga` folder and adds to its report.

    It keeps `modes` modes, or enough for the share `variance`; by default up to 20. The inner product is
    "l2" inside the anatomy, the default, or "v", the default for momenta.
    The variability is also mapped onto `mesh`, a surface in template space.
    The column `by` of `table` colours the plot of the scores.
    """
    atlas = StoredAtlas.open(command.atlas)
    check_writable(atlas.folder)
    _check_has_modes(atlas, command.modes or 0)
    colouring = _colouring(command, atlas)
    surface = None if command.mesh is None else _surface(command.mesh)
    with locked(atlas.folder):
        doubtful = doubtful_among(atlas, atlas.ids)
        model = fit_model(tangent_space(atlas, command.inner_product), command.modes, command.variance)
        for name, shape in ("template", atlas.shape()), ("mesh", surface):
            if shape is not None:
                model.write_variability(name, shape)
        (model.folder / _DESIGN).unlink(missing_ok=True)
        if colouring:
            write_record(model.folder / _DESIGN, {"design": encoded(colouring.account)})
        sections = {"modes": modes_section(model, colouring, surface), "methods-modes": modes_methods(model)}
        page.put_sections(atlas.folder / REPORT, sections)
    return Result(model.folder, {**encoded(model.stored.summary), "doubtful": doubtful})


def _check_has_modes(atlas: AnyAtlas, modes: int) -> None:
    if atlas.record.is_linear:
        raise InputError(
            f"{atlas.folder} was built with --linear-only, so it has no deformations. Build it without that."
        )
    count, needed = len(atlas.ids), max(3, modes + 1)
    if count < needed:
        raise InputError(
            f"{atlas.folder}: too few subjects: it has {count}, and this needs {needed}. "
            f"Add subjects{', or ask for fewer modes' * (count >= 3)}."
        )


def _colouring(command: Pga, atlas: AnyAtlas) -> AtlasColumn | None:
    if command.table is None or command.by is None:
        return None
    column = atlas_column(read_table(command.table, ["subject"]), atlas, command.by)
    log_account(column.account)
    return column


def _surface(path: PathLike) -> Mesh:
    surface = read_shape(path)
    if not isinstance(surface, Mesh):
        raise InputError(f"{path}: this file holds no triangles. Give a surface.")
    return surface
