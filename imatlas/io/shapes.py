"""Curves, points and meshes, by file ending."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..curves.pairing import usable
from ..errors import InputError, warn
from ..geometry import Curves, Grid, Mesh, Shape
from ..options import ShapeMetric
from . import curve_text, gifti, slicer, vtk
from .files import check_writable, existing_file, reading
from .folders import files_in
from .images import is_image, is_path, read_image, source_name
from .placeholders import why_absent
from .table_rows import FRAME
from .tables import is_frame, is_table

MAX_POINTS = 20_000_000
_FARTHEST = 1e7  # mm
_READERS: dict[str, Callable[[Path], Shape]] = {
    **dict.fromkeys(curve_text.TABLE_ENDINGS, curve_text.read_csv),
    **dict.fromkeys(vtk.ENDINGS, vtk.read_shape),
    ".json": slicer.read_markups,
    ".fcsv": slicer.read_fcsv,
    ".ucf": curve_text.read_ucf,
    ".gii": gifti.read_mesh,
}
_WRITERS: dict[str, Any] = {
    ".csv": curve_text.write_csv,
    ".tsv": curve_text.write_csv,
    **dict.fromkeys((".vtk", ".vtp", ".ply"), vtk.write_shape),
    ".json": slicer.write_markups,
    ".fcsv": slicer.write_fcsv,
    ".gii": gifti.write_mesh,
}
_STREAMLINE_ENDINGS = ".trk", ".tck"
_PICTURE_ENDINGS = ".png", ".bmp", ".gif", ".pgm", ".tif", ".tiff"
ShapeSource = Any  # a path, a DataFrame of points, or an (N, 2) or (N, 3) array of one curve's points


def is_shape(source: object) -> bool:
    if not is_path(source):
        return isinstance(source, np.ndarray | list | tuple) or is_frame(source)
    path = Path(str(source))
    return path.suffix.lower() in (*_READERS, *_STREAMLINE_ENDINGS) or gifti.is_freesurfer_surface(path)


def is_picture(source: object) -> bool:
    """Its outline is in pixels, and has no sides."""
    return is_path(source) and not is_image(source) and str(source).lower().endswith(_PICTURE_ENDINGS)


def shape_files(folder: Path) -> list[Path]:
    """Those of the commonest ending, so that a table or a note beside them is not taken for one."""
    files = files_in(folder)
    found = [path for path in files if is_shape(path) or is_image(path) or path.suffix.lower() in _PICTURE_ENDINGS]
    # A FreeSurfer surface is known by its content, which one that was not fetched lacks.
    endings = {path.suffix for path in found}
    for path in sorted(set(files) - set(found)):
        if (not found or path.suffix in endings) and (cause := why_absent(path)):
            raise InputError(f"{path}: this is {cause}")
    if not found:
        raise InputError(f"{folder}: this folder holds no curves, meshes or binary images. Give the files.")
    ending = Counter(path.suffix.lower() for path in found).most_common(1)[0][0]
    if others := [path.name for path in found if path.suffix.lower() != ending]:
        warn(f"{folder}: only its {ending} files are read, and not {others[0]}{' and others' * (len(others) > 1)}.")
    return [path for path in found if path.suffix.lower() == ending]


def shape_name(source: ShapeSource) -> str:
    if is_frame(source):
        return str(FRAME)
    return "the points in memory" if isinstance(source, np.ndarray | list | tuple) else source_name(source)


def read_shape(source: ShapeSource, *, only_points: bool = False) -> Shape:
    """In RAS mm. A binary image gives its outline or surface. With `only_points`, a table's names do not matter."""
    name = shape_name(source)
    with reading(name, "curves or a mesh", "Give CSV, VTK, Slicer, UCF, TRK, TCK, GIFTI, FreeSurfer or PLY."):
        shape = curve_text.read_csv(source, only_points=only_points) if is_table(source) else _read(source)
    if not len(shape.points) or len(shape.points) > MAX_POINTS:
        raise InputError(f"{name}: it has {len(shape.points):,} points. Give from 1 to {MAX_POINTS:,}.")
    if not (np.abs(shape.points) < _FARTHEST).all():
        raise InputError(f"{name}: some coordinates are NaN, infinite or absurdly large. Remove those points.")
    if isinstance(shape, Mesh) and not (
        shape.cells.size and shape.cells.min() >= 0 and shape.cells.max() < len(shape.points)
    ):
        raise InputError(f"{name}: its triangles name vertices that it does not have. Write the mesh again.")
    return shape


