"""What `compare` measures, and where."""

from pathlib import Path

import numpy as np

from ..cohort.roster import listed
from ..commands import Compare
from ..errors import InputError, warn
from ..geometry import Image
from ..io.files import existing_file
from ..io.images import ImageSource, is_image, read_labels, read_mask, source_name
from ..io.label_names import read_label_names, warn_of_unnamed
from ..io.tables import Table
from ..progress import log
from ..stats.design import TableDesign
from ..stats.morphometry import Measure, NativeMaps, Size
from ..stats.regions import Regions
from ..stats.tangent import anatomy
from ..store.atlas_folder import AnyAtlas

_OWN_LABELS = "labels"


def chosen_measure(command: Compare, atlas: AnyAtlas, table: Table, design: TableDesign) -> Measure:
    if atlas.record.is_linear and not command.global_size and (command.measure == "size" or command.modulate):
        raise InputError(
            f"{atlas.folder} was built with --linear-only, so it has no local sizes. "
            "Build it without that, or give --global-size."
        )
    size = Size(atlas, command.global_size)
    if command.measure == "size":
        return size
    return NativeMaps(atlas, _map_files(table, command.measure, design), size if command.modulate else None)


def chosen_voxels(command: Compare, atlas: AnyAtlas) -> np.ndarray:
    region = anatomy(atlas.scan()) if command.mask is None else read_mask(command.mask)
    inside = region.on(atlas.grid, "nearest").values > 0
    if not inside.any():
        raise InputError(f"{source_name(command.mask)}: the mask misses the template. Give one in template space.")
    return inside


def chosen_regions(command: Compare, atlas: AnyAtlas, table: Table, design: TableDesign) -> Regions | None:
    """Labels that are given in template space have nothing to do with the atlas's names, or the subjects' labels."""
    if command.labels is None:
        template, own, names = atlas.labels(), _own_labels(table, design), atlas.label_names()
    else:
        template, own, names = _given_labels(command.labels, atlas), {}, {}
    if not (own or (template and template.values.any())):
        if command.label_names is not None:
            raise InputError(f"{atlas.folder} has no labels for {command.label_names} to name. Give --labels too.")
        return None
    if command.label_names is not None:
        names = read_label_names(command.label_names)
        if template:
            warn_of_unnamed(command.label_names, names, [id for id in np.unique(template.values).tolist() if id])
    return Regions(template, own, names)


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
    return files


def _own_labels(table: Table, design: TableDesign) -> dict[str, Path]:
    """Every subject's, or none: the two ways to a volume differ, and that must not pass for an effect."""
    if _OWN_LABELS not in table:
        return {}
    paths = table.paths(_OWN_LABELS)
    given = {id: path for id, row in zip(design.ids, design.rows, strict=True) if (path := paths[row])}
    files = {id: path for id, path in given.items() if is_image(path) and path.is_file()}
    if len(files) == len(design.ids):
        return files
    lacking = listed([id for id in design.ids if id not in files])
    say = warn if len(files) < len(given) else log.info
    say(f"{table.path}: there is no label file for {lacking}, so no subject's own labels are used for volumes.")
    return {}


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
