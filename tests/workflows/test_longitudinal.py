import csv
import json
import re
import shutil

import numpy as np
import pytest
from phantoms import content, nifti, rms, save, voxels
from studies import VENTRICLE, rows_of, stranger, table_of, visit

import imatlas
from imatlas.atlas.people import carrying, following
from imatlas.report import mean_rate, volumes_in_time
from imatlas.store.atlas_folder import open_image_atlas
from imatlas.store.study_folder import StoredStudy

pytestmark = [pytest.mark.upright, pytest.mark.filterwarnings("ignore:With only one visit")]
RATES = {"p0": 0.1, "p1": -0.05, "p2": 0.06}


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    folder = tmp_path_factory.mktemp("visits")
    return [
        *rows_of(folder, 0, [0, 1.5], RATES["p0"], labelled=[1]),
        *rows_of(folder, 1, [0, 0.5, 3], RATES["p1"], labelled=[0, 2]),
        *rows_of(folder, 2, [1, 3], RATES["p2"]),
        *rows_of(folder, 3, [0], 0),
    ]


def run(folder, rows, **options):
    table = table_of(folder.parent / "visits.csv", rows)
    return imatlas.longitudinal(table, folder, preset="fast", quiet=True, **options)


@pytest.fixture(scope="module")
def study(rows, tmp_path_factory):
    with pytest.warns(imatlas.ResultWarning, match="only one visit.*p3"):
        return run(tmp_path_factory.mktemp("study") / "atlas", rows)


@pytest.fixture
def copy(study, tmp_path):
    return shutil.copytree(study.folder, tmp_path / "atlas")


def read(path):
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def ventricle_rates(folder):
    rows = read(folder / "changes.tsv")
    return {row["subject"]: float(row["percent_per_time"]) / 100 for row in rows if int(row["label"]) == VENTRICLE}


def of(rows, *people):
    return [row for row in rows if row["subject"] in people]


def counted(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or original(*given))
    return calls


def test_each_persons_rate_is_found_in_the_table_and_in_the_map(study):
    assert ventricle_rates(study.folder) == pytest.approx(RATES, rel=0.25)
    inside = voxels(study.labels) == VENTRICLE
    for id, rate in RATES.items():
        assert voxels(study.folder / "subjects" / id / "change.nii.gz")[inside].mean() == pytest.approx(rate, rel=0.25)
    assert not (study.folder / "subjects" / "p3" / "change.nii.gz").exists()
    sources = {row["subject"]: row["labels_from"] for row in read(study.folder / "changes.tsv")}
    assert sources == {"p0": "own", "p1": "own", "p2": "template"}
    assert (study.summary["visits"], study.summary["rates"], study.summary["doubtful"]) == (8, 3, [])


