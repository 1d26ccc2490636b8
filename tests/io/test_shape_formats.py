import json
import shutil
import subprocess

import nibabel as nib
import numpy as np
import pytest
import pyvista
from nibabel.gifti import GiftiCoordSystem, GiftiDataArray, GiftiImage
from scipy.spatial.transform import Rotation

from imatlas.errors import InputWarning
from imatlas.geometry import Curves
from imatlas.io.gifti import structure_of
from imatlas.io.shapes import read_shape, rewrite_points, write_shape
from imatlas.io.vertex_maps import read_vertex_map

POINTS = np.array([[0, 0, 0], [10, 0, 0], [0, 20, 0], [0, 0, 30]], np.float32)
FACES = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]], np.int32)
C_RAS = np.array([5.0, 18, -20])
CENTRE_KEYS = {f"VolGeomC_{axis}": str(value) for axis, value in zip("RAS", C_RAS, strict=True)}
LIA = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
OBLIQUE = Rotation.from_rotvec([0.3, -0.2, 0.5]).as_matrix()


def surface(path, meta, points=POINTS, system=None, more=(), **file_meta):
    arrays = [GiftiDataArray(points.astype(np.float32), "pointset", meta=meta, coordsys=system)]
    image = GiftiImage(darrays=[*arrays, GiftiDataArray(FACES, "triangle", meta={"TopologicalType": "Closed"}), *more])
    image.meta.update(file_meta)
    image.to_filename(path)
    return path


@pytest.mark.parametrize("axes", [LIA, np.eye(3), OBLIQUE, OBLIQUE @ LIA])
def test_freesurfer_s_surfaces_go_by_its_whole_matrix_and_still_face_outwards(tmp_path, axes):
    affine = nib.affines.from_matvec(axes * [1, 2, 3], [-30, -20, -10])
    header = nib.MGHImage(np.zeros((4, 6, 8), np.uint8), affine).header
    matrix = header.get_vox2ras() @ np.linalg.inv(header.get_vox2ras_tkr())
    vectors = dict(zip("XYZC", [*header["Mdc"], header["Pxyz_c"]], strict=True))
    volume = {"head": [2, 0, 20], "valid": "1", "filename": "a", "volume": [4, 6, 8], "voxelsize": [1, 2, 3]}
    volume |= {f"{name.lower()}ras": vector for name, vector in vectors.items()}
    nib.freesurfer.write_geometry(tmp_path / "lh.white", POINTS, FACES, volume_info=volume)
    keys = {f"VolGeom{name}_{'RAS'[k]}": str(vector[k]) for name, vector in vectors.items() for k in range(3)}
    stated = GiftiCoordSystem(0, 1, matrix)
    for path in (
        tmp_path / "lh.white",
        surface(tmp_path / "keys.gii", keys),
        surface(tmp_path / "matrix.gii", {}, system=stated),
        surface(tmp_path / "both.gii", keys, system=stated),
    ):
        mesh = read_shape(path)
        assert mesh.points == pytest.approx(nib.affines.apply_affine(matrix, POINTS), abs=1e-3)
        assert (mesh.normals() * mesh.points[mesh.cells[:, 0]]).sum() / 3 == pytest.approx(1000, rel=1e-4)


@pytest.mark.parametrize(
    ("space", "keys", "history"),
    [
        (1, {}, {}),
        (4, {}, {}),
        (3, {}, {"Provenance": "wb_command -surface-apply-affine a.surf.gii c_ras.mat a.surf.gii"}),
        (3, {}, {"ParentProvenance": "a.surf.gii:\nwb_command -surface-apply-warpfield a.surf.gii w.nii a.surf.gii"}),
        (0, {"SurfaceCenterX": "5", "SurfaceCenterY": "10", "SurfaceCenterZ": "15"}, {}),
    ],
)
def test_a_surface_that_is_in_place_is_not_moved_again(tmp_path, space, keys, history):
    system = GiftiCoordSystem(space, space, np.eye(4))
    path = surface(tmp_path / "a.gii", CENTRE_KEYS | keys, POINTS + C_RAS, system, **history)
    assert np.array_equal(read_shape(path).points, POINTS + C_RAS)


def test_a_surface_that_workbench_only_resampled_gets_c_ras_and_a_warning(tmp_path):
    history = "wb_command -surface-apply-affine L.sphere.surf.gii turn.mat L.sphere.surf.gii"
    path = surface(tmp_path / "a.gii", CENTRE_KEYS, system=GiftiCoordSystem(3, 3, np.eye(4)), ParentProvenance=history)
    with pytest.warns(InputWarning, match="no record of a move"):
        assert np.array_equal(read_shape(path).points, POINTS + C_RAS)


@pytest.mark.skipif(not shutil.which("wb_command"), reason="needs Connectome Workbench")
def test_c_ras_is_added_once_along_the_hcp_s_steps(tmp_path):
    def workbench(*words):
        return subprocess.run(["wb_command", *words], check=True, capture_output=True, text=True).stdout

    white, mean, ours = (tmp_path / f"{name}.surf.gii" for name in ("white", "mean", "ours"))
    np.savetxt(tmp_path / "c_ras.mat", nib.affines.from_matvec(np.eye(3), C_RAS))
    workbench("-set-structure", surface(white, CENTRE_KEYS), "CORTEX_RIGHT")
    with pytest.warns(InputWarning, match="no record of a move"):
        assert np.array_equal(read_shape(white).points, POINTS + C_RAS)
    workbench("-surface-apply-affine", white, tmp_path / "c_ras.mat", white)
    workbench("-surface-average", mean, "-surf", white, "-surf", white)
    rewrite_points(mean, ours, np.asarray)
    for path in white, mean, ours:
        assert np.array_equal(read_shape(path).points, POINTS + C_RAS)
    assert "CortexRight" in workbench("-file-information", ours)


