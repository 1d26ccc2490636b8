import dataclasses
import shutil

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from itk_reader import _through, to_fixed, to_moving
from phantoms import brain, centred, content, flat, mean_distance, save, stored_as, sway, tissue_points, voxels

import imatlas

pytestmark = pytest.mark.upright
POINTS = tissue_points()
SLICE = (44, 50)


def volumes():
    shape = (44, 46, 40)
    moving = brain(shape, centred(shape, 1.1, (10, -8, 20), (6, -3, 2)), lambda p: sway(1)((p - [6, -3, 2]) / 1.1))
    return stored_as(brain(), "LPS"), moving


def slices(shape):
    return brain(shape), brain(shape, move=lambda p: flat(sway(1))(p / 1.08 + [1, 2, 0]))


PAIRS = {"volumes": volumes, "true 2D": lambda: slices(SLICE), "one slice": lambda: slices((*SLICE, 1))}


@pytest.fixture(scope="module", params=PAIRS)
def pair(request):
    fixed, moving = PAIRS[request.param]()
    points = POINTS * [1, 1, request.param == "volumes"]
    return fixed, moving, points, imatlas.register(fixed, moving, preset="fast")


def test_without_an_output_nothing_is_written_and_saving_gives_the_command_s_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    transform = imatlas.register(*volumes(), preset="fast")
    assert (list(tmp_path.iterdir()), transform.folder, transform.summary["verdict"]) == ([], None, "good")
    with pytest.raises(imatlas.InputError, match="has not been saved"):
        imatlas.export(transform, "exported")
    saved, written = transform.save("saved"), imatlas.register(*volumes(), "written", preset="fast")
    assert saved.summary == written.summary == imatlas.load("saved").summary
    for file in written.folder.rglob("*.*"):
        twin = saved.folder / file.relative_to(written.folder)
        if file.name == "report.html":
            assert twin.read_bytes() == file.read_bytes().replace(b" --output written", b"")
        else:
            assert content(twin) == content(file), file.name


def test_its_images_are_those_of_its_folder(pair, tmp_path):
    _, moving, _, transform = pair
    saved = transform.save(tmp_path)
    for name in "warped", "log_jacobian", "velocity":
        stored = nib.load(tmp_path / f"{name}.nii.gz")
        for image in getattr(transform, name), getattr(saved, name):
            assert np.allclose(image.affine, stored.affine, atol=1e-4)
            np.testing.assert_allclose(voxels(image), voxels(stored), atol=0.008)  # the file is rounded
    assert np.array_equal(voxels(transform.apply(moving)), voxels(transform.warped))


def test_it_cannot_be_changed(pair):
    transform = pair[3]
    for name in "warped", "velocity", "log_jacobian":
        voxels(getattr(transform, name))[:] = 7
        assert not (voxels(getattr(transform, name)) == 7).all()
    transform.affine[:] = 0
    assert transform.affine.any()
    with pytest.raises(dataclasses.FrozenInstanceError):
        transform.folder = "elsewhere"


def test_simpleitk_moves_points_as_it_does(pair, tmp_path):
    _, _, points, transform = pair
    there_and_back = imatlas.compose(transform, transform.inverse())
    for each in transform, transform.inverse(), transform.save(tmp_path), there_and_back:
        assert mean_distance(_through(each.to_sitk(), points), each.apply(points, to="moving")) < 1e-4


def test_the_inverse_swaps_the_spaces_and_saves_as_a_folder_that_itk_reads(pair, tmp_path):
    fixed, moving, points, transform = pair
    inverse, landed = transform.inverse(), transform.apply(points, to="moving")
    assert np.array_equal(inverse.apply(points, to="fixed"), landed)
    assert np.array_equal(voxels(inverse.warped), voxels(transform.apply(fixed, to="moving")))
    assert inverse.inverse().summary == transform.summary

    folder = inverse.save(tmp_path).folder
    assert mean_distance(to_moving(folder, landed), points) < 0.03
    assert mean_distance(to_fixed(folder, points), landed) < 0.03
    assert nib.load(folder / "log_jacobian.nii.gz").shape == moving.shape
    undone = voxels(transform.apply(inverse.log_jacobian)) + voxels(transform.log_jacobian)
    assert np.abs(undone[voxels(fixed) > 30]).mean() < 0.02

    flowed = imatlas.exp(folder / "velocity.nii.gz").apply(landed, to="moving")
    assert mean_distance(nib.affines.apply_affine(inverse.affine, flowed), points) < 0.1


