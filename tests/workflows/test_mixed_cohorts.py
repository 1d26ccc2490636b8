"""Cohorts whose scans differ in pose, contrast or coverage, and the template's own pose."""

import json

import nibabel as nib
import numpy as np
import pytest
from itk_reader import to_moving
from phantoms import (
    anatomy,
    as_t2,
    brain,
    centred,
    flat,
    head,
    mean_distance,
    nifti,
    rms,
    sway,
    tissue_points,
    voxels,
    world,
)

import imatlas
from imatlas.atlas.images import centring
from imatlas.diffeo.mean import KarcherMean

POINTS = tissue_points()


def posed(image, degrees=(0, 0, 0), scale=1, shift=(0, 0, 0)):
    return nifti(voxels(image), centred((1, 1, 1), scale, degrees, shift) @ image.affine)


def difference_from_the_anatomy(folder, move=np.asarray):
    template = nib.load(folder / "template.nii.gz")
    truth = anatomy(move(world(template.shape, template.affine)))
    return rms(voxels(template) - truth) / rms(truth)


def test_turned_headers_leave_the_template_s_shape_and_pose_alone_and_are_named(tmp_path):
    images = [posed(brain(), (0, 180, 0)), posed(brain(), (90, 0, 0)), brain(), brain(), posed(brain(), (0, 0, 170))]
    with pytest.warns(imatlas.ResultWarning, match="turned .*subject_001, subject_002, subject_005"):
        result = imatlas.build(images, tmp_path, preset="fast", reference="subject_001")
    assert result.summary["doubtful"] == []
    assert difference_from_the_anatomy(tmp_path) < 0.05
    assert (
        "turned by 90°"
        in json.loads((tmp_path / "subjects" / "subject_002" / "transform.json").read_text())["notes"][0]
    )


@pytest.mark.upright
@pytest.mark.parametrize("reference", ["subject_001", "subject_004"])
@pytest.mark.parametrize(("odd", "words"), [(as_t2(brain()), "mixed contrasts"), (head(), "stripped brains and whole")])
def test_a_scan_of_another_kind_is_named_and_leaves_no_ghost(tmp_path, odd, words, reference):
    with pytest.warns(imatlas.ResultWarning, match=f"{words}.*: subject_004"):
        imatlas.build([brain(), brain(), brain(), odd], tmp_path, preset="fast", reference=reference)
    assert difference_from_the_anatomy(tmp_path) < 0.08


def test_align_to_gives_the_image_s_pose_but_not_its_size_and_one_apply_reaches_it(tmp_path):
    pose = {"degrees": (20, -10, 35), "shift": (30, -20, 10)}
    standard = posed(brain(move=sway(7, 0.6)), scale=1.2, **pose)
    moves = [sway(1, 0.5), sway(1, -0.5)]
    images = [brain(move=move) for move in moves]
    imatlas.build(images, tmp_path, preset="fast", align_to=standard)
    back = np.linalg.inv(centred((1, 1, 1), 1, *pose.values()))
    assert difference_from_the_anatomy(tmp_path, lambda points: nib.affines.apply_affine(back, points)) < 0.12
    moved = imatlas.apply(tmp_path / "standard", images[0], from_=tmp_path / "subjects" / "subject_001", to="moving")
    assert moved.affine == pytest.approx(standard.affine, abs=1e-4)
    assert rms(voxels(moved) - voxels(standard)) < 0.06 * rms(voxels(standard))
    with pytest.raises(imatlas.InputError, match="align_to"):
        imatlas.build(images, tmp_path, preset="fast")


@pytest.mark.upright
def test_a_linear_template_has_zero_warps_can_grow_and_has_no_modes(tmp_path):
    scales = 0.9, 1 / 0.9, 1
    images = [posed(brain(), scale=scale) for scale in scales]
    for count in 2, 3:
        imatlas.build(images[:count], tmp_path, linear_only=True)
    assert difference_from_the_anatomy(tmp_path) < 0.03
    assert not any(voxels(path).any() for path in tmp_path.glob("subjects/*/warp.nii.gz"))
    assert mean_distance(to_moving(tmp_path / "subjects" / "subject_001", POINTS), 0.9 * POINTS) < 0.1
    with pytest.raises(imatlas.InputError, match="--linear-only"):
        imatlas.pga(tmp_path)


def test_a_karcher_mean_that_does_not_converge_is_a_doubt(tmp_path, monkeypatch):
    monkeypatch.setattr(centring, "karcher_mean", lambda start, *_, **__: KarcherMean(start, 0.4))
    images = [brain((44, 50, 1), move=flat(sway(n))) for n in range(3)]
    with pytest.warns(imatlas.ResultWarning, match="did not converge"), pytest.raises(imatlas.DoubtfulResultError):
        imatlas.build(images, tmp_path, logarithm="exact", preset="fast", strict=True)
