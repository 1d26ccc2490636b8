"""Pairs that differ in more than their anatomy: contrast, coverage, pose and artefacts."""

import nibabel as nib
import numpy as np
import pytest
from benchmarking import troubles
from itk_reader import to_moving
from phantoms import (
    SHAPE,
    as_t2,
    brain,
    centred,
    head,
    mean_distance,
    nifti,
    sway,
    tissue_points,
    voxels,
)

import imatlas
from imatlas.io.itk import write_affine

POINTS, MOVE = tissue_points(), sway(1, 1.6)
FIXED, MOVING = brain(), brain(move=MOVE)
POSE = centred((1, 1, 1), 1, (150, 20, -70), (40, 5, -9))
POSED = nifti(voxels(MOVING), POSE @ MOVING.affine)


def error(folder, pose=None):
    """In mm. The anatomy started about 2 mm apart."""
    landed = to_moving(folder, POINTS)
    return mean_distance(
        MOVE(landed if pose is None else nib.affines.apply_affine(np.linalg.inv(pose), landed)), POINTS
    )


@pytest.mark.parametrize(
    ("moving", "contrast", "metric"), [(MOVING, "same", "lncc"), (as_t2(MOVING), "other", "cross-contrast")]
)
def test_the_default_metric_finds_out_the_contrast_and_says_so(tmp_path, capsys, moving, contrast, metric):
    summary = imatlas.register(FIXED, moving, tmp_path).summary
    assert (summary["contrast"], summary["metric"], summary["verdict"]) == (contrast, metric, "good")
    assert f"the metric is {metric}" in capsys.readouterr().err
    assert error(tmp_path) < 0.6
    assert summary["correlation"] > 0.6


def test_swapping_two_contrasts_gives_the_inverse(tmp_path):
    imatlas.register(FIXED, as_t2(MOVING), tmp_path / "there", linear="none")
    imatlas.register(as_t2(MOVING), FIXED, tmp_path / "back", linear="none")
    assert mean_distance(to_moving(tmp_path / "back", to_moving(tmp_path / "there", POINTS)), POINTS) < 0.05


@pytest.mark.upright
def test_project_matches_another_contrast(atlas, tmp_path):
    with pytest.warns(imatlas.InputWarning, match="no modes"):
        for name, image in ("t1", MOVING), ("t2", as_t2(MOVING)):
            imatlas.project(atlas, image, tmp_path / name)
    assert mean_distance(*(to_moving(tmp_path / name, POINTS) for name in ("t1", "t2"))) < 0.6


@pytest.mark.upright
@pytest.mark.parametrize("trouble", [troubles.with_noise_for_air, troubles.with_spikes, troubles.shaded])
def test_an_artefact_does_not_move_the_match(tmp_path, trouble):
    shape = (60, 66, 56)
    imatlas.register(FIXED, trouble(brain(shape, centred(shape, 0.7), MOVE)), tmp_path)
    assert error(tmp_path) < 0.5


def test_masks_are_matched_and_reported_as_matched(tmp_path):
    masks = [nifti((voxels(image) > 5).astype(np.uint8), image.affine) for image in (FIXED, MOVING)]
    assert imatlas.register(*masks, tmp_path).summary["correlation"] > 0.9


@pytest.mark.parametrize("stripped", ["fixed", "moving"])
def test_a_stripped_brain_lands_on_the_brain_of_a_head(tmp_path, stripped):
    imatlas.register(*((FIXED, head(MOVE)) if stripped == "fixed" else (head(), MOVING)), tmp_path)
    assert error(tmp_path) < 0.7


def test_a_slab_is_not_stretched_across_itself(tmp_path):
    shape = (72, 84, 68)
    whole = brain(shape, centred(shape, 0.5))
    imatlas.register(whole, whole.slicer[:, :, 38:46], tmp_path)
    assert np.abs(voxels(tmp_path / "log_jacobian.nii.gz")[:, :, 38:46][voxels(whole)[:, :, 38:46] > 20]).mean() < 0.04


def test_any_pose_is_found_and_the_header_is_suspected(tmp_path):
    with pytest.warns(imatlas.ResultWarning, match="turned by 171°.*left and right are swapped"):
        summary = imatlas.register(FIXED, POSED, tmp_path).summary
    assert summary["verdict"] == "good"
    assert error(tmp_path, POSE) < 0.5