def test_simpleitk_images_serve_as_nibabel_s_do(tmp_path):
    files = [save(tmp_path / f"{n}.nii.gz", image) for n, image in enumerate(volumes())]
    ours, theirs = (imatlas.register(*images, preset="fast") for images in (files, map(sitk.ReadImage, files)))
    assert mean_distance(ours.apply(POINTS), theirs.apply(POINTS)) < 0.02
    resampled = sitk.Resample(*map(sitk.ReadImage, files[::-1]), theirs.to_sitk())
    moved = theirs.apply(sitk.ReadImage(files[1]), fill=0)
    assert np.abs(sitk.GetArrayFromImage(resampled).T - voxels(moved)).max() < 0.01


def test_an_unsaved_transform_serves_apply_and_initial(pair):
    fixed, moving, points, transform = pair
    assert np.array_equal(imatlas.apply(transform, points, to="moving"), transform.apply(points, to="moving"))
    started = imatlas.register(fixed, moving, initial=transform, linear="none", linear_only=True)
    assert np.array_equal(started.affine, transform.affine)


def test_a_folder_that_has_been_replaced_is_not_taken_for_the_transform(tmp_path):
    first = imatlas.register(*slices(SLICE), tmp_path / "t", preset="fast")
    copy = first.save(tmp_path / "copy")
    second = imatlas.register(*slices(SLICE)[::-1], tmp_path / "t", preset="fast")
    with pytest.raises(imatlas.InputError, match="replaced"):
        first.apply(POINTS[:, :2])
    assert (copy.folder / "report.html").exists()
    assert mean_distance(second.apply(copy.apply(POINTS[:, :2])), POINTS[:, :2]) < 0.3
    shutil.rmtree(copy.folder)
    with pytest.raises(imatlas.InputError, match="no such folder"):
        imatlas.load(copy)


def test_it_describes_and_shows_itself_with_names_as_text(tmp_path):
    fixed, moving = (save(tmp_path / name, image) for name, image in zip(("<b>.nii", "m.nii"), volumes(), strict=True))
    transform = imatlas.register(fixed, moving, preset="fast")
    assert repr(transform) == "<Transform: fixed <b>.nii, moving m.nii, good, not saved>"
    for each in transform, transform.inverse(), imatlas.exp(transform.velocity):
        html = each._repr_html_()
        assert "data:image/jpeg" in html
        assert "&lt;b&gt;.nii" in html
        assert str(tmp_path) not in html


def test_a_doubt_stays_with_the_inverse_and_the_composition():
    noise = nib.Nifti1Image(np.random.default_rng(0).random((*SLICE, 1), np.float32), centred(SLICE))
    with pytest.warns(imatlas.ResultWarning), pytest.raises(imatlas.DoubtfulResultError) as raised:
        imatlas.register(brain((*SLICE, 1)), noise, preset="fast", strict=True)
    doubtful = raised.value.result
    assert doubtful.inverse().summary["doubts"] == doubtful.summary["doubts"] != []
    assert imatlas.compose(doubtful, doubtful.inverse()).summary["verdict"] == "doubtful"
    with pytest.warns(imatlas.ResultWarning, match="doubtful"):
        imatlas.mean([doubtful], logarithm="bch")


def test_points_of_two_columns_keep_two_whether_or_not_it_is_saved(tmp_path):
    fixed = brain(SLICE, centred(SLICE, 1.2, (0, 0, 25)))
    transform = imatlas.register(fixed, slices(SLICE)[1], preset="fast")
    for each in transform, transform.inverse(), imatlas.mean([transform]), transform.save(tmp_path):
        assert each.apply(POINTS[:, :2]).shape == (len(POINTS), 2)
