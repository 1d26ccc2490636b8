"""A DataFrame gives what its file gives."""

import shutil

import numpy as np
import pandas as pd
import pytest
from outlines import rectangle, ripple, saved, sulci
from phantoms import brain, tissue_points, voxels
from surface_cohorts import surface_cohort

import imatlas
from imatlas.io.tables import read_table

pytestmark = pytest.mark.upright


def test_cells_become_the_text_that_a_file_would_hold():
    columns = {
        "Participant ID": [7, 8, None],
        "age": [0.1 + 0.2, np.nan, 3],
        "site": pd.Categorical(["a,b", None, " c"]),
    }
    for frame in pd.DataFrame(columns), pd.DataFrame(columns).set_index("Participant ID"):
        table = read_table(frame, ["subject"])
        assert table.cells("subject") == ["7", "8", ""]
        assert table.cells("site") == ["a,b", "", "c"]
        assert np.array_equal(table.numbers("age"), [0.1 + 0.2, np.nan, 3], equal_nan=True)
    with pytest.raises(imatlas.InputError, match="the DataFrame, row 0: site is 'a,b'"):
        table.numbers("site")
    with pytest.raises(imatlas.InputError, match=r"no column 'image'. The columns are: Participant ID, age, site"):
        read_table(frame, ["image"])
    with pytest.raises(imatlas.InputError, match="A dict is not a table"):
        read_table(columns, ["subject"])


def test_it_builds_colours_compares_and_holds_points(atlas, cohort, tmp_path, monkeypatch):
    monkeypatch.chdir(cohort)
    ids = [f"s{n}" for n in range(5)]
    frame = pd.DataFrame({"subject": ids, "age": [20.5, 31, 48, 52, 77]})
    frame["image"] = [f"images/{id}.nii.gz" for id in ids]
    frame["labels"] = [cohort / "labels" / f"{id}.nii.gz" for id in ids]
    copy = shutil.copytree(atlas, tmp_path / "atlas")
    assert imatlas.build(frame.iloc[::-1], copy) == imatlas.load(copy)
    assert imatlas.build(frame["image"], copy, labels="labels").summary == imatlas.load(atlas).summary
    imatlas.pga(copy, table=frame, by="age")

    frame.to_csv(tmp_path / "table.csv", index=False)
    for name, table in ("file", tmp_path / "table.csv"), ("frame", frame.set_index("subject")):
        imatlas.compare(copy, tmp_path / name, table=table, by="age", permutations=20)
    assert np.array_equal(voxels(tmp_path / "file" / "t.nii.gz"), voxels(tmp_path / "frame" / "t.nii.gz"))

    transform, points = imatlas.load(copy).subjects["s1"], pd.DataFrame(tissue_points(5), columns=list("xyz"))
    moved = transform.apply(points.assign(note="kept")[["note", "z", "y", "x"]], tmp_path / "moved.csv")
    assert np.array_equal(moved, transform.apply(points.to_numpy()))
    assert list(pd.read_csv(tmp_path / "moved.csv")["note"]) == ["kept"] * 5


def test_it_serves_the_commands_for_shapes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    curves = sulci(4, 10)
    files = [saved(tmp_path / f"c{n}.csv", curves.at(ripple(n)(curves.points))) for n in range(3)]
    frames = [pd.read_csv(file, dtype=str) for file in files[:2]]
    assert imatlas.curves_match(*frames, "a").summary == imatlas.curves_match(*files[:2], "b").summary
    listed, direct = (
        imatlas.curves_distances(given, "d", distance="kernel").summary
        for given in (pd.DataFrame({"curves": files}), files)
    )
    assert listed == direct
    table = surface_cohort(tmp_path, rectangle(60, 16, 2), 2.5, 0.3, 8)
    from_file, from_frame = (
        imatlas.surface_compare(given, "s", by="group", k=3, test="t") for given in (table, pd.read_csv(table))
    )
    assert from_file == from_frame


def test_points_come_back_row_for_row(atlas, tmp_path):
    transform, points = imatlas.load(atlas).subjects["s1"], tissue_points(4)
    frame = pd.DataFrame(points, columns=list("xyz")).assign(label=list("abab"))
    frame.to_csv(tmp_path / "points.csv", index=False)
    for source in frame, tmp_path / "points.csv":
        assert np.allclose(transform.apply(source), transform.apply(points))
    with pytest.raises(imatlas.InputError, match="row 1: the coordinates are missing"):
        transform.apply(frame.reindex([0, 9, 1]))


def test_time_spans_are_days_and_images_are_refused():
    frame = pd.DataFrame({"age": pd.to_timedelta([36, None, 240], unit="h")})
    assert np.array_equal(
        read_table(frame.assign(subject=list("abc")), []).numbers("age"), [1.5, np.nan, 10], equal_nan=True
    )
    with pytest.raises(imatlas.InputError, match="a cell holds an image"):
        read_table(pd.DataFrame({"image": pd.Series({0: brain(), 1: brain()}, dtype=object)}), [])
