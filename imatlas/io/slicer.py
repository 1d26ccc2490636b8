"""3D Slicer's markups, which state their own coordinate system."""

import csv
import io
import json
import re
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..geometry import Curves
from .files import write_text
from .headers import RAS_TO_LPS
from .text import read_text

_SCHEMA = "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/markups-schema-v1.0.3.json#"
_FCSV_COLUMNS = ["id", "x", "y", "z", "ow", "ox", "oy", "oz", "vis", "sel", "lock", "label", "desc", "associatedNodeID"]
_SLICER_3_COLUMNS = ["label", "x", "y", "z", "sel", "vis"]
_UNPLACED = "0", "1", "3"  # undefined, being previewed and skipped; 2 is placed
_LPS = np.diag(RAS_TO_LPS)[:3]


def read_markups(path: Path) -> Curves:
    """A point list gives labelled points; any other markup gives a polyline through its control points."""
    pieces = []
    for markup in json.loads(read_text(path))["markups"]:
        units = markup.get("coordinateUnits", "mm")
        scale = (
            _to_ras(markup.get("coordinateSystem", "LPS"), path)
            * {"mm": 1, "um": 1e-3}[units if isinstance(units, str) else units[0]]
        )
        placed = [
            point
            for point in markup.get("controlPoints", [])
            if point.get("position") and point.get("positionStatus", "defined") == "defined"
        ]
        points = np.array([point["position"] for point in placed], float).reshape(len(placed), 3) * scale
        if markup["type"] == "Fiducial":
            pieces += [
                (_point_label(str(point.get("label", ""))), position[None])
                for point, position in zip(placed, points, strict=True)
            ]
        else:
            pieces.append(
                (
                    str(markup.get("name", "")),
                    np.concatenate([points, points[:1]]) if markup["type"] == "ClosedCurve" else points,
                )
            )
    return Curves.of(pieces)


def write_markups(path: Path, curves: Curves) -> None:
    def markup(kind: str, labels: list[str], points: np.ndarray, **more: str) -> dict[str, object]:
        placed = [
            {"label": label, "position": point} for label, point in zip(labels, (points * _LPS).tolist(), strict=False)
        ]
        return {"type": kind, **more, "coordinateSystem": "LPS", "coordinateUnits": "mm", "controlPoints": placed}

    markups = []
    for label, points in [] if curves.is_points else curves.pieces():
        closed = len(points) > 3 and np.array_equal(points[0], points[-1])
        markups.append(markup("ClosedCurve" if closed else "Curve", [""] * (len(points) - closed), points, name=label))
    markups = markups or [markup("Fiducial", list(curves.labels), curves.points)]
    write_text(path, json.dumps({"@schema": _SCHEMA, "markups": markups}, indent=1))


def read_fcsv(path: Path) -> Curves:
    lines = [line for line in read_text(path).splitlines() if line.strip()]
    settings = {
        key.strip("# ").lower(): value.strip()
        for key, _, value in (line.partition("=") for line in lines if line.startswith("#"))
    }
    rows = [line for line in lines if not line.startswith("#")]
    columns = _columns(settings, rows)
    if "coordinatesystem" not in settings and columns != _SLICER_3_COLUMNS:
        raise InputError(
            f"{path}: it does not say whether it is RAS or LPS. Add the line '# CoordinateSystem = LPS', or RAS."
        )
    scale = _to_ras(settings.get("coordinatesystem", "RAS").strip(","), path)
    # Slicer 5 adds a point's status after the columns that it names.
    points = csv.DictReader(rows, [*columns, "status"] if columns == _FCSV_COLUMNS else columns)
    return Curves.of(
        (_point_label(point.get("label") or ""), np.array([[float(point[axis]) for axis in "xyz"]]) * scale)
        for point in points
        if (point.get("status") or "").strip() not in _UNPLACED and any(point[axis] != "" for axis in "xyz")
    )


def _columns(settings: dict[str, str], rows: list[str]) -> list[str]:
    """Slicer 3's files have columns of their own, no line for the markups' version, and are always RAS."""
    if "columns" in settings:
        return [name.strip() for name in settings["columns"].strip(",").split(",")]
    is_versioned = "markups fiducial file version" in settings
    is_slicer_3 = not is_versioned and all(len(row) == len(_SLICER_3_COLUMNS) for row in csv.reader(rows))
    return _SLICER_3_COLUMNS if is_slicer_3 else _FCSV_COLUMNS


def write_fcsv(path: Path, curves: Curves) -> None:
    text = io.StringIO()
    text.write(
        f"# Markups fiducial file version = 4.11\n# CoordinateSystem = LPS\n# columns = {','.join(_FCSV_COLUMNS)}\n"
    )
    points = enumerate(zip(curves.point_labels, (curves.points * _LPS).tolist(), strict=True), 1)
    csv.writer(text, lineterminator="\n").writerows(
        [n, *point, 0, 0, 0, 1, 1, 1, 0, label, "", ""] for n, (label, point) in points
    )
    write_text(path, text.getvalue())


def _to_ras(system: str, path: Path) -> np.ndarray:
    if system.upper() not in ("RAS", "0", "LPS", "1"):
        raise InputError(f"{path}: its coordinate system is {system}. Save it from Slicer in LPS or RAS.")
    return _LPS if system.upper() in ("LPS", "1") else np.ones(3)


def _point_label(label: str) -> str:
    """Slicer's automatic names, F-1 and F_1-1, differ between lists; only their number means anything."""
    return re.sub(r"^F(_\d+)?-", "F-", label)