def test_the_report_shows_the_mean_rate_and_tells_the_method(study):
    stored, atlas = StoredStudy.open(study.folder), open_image_atlas(study.folder)
    trusted = mean_rate.trusted_people(stored)
    assert trusted == list(RATES)
    inside = voxels(study.labels).reshape(atlas.grid.shape) == VENTRICLE
    shown = mean_rate.mean_rate(stored, atlas, trusted).values[inside].mean()
    assert shown == pytest.approx(100 * np.mean(list(RATES.values())), rel=0.35)
    report = (study.folder / "report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("8 scans of 4 people", "from 4 within-person templates", "Label atlas"))


def test_a_labelled_visit_keeps_its_own_volumes(study, rows):
    table = read(study.folder / "volumes.tsv")
    found = {int(row["label"]): float(row["volume_mm3"]) for row in of(table, "p0") if row["session"] == "v1"}
    assert found == pytest.approx(dict(enumerate(np.bincount(voxels(rows[1]["labels"]).ravel())[1:] / 4, 1)))


def test_a_visits_transform_leads_to_that_visit_and_back(study):
    first, last = (imatlas.load(study.folder / "subjects" / "p0" / "visits" / session) for session in ("v0", "v1"))
    labels, truth = voxels(study.labels), visit(0, 0, 0, labels=True)
    assert np.mean((voxels(first.apply(truth, to="fixed", labels=True)) == labels)[labels > 0]) > 0.93
    points = np.array([[3.0, 3, 0], [-4, -5, 0], [8, 0, 0]])
    assert last.apply(last.apply(points, to="moving"), to="fixed") == pytest.approx(points, abs=0.05)
    change = voxels(study.folder / "subjects" / "p0" / "change.nii.gz")
    between = (voxels(last.log_jacobian) - voxels(first.log_jacobian)) / 1.5
    assert rms((between - change)[labels > 0]) < 0.25 * rms(change[labels > 0])


def test_the_carried_rate_takes_one_visit_to_the_next(study):
    folder = study.folder / "subjects" / "p0"
    person, flow = imatlas.load(folder), imatlas.exp(folder / "rate.nii.gz", time=1.5)
    own = imatlas.exp(study.folder / "people" / "p0" / "rate.nii.gz", time=1.5)
    points = np.array([[6.0, 3, 0], [3, 9, 0], [0, 3, 0], [3, -3, 0]])
    start = person.apply(points, to="moving")
    moved = person.apply(flow.apply(points, to="moving"), to="moving") - start
    expected = own.apply(start, to="moving") - start
    assert rms(moved - expected) < 0.15 * rms(expected)


def test_the_other_commands_take_it_as_an_atlas(copy, tmp_path):
    imatlas.pga(copy, quiet=True)
    report = (copy / "report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ('id="modes"', "Visit v2, after 3: good", "volumes against time"))
    imatlas.export(copy, tmp_path / "out", formats=["warp"], quiet=True)
    assert list((tmp_path / "out" / "subjects" / "p1" / "visits" / "v2").glob("*.nii.gz"))
    with pytest.raises(imatlas.InputError, match="imatlas longitudinal"):
        imatlas.build(copy / "people", copy)


def test_one_person_is_enough_and_reversed_time_negates_the_change(rows, tmp_path):
    forward = run(tmp_path / "forward", of(rows, "p1")).folder
    with pytest.warns(imatlas.InputWarning, match="is before"):
        backward = run(tmp_path / "backward", [row | {"time": -row["time"]} for row in of(rows, "p1")]).folder
    ours, theirs = (voxels(folder / "subjects" / "p1" / "change.nii.gz") for folder in (forward, backward))
    assert rms(ours + theirs) < 0.01 * rms(ours)
    assert ventricle_rates(backward)["p1"] == pytest.approx(-ventricle_rates(forward)["p1"], rel=0.01)


def test_people_visits_and_labels_are_added_without_matching_the_others_again(study, rows, tmp_path, monkeypatch):
    folder = tmp_path / "atlas"
    run(folder, [row | {"labels": ""} for row in of(rows, "p0", "p1", "p2") if row["session"] != "v2"])
    assert not (folder / "changes.tsv").exists()
    followed = counted(monkeypatch, following, "follow")
    grown = run(folder, rows, jobs=1)
    assert sorted(len(visits) for visits, _ in followed) == [1, 3]
    assert ventricle_rates(folder) == pytest.approx(ventricle_rates(study.folder), rel=0.03)
    assert list(grown.subjects) == ["p0", "p1", "p2", "p3"]
    run(folder, rows, jobs=1)
    assert len(followed) == 2


def test_a_corrected_time_keeps_the_atlas_and_its_modes(study, copy, rows):
    imatlas.pga(copy, quiet=True)
    run(copy, [row | {"time": row["time"] * 12} for row in rows])
    assert ventricle_rates(copy) == pytest.approx({id: rate / 12 for id, rate in ventricle_rates(study.folder).items()})
    assert imatlas.load(copy).scores.shape == (4, 3)


def test_a_stopped_run_resumes_to_the_same_result(study, rows, tmp_path, monkeypatch):
    folder, original = tmp_path / "atlas", carrying._regions

    def failing(job, person, *others):
        return 1 / 0 if person.id == "p2" else original(job, person, *others)

    monkeypatch.setattr(carrying, "_regions", failing)
    with pytest.raises(imatlas.SubjectError, match="p2"):
        run(folder, rows, jobs=1)
    with pytest.raises(imatlas.InputError, match="not finished"):
        imatlas.export(folder, tmp_path / "out")
    monkeypatch.undo()
    carried = counted(monkeypatch, carrying, "_regions")
    run(folder, rows, jobs=1)
    assert len(carried) == 1
    for name in "changes.tsv", "subjects/p2/change.nii.gz", "subjects/p1/visits/v1/warp.nii.gz":
        assert content(folder / name) == content(study.folder / name)
    assert not (folder / "work").exists()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rows: of(rows, "p0", "p1", "p3"), {}, "subject p2 .* is missing"),
        (lambda rows: [row for row in rows if row["session"] != "v2"], {}, "subject p1 .* visit, v2,"),
        (lambda rows: [row | {"labels": ""} for row in rows], {}, "subject p0 .* has labels"),
        (list, {"stiffness": 2}, "stiffness = 1"),
        (list, {"resolution": 1}, "resolution = None"),
    ],
)
def test_a_command_that_would_lose_results_is_refused(copy, rows, change, options, message):
    with pytest.raises(imatlas.InputError, match=message):
        run(copy, change(rows), **options)
    assert json.loads((copy / "longitudinal.json").read_text())["complete"]


