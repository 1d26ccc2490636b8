import csv
import json

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from outlines import rectangle, saved, sphere
from phantoms import anatomy, centred, nifti, sway, world
from surface_cohorts import landmarks, surface_cohort

import imatlas
from imatlas.geometry import Mesh
from imatlas.io import vtk
from imatlas.io.gifti import write_maps
from imatlas.io.vertex_maps import read_vertex_map
from imatlas.stats.surface_tests import with_holm

pytestmark = pytest.mark.filterwarnings("ignore:.*(eigenvalues|lack a domain)")
FLAT = rectangle(80, 16, 2)
X = FLAT.points[:, 0]
STRIP = FLAT.at(FLAT.points * (1 + X[:, None] / 200 * [0, 1, 0]) + np.square(X[:, None]) / 200 * [0, 0, 1])
THINNING = 0.5 * np.exp(-np.square((X - 8) / 14))


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.mark.parametrize(("options", "renumber"), [({}, True), ({"test": "t", "covariates": ["age"]}, False)], ids=str)
def test_the_intrinsic_analysis_finds_a_thinning_where_it_is(tmp_path, options, renumber):
    table = surface_cohort(tmp_path, STRIP, 2.5, THINNING, 14, renumber)
    assert imatlas.surface_compare(table, tmp_path / "out", by="group", **options).summary["significant"]
    best = min(rows(tmp_path / "out" / "domains.tsv"), key=lambda row: float(row["difference"]))
    maps = {
        array.meta["Name"]: array.data for array in nib.load(tmp_path / "out" / "domain_probabilities.func.gii").darrays
    }
    where = nib.load(tmp_path / "out" / "surface.surf.gii").agg_data("pointset")[
        maps[f"eigenfunction {best['eigenfunction']} domain {best['domain']}"] > 0.5
    ]
    assert float(best["p_corrected"]) < 0.05
    assert where[:, 0].max() < 30


@pytest.mark.parametrize("route", ["vertices", "surface", "landmarks"])
def test_the_extrinsic_analysis_rebuilds_the_thinning(tmp_path, route):
    # Ranks need more subjects than t does, and matching each is slow.
    count, options = (12, {}) if route == "vertices" else (8, {"test": "t"})
    table = surface_cohort(tmp_path, STRIP, 2.5 + np.sin(X / 9), THINNING, count, renumber=route != "vertices")
    if route == "landmarks":
        options["template_landmarks"] = saved(tmp_path / "t.csv", landmarks(STRIP.points))
    result = imatlas.surface_compare(
        table, tmp_path / "out", by="group", template=saved(tmp_path / "t.vtk", STRIP), **options
    )
    assert result.summary["significant"]
    assert np.corrcoef(nib.load(tmp_path / "out" / "difference.func.gii").agg_data(), -THINNING)[0, 1] > 0.9


@pytest.mark.parametrize("extrinsic", [False, True])
def test_nothing_is_found_without_a_thinning(tmp_path, extrinsic):
    template = saved(tmp_path / "t.ply", STRIP) if extrinsic else None
    result = imatlas.surface_compare(
        surface_cohort(tmp_path, STRIP, 2.5, 0), tmp_path / "out", by="group", template=template
    )
    assert not result.summary["significant"]
    assert "no significant difference" in (result.folder / "report.html").read_text()


def test_maps_reach_the_template_through_an_atlas(atlas, tmp_path):
    lines = ["subject,dose,mesh,map"]
    for n in range(5):
        ball = sphere(400 + n, 9)
        saved(tmp_path / f"{n}.gii", ball)
        write_maps(tmp_path / f"{n}.shape.gii", {"": sway(n)(ball.points)[:, 0]})
        lines.append(f"s{n},{n},{n}.gii,{n}.shape.gii")
    (tmp_path / "t.csv").write_text("\n".join(lines))
    template = saved(tmp_path / "t.gii", sphere(300, 9))
    imatlas.surface_compare(tmp_path / "t.csv", tmp_path / "out", by="dose", template=template, atlas=atlas, k=1)
    assert len(rows(tmp_path / "out" / "coefficients.tsv")) == 5
    before = rows(tmp_path / "out" / "coefficients.tsv")
    (tmp_path / "t.csv").write_text("\n".join([lines[0], "s9,1,absent.gii,", *lines[:0:-1]]))
    with pytest.warns(imatlas.InputWarning, match=r"not in the atlas \(s9\)"):
        imatlas.surface_compare(tmp_path / "t.csv", tmp_path / "out", by="dose", template=template, atlas=atlas, k=1)
    assert rows(tmp_path / "out" / "coefficients.tsv") == before


