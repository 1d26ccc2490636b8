import os
import shutil

import numpy as np
import pytest
from phantoms import mean_distance, rms, tissue_points, voxels
from planted import read_columns

import imatlas


def test_opening_and_listing_read_no_image(atlas, tmp_path):
    hollow = shutil.copytree(atlas, tmp_path / "atlas")
    for file in hollow.rglob("*.nii.gz"):
        file.write_bytes(b"not an image")
    opened = imatlas.load(hollow)
    assert isinstance(opened, imatlas.Atlas)
    assert list(opened.subjects) == [f"s{n}" for n in range(5)]
    assert [each.summary["verdict"] for each in opened.subjects.values()] == ["good"] * 5
    assert repr(opened).startswith("<Atlas: 5 subjects, 36×42×34 voxels of 1 mm, labels, in ")
    assert "fixed template.nii.gz, moving s2.nii.gz" in repr(opened.subjects["s2"])
    with pytest.raises(imatlas.InputError, match=r"template\.nii\.gz"):
        opened.template  # noqa: B018
    with pytest.raises(KeyError, match="such as 's0'"):
        opened.subjects[0]
    shutil.rmtree(hollow)
    assert "no longer whole" in repr(opened)


def test_its_parts_are_its_files_and_its_modes_rebuild_a_subject(atlas, tmp_path, monkeypatch):
    shutil.copytree(atlas, tmp_path / "atlas")
    monkeypatch.chdir(tmp_path)
    opened = imatlas.load("atlas")
    with pytest.raises(imatlas.InputError, match="imatlas pga"):
        opened.scores  # noqa: B018
    imatlas.pga(opened)
    os.chdir(atlas)
    assert np.array_equal(voxels(opened.template), voxels(atlas / "template.nii.gz"))
    assert np.array_equal(voxels(opened.labels), voxels(atlas / "template_dseg.nii.gz"))
    assert np.array_equal(opened.scores[:, 1], read_columns(tmp_path / "atlas" / "pga" / "scores.tsv")["mode_02"])
    assert (len(opened.modes), len(opened.modes[1:]), opened.scores.shape) == (4, 3, (5, 4))
    rebuilt = sum(score * voxels(mode) for score, mode in zip(opened.scores[2], opened.modes, strict=True))
    own = voxels(opened.subjects["s2"].velocity)
    assert rms(rebuilt - own) < 0.03 * rms(own)
    assert "data:image/jpeg" in opened._repr_html_()


def test_a_mode_s_exp_is_the_sample_and_subjects_compose_as_from_does(atlas, tmp_path):
    opened = imatlas.load(shutil.copytree(atlas, tmp_path / "atlas"))
    imatlas.pga(opened)
    imatlas.sample(opened, tmp_path / "samples", coefficients=[2])
    moved = imatlas.exp(opened.modes[0], 2).apply(opened.template, to="moving")
    assert rms(voxels(moved) - voxels(tmp_path / "samples" / "sample_001.nii.gz")) < 0.01 * rms(voxels(moved))

    first, second, points = opened.subjects["s0"], opened.subjects["s3"], tissue_points()
    across = imatlas.compose(first.inverse(), second).apply(points, to="moving")
    assert mean_distance(across, imatlas.apply(second, points, to="moving", from_=first)) == 0


def test_load_says_what_a_wrong_path_is(atlas):
    with pytest.raises(imatlas.InputError, match="Give its folder"):
        imatlas.load(atlas / "template.nii.gz")
    with pytest.raises(imatlas.InputError, match="whole atlas"):
        imatlas.log(imatlas.load(atlas))


def test_a_lost_file_is_named_and_not_taken_for_one_that_never_was(atlas, tmp_path):
    opened = imatlas.load(shutil.copytree(atlas, tmp_path / "atlas"))
    for file in "template_dseg.nii.gz", "subjects/s0/velocity.nii.gz":
        (opened.folder / file).unlink()
    with pytest.raises(imatlas.InputError, match="template_dseg"):
        opened.labels  # noqa: B018
    with pytest.raises(imatlas.InputError, match="velocity"):
        opened.subjects["s0"].velocity  # noqa: B018