def test_linear_only_writes_the_usual_files_with_zero_warps(tmp_path):
    imatlas.register(FIXED, nifti(voxels(FIXED), centred(spacing=1.1, centre=(3, 0, 0))), tmp_path, linear_only=True)
    assert not any(voxels(tmp_path / f"{name}.nii.gz").any() for name in ("warp", "inverse_warp", "velocity"))
    assert mean_distance(to_moving(tmp_path, POINTS), POINTS * 1.1 + [3, 0, 0]) < 0.1


def initial_as(kind, folder):
    write_affine(folder / "pose.mat", POSE, 3)
    if kind == "ITK file":
        return folder / "pose.mat"
    if kind == "folder":
        return imatlas.register(FIXED, POSED, folder / "first", initial=folder / "pose.mat", linear="none")
    for name, points in ("fixed", POINTS[:4]), ("moving", nib.affines.apply_affine(POSE, POINTS[:4])):
        rows = [f"p{n},{x},{y},{z}" for n, (x, y, z) in enumerate(points)]
        (folder / f"{name}.csv").write_text("\n".join(["label,x,y,z", *rows]))
    return [folder / "fixed.csv", folder / "moving.csv"]


@pytest.mark.parametrize("kind", ["ITK file", "folder", "landmarks"])
def test_an_initial_transform_is_where_the_match_starts(tmp_path, kind):
    initial = initial_as(kind, tmp_path)
    imatlas.register(FIXED, POSED, tmp_path / "kept", initial=initial, linear="none", linear_only=True)
    assert mean_distance(to_moving(tmp_path / "kept", POINTS), nib.affines.apply_affine(POSE, POINTS)) < 1e-3
    imatlas.register(FIXED, POSED, tmp_path / "refined", initial=initial)
    assert error(tmp_path / "refined", POSE) < 0.5


def test_an_unusable_initial_transform_is_refused(tmp_path):
    write_affine(tmp_path / "mirror.mat", np.diag([-1.0, 1, 1, 1]), 3)
    (tmp_path / "line.csv").write_text("label,x,y,z\na,0,0,0\nb,1,1,1\nc,3,3,3\n")
    for names, cause in (["mirror.mat"], "mirrors"), (["line.csv"], "two files"), (["line.csv"] * 2, "one line"):
        with pytest.raises(imatlas.InputError, match=cause):
            imatlas.register(FIXED, MOVING, tmp_path / "out", initial=[tmp_path / name for name in names])


@pytest.mark.parametrize(("axis", "degrees"), [("y", 0), ("j", 25)])
def test_a_deformation_can_be_kept_to_one_axis(tmp_path, axis, degrees):
    shape = (44, 46, 34)
    grid = centred(shape, 1, (0, 0, degrees))
    along = grid[:3, 1]

    def distort(points):
        return points + along * 1.5 * np.sin(points[..., :1] / 6 + points[..., 2:] / 7)

    imatlas.register(FIXED, brain(shape, grid, distort), tmp_path, linear="none", deform_axis=axis)
    landed = to_moving(tmp_path, POINTS)
    assert np.abs(np.cross(landed - POINTS, along)).max() < 0.01
    assert mean_distance(distort(landed), POINTS) < 0.25


@pytest.mark.upright
def test_beyond_a_ct_is_air_unless_another_fill_is_given(tmp_path):
    ct, wide = nifti(voxels(MOVING) * 11 - 1000, MOVING.affine), brain(np.add(SHAPE, 16))
    imatlas.register(wide, ct, tmp_path, preset="fast")
    assert voxels(tmp_path / "warped.nii.gz")[0, 0, 0] == -1000
    corners = [voxels(imatlas.apply(tmp_path, ct, to="fixed", fill=fill))[0, 0, 0] for fill in (None, 0, 7.5, np.nan)]
    assert corners == pytest.approx([-1000, 0, 7.5, np.nan], nan_ok=True)
    labels = nifti(voxels(brain(labels=True)).astype(np.uint8), ct.affine)
    assert voxels(imatlas.apply(tmp_path, labels, to="fixed", labels=True, fill=-1))[0, 0, 0] == -1


def test_another_contrast_is_seen_even_if_its_histogram_was_matched(tmp_path):
    values, inside = voxels(as_t2(MOVING)).copy(), voxels(MOVING) > 0
    values[inside] = np.sort(voxels(MOVING)[inside])[values[inside].argsort().argsort()]
    assert imatlas.register(FIXED, nifti(values * inside, MOVING.affine), tmp_path).summary["contrast"] == "other"