def test_a_damaged_scan_is_named_by_person_and_visit(rows, tmp_path):
    (tmp_path / "bad.nii.gz").write_text("not an image")
    with pytest.raises(imatlas.InputError, match=r"Subject p0, visit v1: .*bad\.nii\.gz"):
        run(tmp_path / "atlas", [rows[0], rows[1] | {"image": tmp_path / "bad.nii.gz"}])
    assert not (tmp_path / "atlas").exists()


def test_an_ordinary_atlas_is_not_overwritten(atlas, rows, tmp_path):
    with pytest.raises(imatlas.InputError, match="not of repeated scans"):
        imatlas.longitudinal(table_of(tmp_path / "visits.csv", rows), atlas)


def test_someone_else_s_visit_is_named_and_left_out_and_can_be_removed(study, rows, tmp_path):
    folder, own = tmp_path / "atlas", of(rows, "p1")
    other = save(tmp_path / "other.nii.gz", stranger())
    mixed = [*own, own[0] | {"session": "v9", "time": 4, "image": other, "labels": ""}]
    with pytest.warns(imatlas.ResultWarning) as said, pytest.raises(imatlas.DoubtfulResultError):
        run(folder, mixed, strict=True)
    assert re.search("Subject p1: .*Visit v9 .*someone else", str(said[0].message))
    assert [(row["verdict"], row["counts"]) for row in read(folder / "visits.tsv")][2:] == [
        ("good", "true"),
        ("doubtful", "false"),
    ]
    assert ventricle_rates(folder)["p1"] == pytest.approx(ventricle_rates(study.folder)["p1"], rel=0.02)
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert "Included, without a visit that did not match the others: p1" in report and "mean rate of 1 person" in report
    assert "1 visit that did not match the person&#x27;s others was left out" in report
    stored = StoredStudy.open(folder)
    (line,) = volumes_in_time._regions(stored, ["p1"])[VENTRICLE].lines
    assert line[:, 0].tolist() == [0, 0.5, 3]
    assert run(folder, own, strict=True).summary["doubtful"] == []
    assert not (folder / "subjects" / "p1" / "visits" / "v9").exists()


def test_a_person_s_labels_that_disagree_are_doubted(rows, tmp_path):
    first, second = of(rows, "p0")
    labels = visit(0, 0, 0, labels=True)
    swapped = save(tmp_path / "swapped.nii.gz", nifti(np.int16([0, 2, 1, 4, 3])[voxels(labels)], labels.affine))
    with pytest.warns(imatlas.ResultWarning) as said:
        run(tmp_path / "atlas", [first | {"labels": swapped}, second])
    assert re.search("p0.*labels of visits v0 and v1 disagree", str(said[0].message))


def test_a_code_for_a_missing_time_is_pointed_out(rows, tmp_path):
    first, second = of(rows, "p2")
    with pytest.warns(imatlas.InputWarning, match="missing value in p2 visit v0"):
        run(tmp_path / "atlas", [first | {"time": -999}, second])
