"""Folders keep working when they are moved, and do not give away where they were made."""

import json
import shutil

import numpy as np
import pytest
from phantoms import brain, flat, nifti, save, sway, tissue_points, voxels

import imatlas

pytestmark = pytest.mark.upright
SLICE = (44, 50, 1)


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "home" / "private-name" / "study"
    for n in range(6):
        save(folder / "scans" / f"s{n}.nii.gz", brain(SLICE, move=flat(sway(n))))
        save(folder / "labels" / f"s{n}.nii.gz", brain(SLICE, move=flat(sway(n)), labels=True))
    (folder / "ages.csv").write_text("subject,age\ns0,1\ns1,2\ns2,4\ns3,3\n")
    return folder


def build(study, count=4, folder="atlas", **options):
    scans = sorted((study / "scans").iterdir())[:count]
    return imatlas.build(scans, study / folder, preset="fast", linear="none", **options)


def files_naming(folder, word):
    return [path for path in folder.rglob("*") if path.is_file() and word.encode() in path.read_bytes()]


@pytest.mark.filterwarnings("ignore:.*too few subjects for a permutation")
def test_an_atlas_works_without_its_scans_and_extends_with_them(study, tmp_path):
    imatlas.pga(build(study))
    before = imatlas.project(study / "atlas", study / "scans" / "s5.nii.gz", study / "new")
    points = tissue_points() * [1, 1, 0]
    across = imatlas.apply(before, points, to="moving", from_=study / "atlas" / "subjects" / "s1")
    moved = study.rename(tmp_path / "elsewhere")
    alone = imatlas.load(shutil.copytree(moved / "atlas", tmp_path / "far" / "renamed", ignore=lambda *_: [".written"]))

    assert np.array_equal(imatlas.apply(moved / "new", points, to="moving", from_=alone.subjects["s1"]), across)
    assert imatlas.project(alone, moved / "scans" / "s5.nii.gz", tmp_path / "again").summary == before.summary
    assert (
        imatlas.compare(alone, tmp_path / "c", table=moved / "ages.csv", by="age", permutations=20).summary["subjects"]
        == 4
    )
    assert alone.subjects["s1"].inverse().warped is not None
    assert imatlas.load(moved / "new").inverse().inverse().warped is not None
    assert len(build(moved, 5).subjects) == 5


def test_an_unfinished_atlas_resumes_where_it_is_taken(study, tmp_path, monkeypatch):
    whole = voxels(build(study, folder="whole").template)
    with monkeypatch.context() as patch, pytest.raises(imatlas.SubjectError):
        patch.setattr("imatlas.atlas.images.finish.judge", None)
        build(study)
    assert np.array_equal(voxels(build(study.rename(tmp_path / "elsewhere")).template), whole)


@pytest.mark.filterwarnings("ignore::imatlas.errors.ResultWarning")
@pytest.mark.filterwarnings("ignore:.*too few subjects for a permutation")
def test_nothing_that_is_written_names_the_home_folder(study, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(study.parent))
    scans, out = sorted((study / "scans").iterdir()), tmp_path / "out"
    lesion = save(
        study / "lesion.nii.gz",
        nifti((voxels(study / "labels" / "s1.nii.gz") == 4).astype(np.uint8), brain(SLICE).affine),
    )
    atlas = build(study, align_to=scans[5])
    imatlas.pga(atlas, table=study / "ages.csv", by="age")
    assert "mask of s1.nii.gz" in imatlas.register(*scans[:2], out / "pair", moving_mask=lesion).summary["doubts"][0]
    imatlas.project(atlas, scans[4], out / "projected")
    imatlas.sample(atlas, out / "samples", n=1)
    imatlas.compare(atlas, out / "compared", table=study / "ages.csv", by="age", permutations=20)
    imatlas.export(atlas, out / "exported")
    assert files_naming(out, "private-name") == files_naming(atlas.folder, "private-name") == []
    assert (
        json.loads((atlas.folder / "subjects" / "s0" / "transform.json").read_text())["moving"]
        == "../../../scans/s0.nii.gz"
    )
    assert imatlas.load(out / "pair").inverse().warped is not None


def test_labels_join_a_finished_atlas_and_change_nothing_else(study):
    atlas, labelled = build(study), build(study, folder="labelled", labels=study / "labels")
    imatlas.pga(atlas)
    before = {path: path.read_bytes() for path in atlas.folder.rglob("*.nii.gz")}
    assert atlas.labels is None
    for options in {"labels": study / "labels"}, {}, {"labels": study / "labels"}:
        assert np.array_equal(voxels(build(study, **options).labels), voxels(labelled.labels))
    assert {path: path.read_bytes() for path in before} == before
    assert len(list(atlas.folder.glob("probabilities/*"))) == 4

    with pytest.raises(imatlas.InputError, match=r"s0 .* has labels, which this command lacks"):
        build(study, 5)
    other = shutil.copytree(study / "labels", study / "other")
    shutil.copy(other / "s1.nii.gz", other / "s0.nii.gz")
    with pytest.raises(imatlas.InputError, match=r"s0 .* has changed"):
        build(study, labels=other)
    assert len(build(study, 5, labels=study / "labels").subjects) == 5


def test_the_command_that_made_an_earlier_atlas_leaves_its_record_alone(tmp_path, request):
    stored = request.config.rootpath / "tests" / "stored" / "format-1"
    atlas = shutil.copytree(stored / "atlas", tmp_path / "atlas")
    before = (atlas / "atlas.json").read_bytes()
    imatlas.build(sorted((stored / "inputs" / "images").iterdir())[:4], atlas, labels=stored / "inputs" / "labels")
    assert (atlas / "atlas.json").read_bytes() == before


def test_copies_of_an_earlier_atlas_are_known_for_one_space(tmp_path, request):
    stored = request.config.rootpath / "tests" / "stored" / "format-1" / "atlas"
    here, there = imatlas.load(stored), imatlas.load(shutil.copytree(stored, tmp_path / "copy"))
    points = tissue_points() * [1, 1, 0]
    across = (
        imatlas.compose(here.subjects["s0"].inverse(), each.subjects["s1"]).apply(points) for each in (here, there)
    )
    assert np.array_equal(*across)
