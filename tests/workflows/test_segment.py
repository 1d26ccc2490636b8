import csv
import json
import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from benchmarking.scoring import label_dice
from phantoms import SHAPE, as_t2, brain, centred, content, flat, head, nifti, save, stored_as, sway, voxels

import imatlas
from imatlas.diffeo.transform import Mapping
from imatlas.io.images import read_image, read_labels
from imatlas.registration.scan import prepare
from imatlas.segmentation.fusion import Fusion, Voter
from imatlas.segmentation.labeller import Labeller

pytestmark = pytest.mark.upright
STORED = Path(__file__).parents[1] / "stored" / "format-1"
SLICE, LABELS = (40, 46), [1, 2, 3, 4]


def a_slice(seed, labels=False):
    return brain(SLICE, centred(SLICE), flat(sway(seed)), labels)


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines(), delimiter="\t"))


def record(folder):
    return json.loads((folder / "segmentation.json").read_text())


def build_slices(folder, labelled, change=lambda labels: labels):
    lines = ["subject\timage\tlabels"]
    for n in range(4):
        save(folder / "in" / f"s{n}.nii", a_slice(n))
        save(folder / "in" / f"l{n}.nii", nifti(change(voxels(a_slice(n, labels=True))), centred(SLICE)))
        lines.append(f"s{n}\tin/s{n}.nii\t" + f"in/l{n}.nii" * (n in labelled))
    (folder / "cohort.tsv").write_text("\n".join(lines))
    return imatlas.build(folder / "cohort.tsv", folder / "atlas", preset="fast").folder


@pytest.fixture(scope="module")
def slices(tmp_path_factory):
    """A 2D atlas with one unlabelled subject, whose inputs are gone."""
    folder = tmp_path_factory.mktemp("slices")
    atlas = build_slices(folder, labelled=(0, 1, 3))
    shutil.rmtree(folder / "in")
    return atlas


def test_a_scan_is_labelled_and_measured_on_its_own_grid(atlas, tmp_path):
    shape = 34, 38, 30
    affine = centred(shape, (1.1, 1.1, 1.2), degrees=(8, 0, 5))
    scan, truth = (stored_as(brain(shape, affine, sway(9), labels), "PIL") for labels in (False, True))
    result = imatlas.segment(atlas, save(tmp_path / "new.nii", scan), tmp_path / "out", voters=3)
    labels, confidence = (nib.load(result.folder / "new" / f"{name}.nii.gz") for name in ("labels", "confidence"))
    assert np.allclose(labels.affine, scan.affine, atol=1e-4)
    assert label_dice(voxels(labels), voxels(truth), LABELS) > 0.93
    wrong = voxels(labels) != voxels(truth)
    assert voxels(confidence)[wrong].mean() < 0.8 < 0.95 < voxels(confidence)[~wrong].mean() <= 1
    volumes = rows(result.folder / "volumes.tsv")
    assert list(volumes[0]) == ["subject", "label", "name", "volume_mm3"]
    expected = np.bincount(voxels(labels).ravel())[1:] * 1.1 * 1.1 * 1.2
    assert [float(row["volume_mm3"]) for row in volumes] == pytest.approx(expected, rel=1e-5)
    assert (result.summary["doubtful"], len(record(result.folder / "new")["voters"])) == ([], 3)


@pytest.mark.parametrize("kind", ["t2", "head"])
def test_another_contrast_and_a_whole_head_are_labelled(atlas, tmp_path, kind):
    scan = as_t2(brain(move=sway(9))) if kind == "t2" else head(sway(9))
    imatlas.segment(atlas, scan, tmp_path, voters=2)
    truth = brain(scan.shape, scan.affine, sway(9), labels=True)
    assert label_dice(voxels(tmp_path / "subject_001" / "labels.nii.gz"), voxels(truth), LABELS) > 0.85


def test_the_most_similar_labelled_subject_votes_first(slices, tmp_path):
    scans = [save(tmp_path / f"{n}" / "T1.nii", a_slice(n)) for n in range(4)]
    out = imatlas.segment(slices, scans, tmp_path / "out").folder
    assert [record(out / f"{n}_T1")["voters"][0] for n in (0, 1, 3)] == ["s0", "s1", "s3"]
    assert sorted(record(out / "2_T1")["voters"]) == ["s0", "s1", "s3"]
    assert label_dice(voxels(out / "2_T1" / "labels.nii.gz"), voxels(a_slice(2, labels=True)), LABELS) > 0.92


def fused(scan, *voters):
    image = read_image(scan)
    fusion = Fusion(prepare([image]), image.grid.standard(), [1])
    for own, labels in voters:
        fusion.add(
            Voter(prepare([read_image(own)]), read_labels(labels), read_image(own).grid, Mapping.linear(np.eye(4)))
        )
    return fusion.result()[0].values


