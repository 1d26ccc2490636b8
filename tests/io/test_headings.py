"""Columns under other headings are used, or named with what to rename."""

import shutil
import unicodedata

import numpy as np
import pandas as pd
import pytest
from phantoms import tissue_points

import imatlas
from imatlas.cohort.images import read_cohort
from imatlas.cohort.shapes import read_shape_cohort
from imatlas.curves.mean import mean_curves
from imatlas.curves.pairing import paired
from imatlas.io.shapes import read_shape
from imatlas.io.tables import read_table

POINTS = np.arange(18.0).reshape(6, 3) ** 2
NAMES = ["central"] * 3 + ["sylvian"] * 3


def written(folder, text):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return folder / "t.csv"


@pytest.mark.parametrize("header", ["ID,path,T1", "Subj ID,T1w,age", "Name,Dr Who\nPatient ID,File name,age"])
def test_a_cohort_s_ids_and_images_are_found(tmp_path, header):
    subjects = read_cohort([written(tmp_path, f"{header}\n01,a.nii,900\n02,b.nii,950")])
    assert [(one.id, one.channels) for one in subjects] == [
        ("01", (tmp_path / "a.nii",)),
        ("02", (tmp_path / "b.nii",)),
    ]


def test_an_atlas_named_after_its_files_stays_so(tmp_path):
    table = written(tmp_path, "ID,image\n1,a.nii\n2,b.nii\n3,c.nii")
    assert [one.id for one in read_cohort([table], earlier_ids=["a", "b"])] == ["a", "b", "c"]
    assert [one.id for one in read_cohort([table], earlier_ids=["1", "2"])] == ["1", "2", "3"]


def test_what_is_not_understood_is_named(tmp_path):
    with pytest.raises(imatlas.InputError, match=r"column image\. The columns are: Proband, Bild\. Rename"):
        read_cohort([written(tmp_path, "Studie\nProband;Bild\n1;a.nii")])
    with pytest.warns(imatlas.InputWarning, match="column Sulci is not used"):
        read_cohort([written(tmp_path, "image,Sulci\na.nii,a.csv")])
    with pytest.warns(imatlas.InputWarning, match="ID '1' is repeated"):
        assert [one.id for one in read_cohort([written(tmp_path, "ID,image\n1,a.nii\n1,b.nii")])] == ["a", "b"]


def test_paths_are_found_from_home_and_in_either_form_of_accents(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / unicodedata.normalize("NFD", "é.nii")).touch()
    written(tmp_path, "image\n~/scans/a.nii\né.nii")
    first, second = read_table("~/t.csv", ["image"]).paths("image")
    assert first == tmp_path / "scans" / "a.nii"
    assert second.exists()


@pytest.mark.parametrize(
    ("header", "signs"),
    [("sulcus,R,A,S", 1), ("Name,L,P,S", [-1, -1, 1]), ("curve,x_mm,y_mm,z_mm", 1), ("label,x,y,Z coord", 1)],
)
def test_curves_are_read_under_other_headings(header, signs):
    name, *axes = header.split(",")
    curves = read_shape(pd.DataFrame(POINTS * signs, columns=axes).assign(**{name: NAMES}))
    assert curves.labels == ("central", "sylvian")
    assert np.array_equal(curves.points, POINTS)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"Furche": NAMES}, "Furche is not used, so the curves have no names"),
        ({"label": ["CENTRAL", *NAMES[1:]]}, "'CENTRAL' and 'central' are read as two curves"),
        ({"trace": [1, 1, 1, 2, 2, 2]}, "trace is not used.*call it label"),
        ({"label": "central", "side": list("LLLRRR")}, "side is not used.*part of the label"),
    ],
)
def test_a_column_that_may_tell_curves_apart_is_not_ignored_in_silence(columns, words):
    points = pd.DataFrame(POINTS, columns=list("xyz"))
    with pytest.warns(imatlas.InputWarning, match=words):
        read_shape(points.assign(**columns))
    read_shape(points.assign(label=NAMES, n=range(6), depth=POINTS[:, 0] / 7, rater="me", side=list("LLLRRR")))


@pytest.mark.parametrize(
    ("text", "cause"), [("R,A\n1,2", "unclear which"), ("x (cm),y (cm)\n1,2", "in 'cm'"), ("x,y\n1 px,2 px", "in 'px'")]
)
def test_coordinates_of_unknown_meaning_are_refused(tmp_path, text, cause):
    with pytest.raises(imatlas.InputError, match=cause):
        read_shape(written(tmp_path, text))


def test_moved_points_keep_their_table_s_convention(atlas, tmp_path):
    transform, points = imatlas.load(atlas).subjects["s1"], tissue_points(4)
    transform.apply(
        pd.DataFrame(points * [-1, -1, 1], columns=list("LPS")).assign(note=list("abcd")), tmp_path / "m.csv"
    )
    assert pd.read_csv(tmp_path / "m.csv")[list("LPS")].to_numpy() * [-1, -1, 1] == pytest.approx(
        transform.apply(points)
    )


def test_a_cohort_s_curves_share_one_spelling():
    def labels(*namings):
        frames = [pd.DataFrame(POINTS, columns=list("xyz")).assign(label=np.repeat(names, 3)) for names in namings]
        return [shape.labels for shape in read_shape_cohort(frames, "varifold").shapes.values()]

    assert labels(["Central", "pre central"], *[["central", "Pre_central"]] * 2) == [("central", "Pre_central")] * 3
    assert labels(["A", "a"], ["a", "b"], ["A", "b"]) == [("A", "a"), ("a", "b"), ("A", "b")]


def test_a_pair_and_a_mean_match_labels_in_any_case_and_form_of_accents():
    points = pd.DataFrame(POINTS, columns=list("xyz"))
    first = read_shape(points.assign(label=["é", unicodedata.normalize("NFD", "é"), "é", *NAMES[3:]]))
    second = read_shape(points.assign(label=np.repeat(["É", "Sylvian"], 3)))
    assert paired(first, second, ("a", "b"), "varifold")[1].labels == ("é", "sylvian")
    assert mean_curves([first, second], 20).names == ["sylvian", "é"]


def test_pga_records_how_it_read_its_column(atlas, tmp_path):
    copy, ids = shutil.copytree(atlas, tmp_path / "atlas"), [f"S{n}" for n in range(5)]
    imatlas.pga(copy, table=pd.DataFrame({"ID": ids, "age": ["020Y", "031Y", "048Y", "052Y", "077Y"]}), by="age")
    assert '"greatest": 77' in (copy / "pga" / "design.json").read_text()
    assert "from 20 to 77 years" in (copy / "report.html").read_text(encoding="utf-8")
    with pytest.warns(imatlas.InputWarning, match="constant"):
        imatlas.pga(copy, table=pd.DataFrame({"ID": ids, "site": "here"}), by="site")
    imatlas.pga(copy)
    assert not (copy / "pga" / "design.json").exists()
