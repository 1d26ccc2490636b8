import csv
import json
import shutil
import subprocess
import sys

import bids
import numpy as np
import pytest
from phantoms import brain, flat, nifti, save, sway, voxels

import imatlas
from imatlas.cli.spreading import spread_labels
from imatlas.cohort.bids import choose
from imatlas.cohort.bids_account import announce, check_fetched
from imatlas.cohort.images import read_cohort
from imatlas.io.bids import is_bids, list_images

QUICK = {"preset": "fast", "linear_only": True, "rounds": 1}
MNI = "space-MNI152NLin2009cAsym"


def place(root, name):
    folders = [word for word in name.split("_") if word.startswith(("sub-", "ses-"))]
    path = root.joinpath(*folders, "anat", name if "." in name else f"{name}.nii.gz")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def dataset(root, *names):
    for name in names:
        place(root, name).touch()
    return root


def scanned(root, *names):
    for seed, name in enumerate(names):
        image = brain((44, 50, 1), move=flat(sway(seed)))
        save(place(root, name), nifti((voxels(image) > 1).astype(np.uint8), image.affine) if "mask" in name else image)
    return root


def stem(image):
    return image and image.path.name.removesuffix(".nii.gz")


def test_the_listing_is_that_of_pybids(tmp_path):
    (tmp_path / "dataset_description.json").write_text(json.dumps({"Name": "generated", "BIDSVersion": "1.9.0"}))
    dataset(tmp_path, "sub-01_T1w", "sub-02_ses-a_run-01_T2w.nii", "sub-02_ses-b_part-phase_T1w")
    place(tmp_path, "sub-01_T1w.json").write_text("{}")
    for other in "derivatives/tool", "sourcedata":
        dataset(tmp_path / other, "sub-03_T1w")
    theirs = {
        file.path: [file.entities.get(key) for key in ("subject", "session", "run", "part", "suffix")]
        for file in bids.BIDSLayout(tmp_path).get(extension=[".nii", ".nii.gz"])
    }
    ours = {}
    for image in list_images(tmp_path):
        person, run, part = map(image.entities.get, ("sub", "run", "part"))
        ours[str(image.path)] = [person, image.session, run and int(run), part, image.suffix]
    assert ours == theirs and len(ours) == 3


@pytest.mark.parametrize(
    ("suffix", "chosen", "others"),
    [
        ("T1w", "run-2_T1w", ["run-10_T1w"]),
        ("run-1_T1w", "run-01_T1w", ["run-02_T1w"]),
        ("run-01_T1w", "T1w", ["T2w"]),
        ("T1w", "part-mag_T1w", ["part-imag_T1w", "part-phase_T1w"]),
        ("part-phase_T1w", "part-phase_T1w", ["part-mag_T1w"]),
        ("T1w", "echo-1_T1w", ["echo-2_T1w"]),
        ("inv-2_MP2RAGE", "inv-02_part-mag_MP2RAGE", ["inv-01_part-mag_MP2RAGE", "inv-02_part-phase_MP2RAGE"]),
        ("T1w", "rec-norm_T1w", ["ce-gad_T1w"]),
        ("T1w", "desc-preproc_T1w", ["desc-brain_T1w", f"{MNI}_desc-preproc_T1w", "res-2_desc-preproc_T1w"]),
        (f"{MNI}_T1w", f"{MNI}_res-1_T1w", [f"{MNI}_res-2_T1w", "T1w"]),
        ("T2w", "space-T1w_T2w", [f"{MNI}_T2w"]),
        ("T1w", "ses-2_run-2_T1w", ["ses-10_run-1_T1w"]),
        ("ses-2_T1w", "ses-02_T1w", ["ses-01_T1w"]),
        ("T1w", "desc-preproc_T1w", ["ses-1_desc-preproc_T1w"]),
        ("T1w", "T1w", ["T1w.nii"]),
        ("T1w_preproc", "T1w_preproc", [f"T1w_{MNI}_preproc"]),
    ],
)
def test_one_image_of_a_person_is_chosen(tmp_path, suffix, chosen, others):
    root = dataset(tmp_path, *(f"sub-01_{name}" for name in (chosen, *others)))
    image = choose(root, suffix, []).chosen["sub-01"].image
    assert stem(image) == f"sub-01_{chosen}"


