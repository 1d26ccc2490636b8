import json

import nibabel as nib
import numpy as np
import pytest
import pyvista
from outlines import saved, sphere, sulci
from phantoms import centred, nifti, world
from PIL import Image as Picture

import imatlas
from imatlas.geometry import Curves
from imatlas.io.shapes import read_shape

LINE = np.array([[1.0, 2, 3], [4, 5, 6], [7, 9, 8]])
CURVES = Curves.of([*sulci(2, 5).pieces(), ("sulcus 0", LINE), ("=loop", np.concatenate([LINE, LINE[:1]]))])
POINTS = Curves.of((name, point[None]) for name, point in zip(["AC", "PC", "a, b"], LINE, strict=True))


@pytest.mark.parametrize(
    ("shape", "ending"),
    [(CURVES, e) for e in (".csv", ".tsv", ".vtk", ".vtp", ".mrk.json")]
    + [(POINTS, e) for e in (".csv", ".vtk", ".mrk.json", ".fcsv")]
    + [(sphere(30), e) for e in (".vtk", ".vtp", ".ply", ".surf.gii")],
)
def test_what_is_written_is_read_back(tmp_path, shape, ending):
    read = read_shape(saved(tmp_path / f"shape{ending}", shape))
    assert read.points == pytest.approx(shape.points, abs=1e-5)
    assert np.array_equal(read.cells, shape.cells)
    assert np.array_equal(read.point_labels, shape.point_labels)


@pytest.mark.parametrize(("system", "signs"), [("LPS", [-1, -1, 1]), ("RAS", [1, 1, 1])])
def test_slicer_s_coordinate_system_is_honoured(tmp_path, system, signs):
    markup = {"type": "Curve", "coordinateSystem": system, "controlPoints": [{"position": p} for p in LINE.tolist()]}
    rows = "".join(f"{x} {y} {z}\n" for x, y, z in LINE)
    texts = {
        "a.mrk.json": json.dumps({"markups": [markup]}),
        "a.fcsv": f"# CoordinateSystem = {system}\n" + "".join(f"id,{x},{y},{z}\n" for x, y, z in LINE),
        "a.vtk": (
            f"# vtk DataFile Version 4.2\nSPACE={system}\nASCII\nDATASET POLYDATA\nPOINTS 3 float\n{rows}LINES 1 "
            "4\n3 0 1 2\n"
        ),
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
        assert read_shape(tmp_path / name).points == pytest.approx(LINE * signs)


@pytest.mark.parametrize("ending", [".vtk", ".vtu"])
def test_an_unstructured_grid_of_segments_becomes_one_curve(tmp_path, ending):
    pyvista.UnstructuredGrid([2, 0, 1, 2, 1, 2], [pyvista.CellType.LINE] * 2, LINE).save(tmp_path / f"a{ending}")
    assert [points.tolist() for _, points in read_shape(tmp_path / f"a{ending}").pieces()] == [LINE.tolist()]


@pytest.mark.parametrize("ending", [".trk", ".tck"])
def test_streamlines_come_in_world_space(tmp_path, ending):
    header = {"voxel_to_rasmm": centred(spacing=2), "voxel_sizes": (2, 2, 2), "dimensions": (36, 42, 34)}
    tracts = nib.streamlines.Tractogram([LINE, LINE + 1], affine_to_rasmm=np.eye(4))
    nib.streamlines.save(tracts, f"{tmp_path}/a{ending}", header=header if ending == ".trk" else None)
    assert read_shape(tmp_path / f"a{ending}").points == pytest.approx(np.concatenate([LINE, LINE + 1]), abs=1e-4)


def test_ucf_contours_are_pieces(tmp_path):
    level = "<point_num=>\n2\n<contour_data=>\n1 2 3 0.5\n4 5 6 0.5\n<end of level>\n"
    (tmp_path / "a.ucf").write_text(f"<levels>\n2\n{level}{level}<end>\n")
    assert [points.tolist() for _, points in read_shape(tmp_path / "a.ucf").pieces()] == [LINE[:2].tolist()] * 2


def test_a_freesurfer_surface_gets_its_c_ras_offset(tmp_path):
    mesh, axes = sphere(30), dict(zip(("xras", "yras", "zras"), [[-1, 0, 0], [0, 0, -1], [0, 1, 0]], strict=True))
    volume = {
        "head": [2, 0, 20],
        "valid": "1",
        "filename": "a",
        "volume": [256] * 3,
        "voxelsize": [1] * 3,
        **axes,
        "cras": [5, -20, 3],
    }
    nib.freesurfer.write_geometry(tmp_path / "lh.white", mesh.points, mesh.cells, volume_info=volume)
    assert read_shape(tmp_path / "lh.white").points == pytest.approx(mesh.points + np.array([5, -20, 3]), abs=1e-5)


@pytest.mark.parametrize("ink", [0, 255])
def test_a_picture_gives_its_outline_whichever_colour_the_ink_is(tmp_path, ink):
    disc = np.hypot(*np.mgrid[-20:40, -25:25]) < 15
    Picture.fromarray(np.where(disc, ink, 255 - ink).astype(np.uint8)).save(tmp_path / "a.png")
    outline = read_shape(tmp_path / "a.png")
    assert np.array_equal(outline.points[0], outline.points[-1])
    assert np.linalg.norm(outline.points - [25, 39, 0], axis=1) == pytest.approx(15, abs=0.5)


@pytest.mark.parametrize("spacing", [(1, 1, 1.5), (-1, 1, 1.5)])
def test_a_binary_volume_gives_its_surface_facing_outwards(spacing):
    affine = centred((30, 30, 20), spacing)
    mesh = read_shape(nifti((np.linalg.norm(world((30, 30, 20), affine), axis=-1) < 11).astype(np.uint8), affine))
    assert (mesh.normals() * mesh.points[mesh.cells[:, 0]]).sum() / 3 == pytest.approx(4 / 3 * np.pi * 11**3, rel=0.04)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "x,y,z\n1,2,3\n1,,3", "line 3.*missing"),
        ("a.csv", "1,2,3\n4,5,6", "no header"),
        ("a.csv", "x,y,z\n1,2,1e30", "absurdly large"),
        ("a.ucf", "<point_num=>\n3\n<contour_data=>\n1 2 3\n", "cut short"),
        ("a.fcsv", "id,1,2,3", "RAS or LPS"),
        ("a.mrk.json", '{"markups": [', "cannot be read"),
        ("a.vtk", "# vtk DataFile Version 3.0\na\nASCII\nDATASET POLYDATA\nPOINTS 3 float\n1 2", "cannot be read"),
        ("a.xyz", "1 2 3", "unknown ending"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(imatlas.InputError, match=f"{name}.*{cause}"):
        read_shape(tmp_path / name)
