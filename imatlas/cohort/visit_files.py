"""Where the files of a table's visits are."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import InputError, warn
from ..io.cells import as_number, is_missing
from ..io.folders import scans_in
from ..io.headings import serving_as
from ..io.images import IMAGE_ENDINGS, is_image
from ..progress import log
from ..spelling import counted
from .images import NOT_INTENSITIES
from .names import file_stem
from .roster import are_left_out, listed, loose_name
from .visit_columns import VisitTable

_ROLES = {"mask": re.compile("mask"), "labels": re.compile("label|seg|parc")}
_MOST_NAMED = 10


def file_columns(table: VisitTable) -> dict[str, str]:
    """The keys of the columns that serve as `image`, `mask` and `labels`, where there are such."""
    of_images = [key for key, cells in table.columns.items() if any(map(is_image, cells))]
    found = {role: table.key(role) for role in ("image", *_ROLES) if role in table}
    for role, words in _ROLES.items():
        alike = [key for key in of_images if words.search(key) and "lesion" not in key and key not in found.values()]
        if role not in found and len(alike) == 1:
            found[role] = alike[0]
    scans = {key: table.columns[key] for key in of_images if not NOT_INTENSITIES.search(key)}
    if "image" not in found and scans:
        if not (key := serving_as("image", scans)) and len(scans) > 1:
            raise InputError(f"{table.path}: columns {', '.join(scans)} name images. Call the one to use image.")
        found["image"] = key or next(iter(scans))
    if unused := [table.headings[key] for key in of_images if key not in found.values()]:
        warn(f"{table.path}: column {', '.join(unused)} is not used. To use one, call it image, mask or labels.")
    return found


def listed_images(table: VisitTable, column: str, folder: Path | None) -> dict[int, Path]:
    """By row, whether they exist or not. A name may lack its ending."""
    readings = []
    for place in _places(table, folder):
        paths = replace(table, path=place / table.path.name).paths(column)
        readings.append({row: _with_ending(path.absolute()) for row, path in enumerate(paths) if path})
    if folder:  # paths from the table serve too, if they lead into that folder
        beside = {row: path.absolute() for row, path in enumerate(table.paths(column)) if path}
        if all(path.parent.resolve().is_relative_to(folder.resolve()) for path in beside.values()):
            readings.append(beside)
    images = next((paths for paths in readings if any(map(os.path.lexists, paths.values()))), readings[0])
    if not images:
        raise InputError(f"{table.path}: column {table.heading(column)} is empty. Name each visit's scan in it.")
    _warn_of_rows_left_out(table, images, f"an empty {table.heading(column)} cell")
    return images


def matched_images(table: VisitTable, folder: Path | None, more_names: Mapping[str, Sequence[str]]) -> dict[int, Path]:
    """By row, for those that have a scan: by the one column, or one of `more_names`, that names the files."""
    namings = {**{f"column {table.headings[key]}": cells for key, cells in table.columns.items()}, **more_names}
    places = _places(table, folder)
    for place in filter(Path.is_dir, places):
        scans = scans_in(place.absolute())
        matches = {source: _matches(names, scans) for source, names in namings.items()}
        fitting = [source for source in matches if _fits(namings[source], matches[source], scans)]
        if not fitting:
            continue
        source = max(fitting, key=lambda source: len(matches[source]))
        if rivals := [other for other in fitting if not matches[other].items() <= matches[source].items()]:
            raise InputError(f"{table.path}: {source} and {rivals[0]} both name scans in {place}. Call one image.")
        for row, files in matches[source].items():
            if len(files) > 1:
                raise table.error(row, f"the scan may be {files[0].name} or {files[1].name}. Add a column image.")
        images = {row: files[0] for row, files in matches[source].items()}
        log.info(f"The scans are in {place}, named by {source}")
        _warn_of_rows_left_out(table, images, f"no scan in {place}")
        if strays := [scan.name for scan in sorted(set(scans) - set(images.values()))]:
            lacking = counted(len(strays), "scan has", "scans have")
            warn(f"{place}: {lacking} no row in the table ({listed(strays)}). {are_left_out(len(strays))}")
        return images
    raise InputError(
        f"{table.path}: there is no column 'image', and no other names the scans in {' or '.join(map(str, places))}. "
        "Add a column image with each scan's path, or give the scans' folder with --images."
    )


def _places(table: VisitTable, folder: Path | None) -> list[Path]:
    return [folder] if folder else [table.path.parent, table.path.parent / "images"]


def _with_ending(path: Path) -> Path:
    if is_image(path) or os.path.isfile(path):  # noqa: PTH113 (it never raises)
        return path
    return next(filter(os.path.lexists, (Path(f"{path}{ending}") for ending in IMAGE_ENDINGS)), path)


def _matches(names: Sequence[str], scans: Sequence[Path]) -> dict[int, list[Path]]:
    """By row. A looser likeness counts only for the scans that no row names exactly."""
    exact, loose, named = defaultdict(list), defaultdict(list), set(names)
    for scan in scans:
        exact[file_stem(scan)].append(scan)
        if file_stem(scan) not in named:
            loose[loose_name(scan.name)].append(scan)
    found = {row: exact[name] or loose[loose_name(name)] for row, name in enumerate(names) if not is_missing(name)}
    return {row: files for row, files in found.items() if files}


def _fits(names: Sequence[str], matches: Mapping[int, Sequence[Path]], scans: Sequence[Path]) -> bool:
    """Ages or scores may equal the names of many files by chance, but hardly of all, and once each."""
    uses, most = Counter(files[0] for files in matches.values()), min(len(names), len(scans))
    if all(as_number(names[row]) is not None for row in matches):
        return 0.9 * most < len(uses) == len(matches)
    return len(uses) > len(matches) / 2


def _warn_of_rows_left_out(table: VisitTable, images: Mapping[int, Path], lack: str) -> None:
    if absent := [whose for row, whose in enumerate(table.whose) if row not in images]:
        warn(
            f"{table.path}: {len(absent)} of {len(table.whose)} rows {'has' if len(absent) == 1 else 'have'} {lack} "
            f"({listed(absent, _MOST_NAMED)}). {are_left_out(len(absent))}"
        )
