"""Legacy and XML VTK, PLY and STL, through pyvista.

Coordinates are RAS unless the file says SPACE=LPS, as Slicer's do.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, optional_module
from ..geometry import Curves, Mesh, Shape
from .files import atomically
from .headers import RAS_TO_LPS
from .locks import VTK_FILES

ENDINGS = ".vtk", ".vtp", ".vtu", ".ply", ".stl"


def read_shape(path: Path) -> Shape:
    data = _load(path)
    points = np.array(data.points, float)
    if len(data.faces) or len(data.strips):
        return Mesh(points, np.array(data.triangulate().regular_faces, np.int64))
    if not len(data.lines):
        labels = data.point_data.get("label", data.cell_data.get("label", [""] * len(points)))
        return Curves.of((str(label), point[None]) for label, point in zip(labels, points, strict=True))
    labels = data.cell_data.get("label", [""] * data.n_cells)[data.n_verts :]
    chains: list[tuple[str, list[int]]] = []
    for label, line in zip(map(str, labels), _cells(data.lines), strict=False):
        # Many tools store a curve as a run of two-point cells.
        if len(line) == 2 and chains and chains[-1][0] == label and chains[-1][1][-1] == line[0]:
            chains[-1][1].append(line[1])
        elif line:
            chains.append((label, line))
    return Curves.of((label, points[chain]) for label, chain in chains)


def read_point_values(path: Path) -> np.ndarray:
    data = _load(path)
    scalars = [name for name in data.point_data if data.point_data[name].ndim == 1]
    chosen = scalars[0] if len(scalars) == 1 else data.point_data.active_scalars_name
    if chosen not in scalars:
        raise InputError(
            f"{path}: it has {len(scalars)} point arrays and none is active. Give a file with one value a vertex."
        )
    return np.array(data.point_data[chosen], float)


def write_shape(path: Path, shape: Shape, point_data: Mapping[str, np.ndarray] | None = None) -> None:
    pyvista = optional_module("pyvista", "vtk")
    if isinstance(shape, Mesh):
        data = pyvista.PolyData.from_regular_faces(shape.points, shape.cells)
    else:
        cells = np.insert(np.arange(len(shape.points)), shape.starts[:-1], np.diff(shape.starts))
        data = pyvista.PolyData(shape.points, **{"verts" if shape.is_points else "lines": cells})
        if any(shape.labels):
            data.GetCellData().AddArray(_label_array(shape.labels))
    data.point_data.update(point_data or {})
    _save(path, data)


def rewrite_points(source: Path, path: Path, move: Callable[[np.ndarray], np.ndarray]) -> None:
    data = _load(source)
    data.points = move(np.array(data.points, float))
    if "Normals" in data.point_data:
        del data.point_data["Normals"]
    _save(path, data)


def _decode_text(arrays: Any) -> None:
    """VTK gives names and values that are not UTF-8 as bytes. They are taken as Windows-1252."""
    for array in map(arrays.GetAbstractArray, range(arrays.GetNumberOfArrays())):
        if isinstance(name := array.GetName(), bytes):
            array.SetName(name.decode("cp1252", "replace"))
        for index in range(array.GetNumberOfValues() if array.IsA("vtkStringArray") else 0):
            if isinstance(value := array.GetValue(index), bytes):
                array.SetValue(index, value.decode("cp1252", "replace"))


def _label_array(labels: Sequence[str]) -> Any:
    """VTK takes any text, but pyvista only ASCII."""
    from vtkmodules.vtkCommonCore import vtkStringArray

    array = vtkStringArray()
    array.SetName("label")
    for label in labels:
        array.InsertNextValue(label)
    return array


def _cells(packed: np.ndarray) -> Iterator[list[int]]:
    values, at = packed.tolist(), 0
    while at < len(values):
        yield values[at + 1 : at + 1 + values[at]]
        at += 1 + values[at]


def _load(path: Path) -> Any:
    pyvista = optional_module("pyvista", "vtk")
    if path.suffix.lower() == ".vtk":
        _check_length(path.read_bytes())
    # VTK reports a damaged file only in its log, and returns what it had read by then.
    with VTK_FILES, pyvista.vtk_verbosity("off"), pyvista.VtkErrorCatcher(send_to_logging=False) as caught:
        reader = pyvista.get_reader(path, force_ext=path.suffix.lower()).reader
        reader.Update()
    if problems := [event.alert for event in caught.events if event.kind == "ERROR" or "Error" in event.alert]:
        raise ValueError(problems[0])
    raw = reader.GetOutputDataObject(0)
    for arrays in raw.GetPointData(), raw.GetCellData(), raw.GetFieldData():
        _decode_text(arrays)
    data = pyvista.wrap(raw)
    if not isinstance(data, pyvista.PolyData):
        data = _as_polydata(data, pyvista)
    with path.open("rb") as file:
        marked = b"SPACE=LPS" in file.read(400)
    if marked or "LPS" in list(data.field_data.get("SPACE", [])):
        data.points = data.points * np.diag(RAS_TO_LPS)[:3]
    return data


def _check_length(content: bytes) -> None:
    """VTK fills the rest of a legacy file that was cut short with whatever was in memory, and says nothing."""
    content = content.split(b"\n", 2)[-1].lstrip()  # past the version, and the title, which may say anything
    binary = content[:6].upper() == b"BINARY"
    for header in re.finditer(rb"(?:^|\n)(POINTS|LINES|POLYGONS|CELLS) +(\d+) +(\w+)[ \r]*\n", content):
        numbers, rest = 3 * int(header[2]) if header[1] == b"POINTS" else int(header[3]), content[header.end() :]
        if (len(rest) // (8 if header[3] == b"double" else 4) if binary else len(rest.split(None, numbers))) < numbers:
            raise ValueError(f"it ends within its {header[1].decode()}")


def _as_polydata(grid: Any, pyvista: Any) -> Any:
    """With the same points in the same order."""
    kinds = pyvista.CellType
    lines = np.isin(grid.celltypes, [kinds.LINE, kinds.POLY_LINE]).all()
    if not lines and not np.isin(grid.celltypes, [kinds.TRIANGLE, kinds.QUAD, kinds.POLYGON]).all():
        raise ValueError("its cells are not all lines, or all polygons")
    cells = list(_cells(grid.cells))
    kept = [index for index, cell in enumerate(cells) if cell]
    packed = [number for index in kept for number in (len(cells[index]), *cells[index])]
    data = pyvista.PolyData(grid.points, **{"lines" if lines else "faces": packed or None})
    data.GetPointData().ShallowCopy(grid.GetPointData())
    data.GetFieldData().ShallowCopy(grid.GetFieldData())
    data.GetCellData().CopyAllocate(grid.GetCellData())
    for place, index in enumerate(kept):
        data.GetCellData().CopyData(grid.GetCellData(), index, place)
    return data


def _save(path: Path, data: Any) -> None:
    from vtkmodules.vtkIOLegacy import vtkPolyDataWriter
    from vtkmodules.vtkIOPLY import vtkPLYWriter
    from vtkmodules.vtkIOXML import vtkXMLPolyDataWriter

    writer: Any
    if path.suffix.lower() == ".vtk":
        writer = vtkPolyDataWriter()
        writer.SetHeader("imatlas SPACE=RAS")
        writer.SetFileVersion(42)  # the version that older tools read
        writer.SetFileTypeToBinary()
    elif path.suffix.lower() == ".ply":
        writer = vtkPLYWriter()
        writer.AddComment("SPACE=RAS")
    else:
        writer = vtkXMLPolyDataWriter()
    if "SPACE" in data.field_data or path.suffix.lower() == ".vtp":
        data.field_data["SPACE"] = ["RAS"]
    with atomically(path) as temporary, VTK_FILES:
        writer.SetFileName(str(temporary))
        writer.SetInputData(data)
        if not writer.Write():
            raise OSError(f"{path} could not be written")
