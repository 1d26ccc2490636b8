import csv
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from phantoms import brain, centred, flat, nifti, save, sway, voxels

import imatlas
from imatlas.cohort.images import read_cohort
from imatlas.cohort.names import names_of_files, safe_ids


@given(st.lists(st.text(max_size=200) | st.sampled_from(["a", "A", "a_2", "..", "a/", "a?"]), unique=True, max_size=8))
def test_ids_are_distinct_single_folder_names(names):
    ids = safe_ids(names)
    assert len({id.casefold() for id in ids}) == len(names)
    for id in ids:
        assert Path(id).parts == (id,)
        assert id[0] not in ".=+-@" and len(id.encode()) < 200


def test_parent_folders_are_added_only_where_names_clash():
    paths = ["/d/a/anat/T1.nii.gz", "/d/b/anat/T1.NII", "/d/b/anat/other.v2.nii"]
    assert names_of_files(list(map(Path, paths))) == ["a_anat_T1", "b_anat_T1", "other.v2"]


@pytest.mark.filterwarnings("ignore:.*too few subjects for a permutation")
def test_hostile_names_stay_text_and_inside_the_folder(tmp_path):
    names = ["../x", "<b>", "=1+1", "José 007"]
    for n in range(4):
        save(tmp_path / f"étude {n}" / "T1.nii.gz", brain((44, 50, 1), move=flat(sway(n))))
    (tmp_path / "t.tsv").write_text(
        "subject\timage\tage\n" + "".join(f"{name}\tétude {n}/T1.nii.gz\t{n}\n" for n, name in enumerate(names)),
        encoding="utf-8",
    )
    before = set(tmp_path.iterdir())
    folder = imatlas.build(tmp_path / "t.tsv", tmp_path / "atlas", preset="fast").folder
    assert set(tmp_path.iterdir()) - before == {folder}
    assert len(list((folder / "subjects").iterdir())) == 4
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page and "&lt;b&gt;" in page
    with (folder / "subjects.tsv").open(encoding="utf-8") as file:
        assert not any(cell.startswith("=") for row in csv.reader(file, delimiter="\t") for cell in row)
    assert (
        imatlas.compare(folder, tmp_path / "c", table=tmp_path / "t.tsv", by="age", permutations=20).summary["subjects"]
        == 4
    )


def touched(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
    return [folder / name for name in names]


def test_one_label_file_is_not_given_to_scans_that_share_its_name(tmp_path):
    scans = touched(tmp_path, "a/T1.nii", "b/T1.nii", "labels/T1.nii")[:2]
    with pytest.raises(imatlas.InputError, match="named a_T1"):
        read_cohort(scans, labels=tmp_path / "labels")


def test_both_files_of_a_pair_are_one_subject(tmp_path):
    assert [subject.id for subject in read_cohort(touched(tmp_path, "a.hdr", "a.img", "b.hdr", "b.img"))] == ["a", "b"]


def test_no_column_of_images_is_misread_or_dropped_in_silence(tmp_path):
    (tmp_path / "t.csv").write_text("image,t2,aparc\na.nii,a2.nii,a3.nii\nb.nii,b2.nii,b3.nii")
    with pytest.warns(imatlas.InputWarning, match="aparc is not used"):
        assert len(read_cohort([tmp_path / "t.csv"])[0].channels) == 2
    (tmp_path / "t.csv").write_text("image,t2\na.nii,a2.nii\nb.nii,")
    with pytest.raises(imatlas.InputError, match="line 3: the t2 cell is empty"):
        read_cohort([tmp_path / "t.csv"])


def test_labels_that_miss_their_scan_are_refused(cohort, tmp_path):
    for n in range(5):
        save(tmp_path / f"s{n}.nii", nifti(voxels(brain(labels=True)), centred(centre=(500, 0, 0))))
    with pytest.raises(imatlas.InputError, match="no label lies inside"):
        imatlas.build(cohort / "images", tmp_path / "atlas", labels=tmp_path)