def test_the_kind_that_most_people_have_is_preferred(tmp_path):
    dataset(tmp_path, "sub-01_acq-a_T1w", "sub-01_acq-b_T1w", "sub-02_acq-b_T1w")
    assert stem(choose(tmp_path, "T1w", []).chosen["sub-01"].image) == "sub-01_acq-b_T1w"


def test_everyone_is_chosen_or_named_with_the_reason(tmp_path):
    names = "sub-1_T1w", "sub-2_run-2_T1w", "sub-3_T2w", "sub-4_part-phase_T1w", f"sub-5_{MNI}_T1w", "sub-6_T1w.json"
    choice = choose(dataset(tmp_path, *names), "run-1_T1w", [])
    with pytest.warns(imatlas.InputWarning) as caught:
        announce(choice)
    assert list(choice.chosen) == ["sub-1"]
    assert [str(warning.message).split(": ", 1)[1] for warning in caught] == [
        "left out sub-2: their T1w images are not run-1.",
        "left out sub-3, sub-6: no T1w image.",
        "left out sub-4: their T1w images are not of magnitude.",
        "left out sub-5: their T1w images are not in native space.",
    ]


def test_a_standard_space_serves_with_a_warning_where_there_is_no_other(tmp_path):
    with pytest.warns(imatlas.InputWarning, match="not in native space"):
        announce(choose(dataset(tmp_path, f"sub-1_{MNI}_T1w", f"sub-2_{MNI}_T1w"), "T1w", []))


@pytest.mark.filterwarnings("ignore:.*most images are")
def test_a_mask_goes_only_with_the_image_that_it_was_made_for(tmp_path):
    dataset(tmp_path, "sub-1_desc-preproc_T1w", "sub-1_desc-brain_mask", "sub-1_desc-ribbon_mask")
    dataset(tmp_path, "sub-2_desc-preproc_T1w", f"sub-2_{MNI}_desc-brain_mask")
    dataset(tmp_path, "sub-3_run-1_T1w", "sub-3_run-2_desc-brain_mask")
    dataset(tmp_path, "sub-4_ses-a_run-01_T1w", "sub-4_ses-a_run-1_desc-brain_mask", "sub-4_ses-a_desc-brain_mask")
    choice = choose(tmp_path, "T1w", [])
    masks = [stem(each.mask) for each in choice.chosen.values()]
    assert masks == ["sub-1_desc-brain_mask", None, None, "sub-4_ses-a_run-1_desc-brain_mask"]
    with pytest.warns(imatlas.InputWarning, match="no desc-brain mask fits the image of sub-2, sub-3"):
        announce(choice)


def test_participants_are_found_however_they_are_spelled(tmp_path):
    dataset(tmp_path, "sub-01_T1w", "sub-02_T1w", "sub-03_T1w", "sub-04_T1w", "sub-05_T2w")
    assert list(choose(tmp_path, "T1w", ["01", "sub-02", "3", "sub-01"]).chosen) == ["sub-01", "sub-02", "sub-03"]
    for label, message in ("09", "there is no sub-09"), ("05", "sub-05 has no T1w"):
        with pytest.raises(imatlas.InputError, match=message):
            choose(tmp_path, "T1w", ["01", label])


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("bids FLAG 01 sub-02 03 -o out", "bids FLAG 01 FLAG sub-02 FLAG 03 -o out"),
        ("-o out FLAG 01 02 bids", "-o out FLAG 01 FLAG 02 bids"),
        ("FLAG=01 02 data/other --preset fast", "FLAG=01 FLAG 02 data/other --preset fast"),
    ],
)
def test_several_labels_may_follow_one_flag(tmp_path, monkeypatch, typed, meant):
    monkeypatch.chdir(dataset(tmp_path / "bids", "sub-01_T1w").parent)
    typed, meant = (line.replace("FLAG", "--participant-label").split() for line in (typed, meant))
    assert spread_labels(typed) == meant


def test_a_scan_of_another_kind_is_warned_of(tmp_path):
    dataset(tmp_path, "sub-01_T1w", "sub-02_T1w", "sub-03_ce-gad_T1w")
    with pytest.warns(imatlas.InputWarning, match=r"not those of sub-03 \(ce-gad_T1w\)"):
        announce(choose(tmp_path, "T1w", []))


def test_the_command_takes_several_labels(tmp_path):
    root = dataset(tmp_path, "sub-01_T1w", "sub-02_T1w")
    words = [sys.executable, "-m", "imatlas", "build", root, "-o", tmp_path / "a", "--participant-label", "01", "09"]
    assert "there is no sub-09" in subprocess.run(words, capture_output=True, text=True).stderr


