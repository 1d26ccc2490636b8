import pytest
from benchmarking.curves import held_out_ratios
from outlines import disguised, ripple, saved

import imatlas
from imatlas.io.shapes import read_shape

pytestmark = pytest.mark.filterwarnings("ignore::imatlas.errors.InputWarning")


@pytest.mark.parametrize("model", ["grid", "momenta"])
def test_real_sulci_under_a_known_5_mm_field_are_matched_to_under_a_millimetre(data, tmp_path, model):
    sulci = read_shape(data / "sulci" / "001.csv")
    sulci = sulci.only(set(sorted(sulci.names)[::3]))
    moving = saved(tmp_path / "moved.csv", disguised(sulci.at(ripple(size=4.2)(sulci.points))))
    result = imatlas.curves_match(saved(tmp_path / "fixed.csv", sulci), moving, tmp_path / "out", model=model)
    assert result.summary["distance_after_mm"] < 1


@pytest.mark.parametrize("model", ["grid", "momenta"])
def test_two_people_s_sulci_come_closer(data, tmp_path, model):
    def match(fixed, moving, folder):
        imatlas.curves_match(fixed, moving, folder, model=model)
        return {}

    row = held_out_ratios(data / "sulci" / "001.csv", data / "sulci" / "002.csv", 0, tmp_path, match)
    assert row["fitted"] < 0.55
    assert row["left_out"] < 1.02 * row["left_out_linear"]
    assert row["folds"] == 0


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("curve_formats/fundi_a.vtk", 2686),
        ("curve_formats/fundi_b.vtk", 2277),
        ("curve_formats/points.fcsv", 32),
        ("curve_formats/points.mrk.json", 32),
        ("curve_formats/sulcus1.ucf", 121),
        ("vtk_shapes/skull_erectus.vtk", 180),
        ("vtk_shapes/hippo1.vtk", 1195),
        ("freesurfer/lh.white", 149244),
    ],
)
def test_other_tools_files_are_read(data, name, points):
    assert len(read_shape(data / name).points) == points