def test_a_moved_gifti_surface_keeps_all_but_its_place(tmp_path):
    anatomy = {
        "AnatomicalStructurePrimary": "HippocampusLeft",
        "AnatomicalStructureSecondary": "Pial",
        "GeometricType": "Inflated",
    }
    more = [GiftiDataArray(POINTS[:, 0], "shape"), GiftiDataArray(POINTS, "vector")]
    source = surface(tmp_path / "a.gii", anatomy | CENTRE_KEYS, more=more, SubjectID="é")
    assert rewrite_points(source, tmp_path / "rh.b.gii", lambda points: points + 1)
    moved = nib.load(tmp_path / "rh.b.gii")
    points, faces, values = moved.darrays
    assert np.array_equal(points.data, POINTS + C_RAS + 1)
    assert (dict(points.meta), dict(faces.meta)) == (anatomy, {"TopologicalType": "Closed"})
    assert np.array_equal(values.data, POINTS[:, 0])
    assert moved.meta["SubjectID"] == "é"
    assert structure_of(str(tmp_path / "rh.b.gii")) == "HippocampusLeft"


def test_a_freesurfer_surface_s_name_gives_its_hemisphere(tmp_path):
    nib.freesurfer.write_geometry(tmp_path / "rh.white", POINTS, FACES)
    rewrite_points(tmp_path / "rh.white", tmp_path / "a.gii", np.asarray)
    assert nib.load(tmp_path / "a.gii").darrays[0].meta["AnatomicalStructurePrimary"] == "CortexRight"
    assert structure_of("100307.L.white.32k_fs_LR.surf.gii") == "CortexLeft"


def test_the_largest_float_in_a_vertex_map_is_missing(tmp_path):
    (tmp_path / "a.txt").write_text("1\n-3.4028235e38\n")
    assert np.array_equal(read_vertex_map(tmp_path / "a.txt"), [1, np.nan], equal_nan=True)


@pytest.mark.parametrize(
    "text",
    [
        "# Fiducial List file a.fcsv\n# version = 2\n# columns = label,x,y,z,sel,vis\nAC,1,2,3,1,1\n",
        "AC,1,2,3,1,1\n",
        "# Markups fiducial file version = 5.6\n# CoordinateSystem = LPS\n"
        "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
        "1,-1,-2,3,0,0,0,1,1,1,0,AC,,,2,0\n2,,,,0,0,0,1,1,1,0,blank,,\n"
        + "".join(f"3,0,0,0,0,0,0,1,1,1,0,PC,,,{status},0\n" for status in (0, 1, 3)),
    ],
)
def test_slicer_3_s_points_are_ras_and_unplaced_ones_are_skipped(tmp_path, text):
    (tmp_path / "a.fcsv").write_text(text)
    points = read_shape(tmp_path / "a.fcsv")
    assert (points.labels, points.points.tolist()) == (("AC",), [[1, 2, 3]])


def test_unplaced_markups_are_skipped(tmp_path):
    points = [{"label": "AC", "position": [-1, -2, 3]}, {"label": "bare"}]
    points += [{"position": [0, 0, 0], "positionStatus": status} for status in ("undefined", "preview", "missing")]
    (tmp_path / "a.mrk.json").write_text(json.dumps({"markups": [{"type": "Fiducial", "controlPoints": points}]}))
    assert read_shape(tmp_path / "a.mrk.json").points.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("ending", [".vtk", ".vtp"])
@pytest.mark.parametrize("count", [1, 2])
def test_accented_labels_survive_vtk(tmp_path, ending, count):
    labels = "Rolando é", "中心溝 100% <binary>"
    first, second = tmp_path / f"é{ending}", tmp_path / "b.vtk"
    write_shape(first, Curves.of((label, POINTS[:count].astype(float)) for label in labels))
    rewrite_points(first, second, np.asarray)
    assert read_shape(first).labels == read_shape(second).labels == labels


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize(
    ("kind", "cells"), [("POLYDATA", "LINES 1 3\n2 0 1"), ("UNSTRUCTURED_GRID", "CELLS 1 3\n2 0 1\nCELL_TYPES 1\n3")]
)
def test_a_vtk_file_s_text_may_say_anything(tmp_path, encoding, kind, cells):
    text = (
        f"# vtk DataFile Version 3.0\nBINARY mask, région 2\nASCII\nDATASET {kind}\nPOINTS 2 float\n0 0 0 1 2 3\n"
        f"{cells}\nCELL_DATA 1\nFIELD f 1\nlabel 1 1 string\nscissuré\n\n"
        "POINT_DATA 2\nFIELD f 1\népaisseur 1 2 float\n7 8\n"
    )
    (tmp_path / "a.vtk").write_bytes(text.encode(encoding))
    rewrite_points(tmp_path / "a.vtk", tmp_path / "b.vtp", np.asarray)
    for name in "a.vtk", "b.vtp":
        curve = read_shape(tmp_path / name)
        assert (curve.labels, curve.points.tolist()) == (("scissuré",), [[0, 0, 0], [1, 2, 3]])
        assert read_vertex_map(tmp_path / name).tolist() == [7, 8]
    assert pyvista.read(tmp_path / "b.vtp").point_data.keys() == ["épaisseur"]