def test_labels_may_be_named_as_derivatives(tmp_path):
    scans = [place(tmp_path, f"sub-{n}_ses-1_T1w") for n in (1, 10)]
    for name in "sub-1_ses-1", "sub-1_ses-2", "sub-10_ses-1":
        (tmp_path / f"{name}_dseg.nii.gz").touch()
    found = {subject.labels.name for subject in read_cohort(scans, labels=tmp_path)}
    assert found == {"sub-1_ses-1_dseg.nii.gz", "sub-10_ses-1_dseg.nii.gz"}


def test_an_unfetched_link_is_named_and_nothing_stands_in(tmp_path):
    dataset(tmp_path, "sub-01_ses-1_T1w", "sub-02_ses-2_T1w")
    place(tmp_path, "sub-02_ses-1_T1w").symlink_to("../../../.git/annex/objects/absent")
    assert is_bids(tmp_path)
    check_fetched(choose(tmp_path, "T1w", ["01"]))
    with pytest.raises(imatlas.InputError, match=r"sub-02_ses-1_T1w.*datalad get"):
        imatlas.build(tmp_path, tmp_path / "atlas")


def test_a_refusal_says_what_there_is(tmp_path):
    dataset(dataset(tmp_path, "sub-01_T1w") / "derivatives" / "fmriprep", "sub-01_desc-preproc_T1w")
    with pytest.raises(imatlas.InputError, match=r"kinds here are T1w\..*derivatives.fmriprep"):
        choose(tmp_path, "desc-preproc_T1w", [])


@pytest.mark.filterwarnings("ignore:.*most images are")
def test_derivatives_build_with_their_masks_and_grow(tmp_path):
    names = [f"sub-0{n}_{kind}" for n in (1, 2) for kind in ("run-1_desc-preproc_T1w", "desc-brain_mask", f"{MNI}_T1w")]
    root, folder = scanned(tmp_path / "bids", *names, "sub-02_run-2_desc-preproc_T1w"), tmp_path / "atlas"
    with pytest.warns(imatlas.InputWarning, match="several T1w images of sub-02"):
        imatlas.build(root, folder, participant_labels=["01"], bids_subjects=[2], **QUICK)
    with (folder / "bids.tsv").open() as file:
        _, second = csv.DictReader(file, delimiter="\t")
    assert second["mask"] == "sub-02/anat/sub-02_desc-brain_mask.nii.gz" and "run-2" in second["passed_over"]
    assert (folder / "template_coverage.nii.gz").exists()
    scanned(root, "sub-03_T1w", "sub-03_desc-brain_mask")
    assert list(imatlas.build(root, folder, bids_suffix="run-1_T1w", **QUICK).subjects) == [
        "sub-01",
        "sub-02",
        "sub-03",
    ]


@pytest.mark.filterwarnings("ignore::imatlas.errors.InputWarning")
@pytest.mark.parametrize(
    ("suffix", "subjects", "unused"),
    [
        ("T1w", {"sub-1": "sub-1_T1w", "sub-2": "sub-2_T1w"}, ["sub-2_desc-brain_mask"]),
        ("T1w", {"sub-1_ses-a": "sub-1_ses-a_T1w", "sub-1_ses-b": "sub-1_ses-b_T1w", "sub-2": "sub-2_T1w"}, []),
        ("run-1_T1w", {"sub-1": "sub-1_run-1_T1w", "sub-2": "sub-2_run-1_T1w"}, ["sub-3_T1w"]),
    ],
)
def test_an_atlas_of_every_matching_file_keeps_its_subjects(tmp_path, suffix, subjects, unused):
    root, folder = scanned(tmp_path / "bids", *subjects.values(), *unused), tmp_path / "atlas"
    rows = [f"{id},{place(root, name)}" for id, name in subjects.items()]
    (tmp_path / "first.csv").write_text("\n".join(["subject,image", *rows]))
    imatlas.build(tmp_path / "first.csv", folder, **QUICK)
    before = (folder / "atlas.json").read_bytes()
    imatlas.build(root, folder, bids_suffix=suffix, **QUICK)
    assert (folder / "atlas.json").read_bytes() == before
    shutil.copy(place(root, subjects["sub-2"]), place(root, next(iter(subjects.values()))))
    with pytest.raises(imatlas.InputError, match="has changed"):
        imatlas.build(root, folder, bids_suffix=suffix, **QUICK)
