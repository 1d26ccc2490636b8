"""What `compare` measures, and where."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..cohort.roster import listed, warn_of_swapped_files
from ..commands import Compare
from ..errors import InputError, warn
from ..geometry import Image
from ..io.files import existing_file
from ..io.images import ImageSource, is_image, is_oriented, read_labels, read_mask, source_name
from ..io.label_names import read_label_names, warn_of_unnamed
from ..io.tables import Table
from ..progress import log
from ..stats.account import log_account
from ..stats.change_design import change_design
from ..stats.comparison import ComparisonOptions
from ..stats.design import TableDesign, atlas_design
from ..stats.morphometry import Measure, NativeMaps, Size, tested_anatomy
from ..stats.rates import Rates
from ..stats.regions import Regions
from ..stats.tangent import anatomy
from ..store.atlas_folder import AnyAtlas
from ..store.originals import Original
from ..store.study_folder import StoredStudy


def chosen_test(
    command: Compare, options: ComparisonOptions, atlas: AnyAtlas, table: Table | None
) -> tuple[TableDesign, Measure]:
    if options.measure == "change" and StoredStudy.is_in(atlas.folder):
        if options.modulate:
            raise InputError("A rate of change is relative to each person's own size. Drop --modulate.")
        study = StoredStudy.open(atlas.folder)
        design = change_design(table, atlas, study, options.by, options.covariates, options.groups)
        log_account(design.account)
        return design, Rates(atlas, study, given_labels=command.labels is not None)
    if options.measure == "change" and (table is None or "change" not in table):
        raise InputError(
            f"{atlas.folder} has no rates of change, and there is no column of maps called change. "
            "Make the atlas from each person's visits, with `imatlas longitudinal`."
        )
    if table is None or options.by is None:
        raise InputError("A column of maps needs --by, the column to test them against.")
    needed = [] if options.measure == "size" else [options.measure]
    design = atlas_design(table, atlas, options.by, options.covariates, groups=options.groups, needed=needed)
    log_account(design.account)
    return design, chosen_measure(command, atlas, table, design)


def chosen_measure(command: Compare, atlas: AnyAtlas, table: Table, design: TableDesign) -> Measure:
    if atlas.record.is_linear and not command.global_size and (command.measure == "size" or command.modulate):
        raise InputError(
            f"{atlas.folder} was built with --linear-only, so it has no local sizes. Build it without that, or give "
            "--global-size to test its labels' volumes, or the overall size if its linear stage scaled the scans."
        )
    size = Size(atlas, command.global_size)
    if command.measure == "size":
        return size
    return NativeMaps(atlas, _map_files(table, command.measure, design), size if command.modulate else None)


def chosen_voxels(command: Compare, atlas: AnyAtlas) -> np.ndarray:
    region = tested_anatomy(atlas) if command.mask is None else read_mask(command.mask)
    inside = region.on(atlas.grid, "nearest").values > 0
    if not inside.any():
        raise InputError(f"{source_name(command.mask)}: the mask misses the template. Give one in template space.")
    return inside


def chosen_regions(command: Compare, atlas: AnyAtlas, ids: Sequence[str], measure: Measure) -> Regions | None:
    """Labels that are given in template space have nothing to do with the atlas's names, or the subjects' labels."""
    given = command.labels is not None
    template = _given_labels(command.labels, atlas) if given else atlas.labels()
    if template is None or not template.values.any():
        if command.label_names is not None:
            raise InputError(f"{atlas.folder} has no labels for {command.label_names} to name. Give --labels too.")
        return None
    if command.label_names is None:
        names = {} if given else atlas.label_names()
    else:
        names = read_label_names(command.label_names)
        warn_of_unnamed(command.label_names, names, [id for id in np.unique(template.values).tolist() if id])
    return Regions(template, names, own=not given and measure.scale != "rate" and _have_own_labels(atlas, ids))


def _map_files(table: Table, column: str, design: TableDesign) -> dict[str, Path]:
    paths, cells = table.paths(column), table.cells(column)
    files, owners = {}, dict[Path, str]()
    for id, row in zip(design.ids, design.rows, strict=True):
        path = paths[row]
        if path is None or not is_image(path):
            raise table.error(row, f"{column} is '{cells[row]}', which is not an image. --measure takes maps' paths.")
        files[id] = existing_file(path)
        if (owner := owners.setdefault(path.resolve(), id)) != id:
            raise table.error(row, f"{id} has the same {column} as {owner}. Give each subject its own map.")
    warn_of_swapped_files(table, column, dict(zip(design.rows, design.ids, strict=True)))
    return files


def _have_own_labels(atlas: AnyAtlas, ids: Sequence[str]) -> bool:
    """Every subject's are used, or none: the two ways to a volume differ, and that must not pass for an effect."""
    if lacking := [id for id in ids if not Original.of(atlas.folder, id).exists()]:
        log.info(
            f"The atlas keeps no labels of {listed(lacking)}, so all volumes come from the template's labels. "
            "To use the subjects' own, run its `imatlas build` again with all of them."
        )
    return not lacking


def _given_labels(source: ImageSource, atlas: AnyAtlas) -> Image:
    labels = read_labels(source).on(atlas.grid, "nearest")
    within = anatomy(atlas.scan()).on(atlas.grid, "nearest").values[labels.values != 0]
    if not within.any():
        raise InputError(f"{source_name(source)}: the labels miss the template. Give them in template space.")
    if within.mean() < 0.8:
        warn(
            f"{source_name(source)}: {1 - within.mean():.0%} of the labelled voxels lie outside the template's "
            "anatomy. Check that they are in template space."
        )
    return labels


def unoriented_inputs(command: Compare, measure: Measure) -> list[str]:
    """The names of the command's own images whose headers do not say which side is which."""
    maps = measure.files.values() if isinstance(measure, NativeMaps) else ()
    given = [source for source in (command.mask, command.labels, *maps) if source is not None]
    return [Path(source_name(source)).name for source in given if not is_oriented(source)]