def read_shape_in(source: ShapeSource, grid: Grid, metric: ShapeMetric = "varifold") -> Shape:
    """A shape that was drawn on the image with this grid, ready for matching."""
    shape = usable(read_shape(source), shape_name(source), metric)
    if (np.abs(grid.to_voxels(shape.points) - (np.array(grid.shape) - 1) / 2) <= np.array(grid.shape) / 2 + 1).all(
        1
    ).mean() < 0.5:
        raise InputError(
            f"{shape_name(source)}: most of it lies outside its image. "
            "Give RAS millimetres in the image's world space, not voxels or LPS."
        )
    return shape


def points_as_given(source: ShapeSource, shape: Shape) -> np.ndarray:
    """Of the shape that was read from the source. A table's are in the order of its rows, not by label."""
    return curve_text.read_points(source) if is_table(source) else shape.points


def check_shape_output(path: Path, shape: Shape) -> None:
    check_writable(path)
    endings = (
        (".gii", ".vtk", ".vtp", ".ply")
        if isinstance(shape, Mesh)
        else (".csv", ".tsv", ".vtk", ".vtp", ".json", ".fcsv")
    )
    if path.suffix.lower() not in endings or path.is_dir():
        raise InputError(
            f"{path}: this shape cannot be written in that format. "
            f"Name a file that ends in one of {', '.join(endings)}."
        )
    if path.suffix.lower() == ".fcsv" and isinstance(shape, Curves) and not shape.is_points and len(shape.labels) > 1:
        raise InputError(f"{path}: an .fcsv file cannot hold several curves. Use .mrk.json.")


def write_shape(path: Path, shape: Shape) -> None:
    check_shape_output(path, shape)
    _WRITERS[path.suffix.lower()](path, shape)


def rewrite_points(source: ShapeSource, path: Path, move: Any) -> bool:
    """Between files of one family, copy all but the coordinates, which go through `move`. False if they are not."""
    if is_frame(source) and path.suffix.lower() in curve_text.TABLE_ENDINGS:
        curve_text.rewrite_points(source, path, move)
        return True
    if is_path(source) and path.suffix.lower() == ".gii" and gifti.is_surface_file(Path(source)):
        gifti.rewrite_points(Path(source), path, move)
        return True
    for module, endings in (curve_text, curve_text.TABLE_ENDINGS), (vtk, vtk.ENDINGS):
        if is_path(source) and Path(source).suffix.lower() in endings and path.suffix.lower() in endings:
            module.rewrite_points(Path(source), path, move)
            return True
    return False


def curve_of(points: Any) -> Curves:
    array = np.asarray(points, float)
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(f"The points have shape {array.shape}. Give (N, 2) or (N, 3).")
    return Curves.of([("", np.pad(array, [(0, 0), (0, 3 - array.shape[1])]))], array.shape[1])


def _read(source: ShapeSource) -> Shape:
    if isinstance(source, np.ndarray | list | tuple):
        return curve_of(source)
    if is_image(source) or str(source).lower().endswith(_PICTURE_ENDINGS):
        return _traced(source)
    path = existing_file(source)
    if path.suffix.lower() in _STREAMLINE_ENDINGS:
        import nibabel.streamlines

        return Curves.of(("", line.astype(float)) for line in nibabel.streamlines.load(str(path)).streamlines)
    if gifti.is_freesurfer_surface(path):
        return gifti.read_freesurfer_surface(path)
    if path.suffix.lower() not in _READERS:
        raise ValueError(f"unknown ending '{path.suffix}'")
    return _READERS[path.suffix.lower()](path)


def _traced(source: Any) -> Shape:
    from PIL import Image as Picture
    from skimage.filters import threshold_otsu

    from ..curves.outlines import boundary

    if is_image(source):
        image = read_image(source).finite()
        inside, grid = image.values > 0, image.grid
    else:
        with Picture.open(existing_file(source)) as picture:
            flattened = Picture.alpha_composite(Picture.new("RGBA", picture.size, "white"), picture.convert("RGBA"))
        values = np.asarray(flattened.convert("L"))[::-1].T
        bright = values > threshold_otsu(values)
        # The background is whichever of black and white most of the border is.
        inside = bright != (np.concatenate([bright[0], bright[-1], bright[:, 0], bright[:, -1]]).mean() > 0.5)
        grid = Grid((*values.shape, 1), np.eye(4), 2)
    if not inside.any():
        raise InputError(
            f"{source_name(source)}: the image is blank, so it has no outline. Give a binary image of a shape."
        )
    return boundary(inside, grid)