def test_a_patch_is_cut_by_label_and_its_maps_fit_the_whole_mesh(tmp_path):
    colours = np.array([[10, 0, 0, 0], [0, 10, 0, 0], [0, 0, 10, 0]])
    nib.freesurfer.write_annot(
        tmp_path / "lh.annot", np.digitize(X, [21, 51]), colours, ["frontcingulate", "backcingulate", "other"]
    )
    nib.freesurfer.write_geometry(tmp_path / "lh.white", FLAT.points, FLAT.cells)
    result = imatlas.surface_eigen(
        tmp_path / "lh.white", tmp_path / "out", k=3, annotation=tmp_path / "lh.annot", regions="cingulate"
    )
    assert result.summary["eigenvalues"][1] == pytest.approx((np.pi / 50) ** 2, rel=0.01)
    domains = nib.load(result.folder / "nodal_domains.label.gii")
    assert np.array_equal(domains.darrays[1].data > 0, X <= 50)
    assert set(domains.labeltable.get_labels_as_dict()) == {0, 1, 2, 3}
    assert domains.meta["AnatomicalStructurePrimary"] == "CortexLeft"
    with pytest.raises(imatlas.InputError, match="no label is called 'insula'"):
        imatlas.surface_eigen(
            tmp_path / "lh.white", tmp_path / "out", annotation=tmp_path / "lh.annot", regions="insula"
        )


def test_a_label_volume_gives_a_mesh(tmp_path):
    affine = centred((60, 60, 60), 0.4)
    labels = nifti(anatomy(world((60, 60, 60), affine), labels=True), affine)
    assert imatlas.surface_eigen(labels, tmp_path, k=2, regions=[3]).summary["area_mm2"] == pytest.approx(
        4 * np.pi * 3.67**2, rel=0.06
    )


def test_every_map_format_is_read(tmp_path):
    nib.freesurfer.write_morph_data(tmp_path / "lh.thickness", X)
    nib.save(nib.MGHImage(X.astype(np.float32).reshape(-1, 1, 1), np.eye(4)), tmp_path / "a.mgh")
    np.savetxt(tmp_path / "a.txt", X)
    vtk.write_shape(tmp_path / "a.vtk", Mesh(FLAT.points, FLAT.cells), {"thickness": X})
    for path in tmp_path.iterdir():
        assert read_vertex_map(path) == pytest.approx(X)


@pytest.mark.filterwarnings("ignore:.*(permutation or rank|no rank-sum) test")
def test_bad_maps_are_mended_or_refused_with_the_cause(tmp_path):
    table, template = surface_cohort(tmp_path, STRIP, 2.5, 0, 6), saved(tmp_path / "t.gii", STRIP)

    def compare(values=X, **options):
        write_maps(tmp_path / "3.shape.gii", {"": values})
        return imatlas.surface_compare(table, tmp_path / "out", by="group", template=template, **options)

    with pytest.raises(imatlas.InputError, match=r"3\.shape\.gii: it has 10 values"):
        compare(X[:10])
    with pytest.raises(imatlas.InputError, match="more than 6 subjects can support"):
        compare(k=5)
    with pytest.raises(imatlas.InputError, match="are NaN"):
        compare(np.where(X > 30, np.nan, X))
    with pytest.warns(imatlas.InputWarning, match="9 values are NaN"):
        assert np.isfinite(compare(np.where(X == 30, np.nan, X)).summary["smallest_p_corrected"])


def test_holm_s_correction():
    assert [row["p_corrected"] for row in with_holm([{"p": p} for p in (0.04, 0.01, 0.03, 0.6)])] == pytest.approx(
        [0.09, 0.04, 0.09, 0.6]
    )


def test_two_of_three_groups_are_chosen_and_ordered(tmp_path):
    table = pd.read_csv(surface_cohort(tmp_path, STRIP, 2.5, THINNING, 14))
    first, second = sorted(set(table["group"]))
    table["map"] = [tmp_path / name for name in table["map"]]
    table = table.drop(columns="mesh")
    table.loc[:1, "group"] = "other"
    options = {"by": "group", "template": saved(tmp_path / "t.vtk", STRIP), "k": 2}
    with pytest.raises(imatlas.InputError, match=r"3 groups.*--group"):
        imatlas.surface_compare(table, tmp_path / "a", **options)
    for name, groups in ("a", [first, second]), ("b", [second, first]):
        imatlas.surface_compare(table, tmp_path / name, groups=groups, **options)
    forward, backward = (nib.load(tmp_path / name / "mean_difference.func.gii").agg_data() for name in "ab")
    assert forward == pytest.approx(-backward) and forward.any()
    design = json.loads((tmp_path / "b" / "surface_comparison.json").read_text())["design"]
    assert (list(design["by"]["sizes"]), design["degrees_of_freedom"]) == ([second, first], 10)
    with pytest.warns(imatlas.InputWarning, match="no rank-sum test can reach"):
        imatlas.surface_compare(table.groupby("group").head(4), tmp_path / "c", groups=[first, second], **options)