def test_one_voter_that_looks_like_the_scan_outweighs_two_that_do_not():
    like, unlike = ([brain(move=move, labels=labels) for labels in (False, True)] for move in (sway(1), sway(2, 3)))
    found = fused(like[0], unlike, unlike, like)
    assert label_dice(found, voxels(like[1]), LABELS) > 0.95 > 0.8 > label_dice(found, voxels(unlike[1]), LABELS)


def test_voters_have_no_say_beyond_their_field_of_view():
    whole = brain(), brain(labels=True)
    cut = [image.slicer[: SHAPE[0] // 2] for image in whole]
    other = nifti(voxels(brain(move=sway(3))), whole[0].affine), whole[1]
    assert label_dice(fused(whole[0], *[cut] * 6, other), voxels(whole[1]), LABELS) > 0.97


def test_large_ids_keep_their_values_and_names_stay_text(tmp_path):
    big = 2**24 + 1
    atlas = build_slices(tmp_path, range(4), lambda labels: np.where(labels > 0, labels.astype(np.int32) + big, 0))
    (tmp_path / "names.tsv").write_text(
        f"index\tname\n{big + 1}\t<b>rim\n{big + 2}\t=1+1\n{big + 3}\ta\n{big + 4}\tb\n"
    )
    imatlas.build(tmp_path / "cohort.tsv", atlas, preset="fast", label_names=tmp_path / "names.tsv")
    out = imatlas.segment(atlas, a_slice(7), tmp_path / "out").folder
    assert set(np.unique(voxels(out / "subject_001" / "labels.nii.gz"))) == {0, *(big + n for n in LABELS)}
    assert [row["name"] for row in rows(out / "volumes.tsv")] == ["<b>rim", "'=1+1", "a", "b"]
    assert "&lt;b&gt;rim" in (out / "report.html").read_text(encoding="utf-8")


def test_labels_that_are_added_later_are_stored_as_if_given_at_once(slices, tmp_path):
    atlas = build_slices(tmp_path, labelled=())
    with pytest.raises(imatlas.InputError, match="no labels"):
        imatlas.segment(atlas, a_slice(7), tmp_path / "out")
    build_slices(tmp_path, labelled=(0, 1, 3))
    kept = [path.relative_to(slices) for path in (slices / "labelled.json", *slices.glob("subjects/*/original/*"))]
    assert len(kept) == 10
    assert [path for path in kept if content(atlas / path) != content(slices / path)] == []


def test_a_released_atlas_is_refused_with_a_remedy_that_works(tmp_path):
    atlas, inputs = shutil.copytree(STORED / "atlas", tmp_path / "atlas"), STORED / "inputs"
    *members, new = sorted((inputs / "images").iterdir())
    with pytest.raises(imatlas.InputError, match="imatlas build` again"):
        imatlas.segment(atlas, new, tmp_path / "out")
    imatlas.build(members, atlas, labels=inputs / "labels")
    assert (atlas / "atlas.json").read_bytes() == (STORED / "atlas" / "atlas.json").read_bytes()
    imatlas.segment(atlas, new, tmp_path / "out")
    assert (
        label_dice(voxels(tmp_path / "out" / "s4" / "labels.nii.gz"), voxels(inputs / "labels" / new.name), LABELS)
        > 0.8
    )


def test_a_wrong_scan_is_doubtful_and_still_written(slices, tmp_path):
    noise = nifti(np.random.default_rng(0).uniform(0, 100, SLICE).astype(np.float32), centred(SLICE))
    with pytest.warns(imatlas.ResultWarning, match="doubtful"), pytest.raises(imatlas.DoubtfulResultError) as raised:
        imatlas.segment(slices, [noise, a_slice(7)], tmp_path, strict=True)
    assert raised.value.result.summary["doubtful"] == ["subject_001"]
    assert [row["verdict"] for row in rows(tmp_path / "subjects.tsv")] == ["doubtful", "good"]


def test_labels_that_the_scan_cuts_are_named(slices, tmp_path):
    with pytest.warns(imatlas.ResultWarning, match="reach the edge of the scan.*: label 1"):
        imatlas.segment(slices, nifti(voxels(a_slice(7))[:, :37], centred(SLICE)), tmp_path)


def test_a_voter_of_another_protocol_is_named(slices, tmp_path):
    atlas = shutil.copytree(slices, tmp_path / "atlas")
    outline = nifti(voxels(a_slice(1, labels=True)).clip(0, 1), centred(SLICE))
    save(atlas / "subjects" / "s1" / "original" / "labels.nii.gz", outline)
    with pytest.warns(imatlas.ResultWarning, match="vote against them: s1\\."):
        imatlas.segment(atlas, a_slice(7), tmp_path / "out")


def test_labels_that_disagree_with_the_rest_are_named_and_do_not_vote(tmp_path):
    changes = iter([np.asarray, lambda labels: np.where(labels, labels % 4 + 1, 0), np.asarray, np.asarray])
    with pytest.warns(imatlas.ResultWarning, match="disagree with the others' in template space: s1\\."):
        atlas = build_slices(tmp_path, range(4), lambda labels: next(changes)(labels))
    with pytest.warns(imatlas.ResultWarning, match="do not vote.*s1"):
        assert imatlas.segment(atlas, a_slice(7), tmp_path / "out").summary["voters"] == 3


def test_masks_and_channels_are_kept_and_used(tmp_path):
    lines, lesion = ["subject\timage\tt2\tmask\tlabels"], np.zeros(SLICE, bool)
    lesion[24:29, 10:16] = True
    save(tmp_path / "mask.nii", nifti((~lesion).astype(np.uint8), centred(SLICE)))
    for n in range(4):
        for name, image in ("t1", a_slice(n)), ("t2", as_t2(a_slice(n))):
            save(tmp_path / f"{name}-{n}.nii", nifti(voxels(image) + 300 * lesion * (n % 2), image.affine))
        save(tmp_path / f"l{n}.nii", a_slice(n, labels=True))
        lines.append(f"s{n}\tt1-{n}.nii\tt2-{n}.nii\t{'mask.nii' * (n % 2)}\tl{n}.nii")
    (tmp_path / "old.tsv").write_text("\n".join(lines[:4]))
    (tmp_path / "new.tsv").write_text("\n".join([lines[0], lines[4]]))
    atlas = imatlas.build(tmp_path / "old.tsv", tmp_path / "atlas", preset="fast")
    with pytest.raises(imatlas.InputError, match="2 channels, and 1 were given"):
        imatlas.segment(atlas, a_slice(3), tmp_path / "out")
    found = voxels(imatlas.segment(atlas, tmp_path / "new.tsv", tmp_path / "out").folder / "s3" / "labels.nii.gz")
    assert label_dice(found, voxels(a_slice(3, labels=True)), LABELS) > 0.9
    assert found[lesion].all()


def test_doubtful_subjects_vote_only_if_there_are_no_others(slices, tmp_path):
    atlas = shutil.copytree(slices, tmp_path / "atlas")
    content = json.loads((atlas / "atlas.json").read_text())
    for doubtful, voters, words in (["s1"], ["s0", "s3"], "do not vote.*s1"), (["s0", "s1", "s3"], None, "itself"):
        content["summary"]["doubtful"] = doubtful
        (atlas / "atlas.json").write_text(json.dumps(content))
        with pytest.warns(imatlas.ResultWarning, match=words):
            result = imatlas.segment(atlas, a_slice(1), tmp_path / "out", voters=2 if voters else 3)
        assert sorted(record(result.folder / "subject_001")["voters"]) == (voters or doubtful)
        assert bool(result.summary["doubtful"]) == (voters is None)


def test_bad_input_is_refused_before_any_work(slices, tmp_path):
    for bad, words in (tmp_path / "absent.nii", "no such file"), (brain(), "single slice"):
        with pytest.raises(imatlas.InputError, match=words):
            imatlas.segment(slices, [a_slice(7), bad], tmp_path / "out")
    with pytest.raises(imatlas.InputError, match="atlas of shapes"):
        imatlas.segment(STORED / "curves", a_slice(7), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_failure_loses_nothing_and_only_what_is_new_is_done_again(slices, tmp_path, monkeypatch):
    scans, out = [save(tmp_path / f"{name}.nii", a_slice(7)) for name in "abc"], tmp_path / "out"
    label, done = Labeller.label, []

    def failing_once(self, images):
        done.append(Path(images.name).stem)
        if done == ["a", "b"]:
            raise ValueError("bad luck")
        return label(self, images)

    monkeypatch.setattr(Labeller, "label", failing_once)
    with pytest.raises(imatlas.SubjectError, match="b: ValueError: bad luck"):
        imatlas.segment(slices, scans, out)
    assert {row["subject"] for row in rows(out / "volumes.tsv")} == {"a", "c"}
    save(scans[2], a_slice(8))
    imatlas.segment(slices, scans, out, threads=2)
    assert sorted(done) == ["a", "b", "b", "c", "c"]
    assert content(out / "a" / "confidence.nii.gz") == content(out / "b" / "confidence.nii.gz")
    with pytest.warns(imatlas.InputWarning, match="b, c are from an earlier command"):
        imatlas.segment(slices, scans[0], out)
    assert (out / "b" / "labels.nii.gz").exists()
