"""Model how an atlas's population varies."""

from ..atlas.folder import REPORT, StoredAtlas, locked
from ..errors import InputError
from ..geometry import Mesh
from ..io.files import PathLike, check_writable
from ..io.shapes import read_shape
from ..io.tables import read_table
from ..options import InnerProduct, check_choice, check_count
from ..report import page
from ..report.modes import Colouring, modes_section
from ..stats.design import atlas_ids
from ..stats.model import fit_model
from ..stats.tangent import tangent_space
from .common import running
from .doubts import doubtful_among
from .result import Result


def pga(
    atlas: PathLike,
    *,
    modes: int | None = None,
    variance: float | None = None,
    inner_product: InnerProduct | None = None,
    table: PathLike | None = None,
    by: str | None = None,
    mesh: PathLike | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Result:
    """Principal geodesic analysis of an atlas: writes its `pga` folder and adds to its report.

    It keeps `modes` modes, or enough for the share `variance`; by default up to 20. The inner product is
    "l2" inside the anatomy, the default, or "v", the default for momenta.
    The variability is also mapped onto `mesh`, a surface in template space.
    The column `by` of `table` colours the plot of the scores.
    """
    check_choice("inner_product", inner_product or "l2", InnerProduct)
    check_count("modes", modes)
    if variance is not None and (modes is not None or not 0 < variance <= 1):
        raise InputError("Give either a number of modes, or a share of the variance above 0 and at most 1.")
    if (table is None) != (by is None):
        raise InputError("Colouring the scores needs both a table and its column: --table and --by.")
    stored = StoredAtlas.open(atlas)
    check_writable(stored.folder)
    if stored.is_linear:
        raise InputError(f"{atlas} was built with --linear-only, so it has no deformations. Build it without that.")
    count = len(stored.ids)
    if count < 3 or (modes or 0) >= count:
        needed = max(3, (modes or 0) + 1)
        raise InputError(
            f"{atlas}: too few subjects: it has {count}, and this needs {needed}. Add subjects, or ask for fewer modes."
        )
    colouring = None
    if table is not None and by is not None:
        cells = read_table(table, ["subject"])
        colouring = Colouring(by, dict(zip(atlas_ids(cells, stored), cells.cells(by), strict=True)))
    surface = None if mesh is None else read_shape(mesh)
    if surface is not None and not isinstance(surface, Mesh):
        raise InputError(f"{mesh}: this file holds no triangles. Give a surface.")
    with running(threads, quiet), locked(stored.folder):
        doubtful = doubtful_among(stored, stored.ids)
        model = fit_model(tangent_space(stored, inner_product), modes, variance)
        for name, shape in ("template", stored.shape()), ("mesh", surface):
            if shape is not None:
                model.write_variability(name, shape)
        page.put_section(stored.folder / REPORT, "modes", modes_section(model, colouring, surface))
    return Result(model.folder, {**model.summary, "doubtful": doubtful})
