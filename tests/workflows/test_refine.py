"""Further velocities: `--refine`."""

import json

import numpy as np
import pytest
from benchmarking.scoring import forward
from itk_reader import resampled, to_fixed, to_moving
from phantoms import as_t2, brain, flat, mean_distance, rms, save, sway, tissue_points, voxels

import imatlas
from imatlas.atlas.images import steps

pytestmark = pytest.mark.upright
POINTS, SLICE = tissue_points(), (44, 50, 1)


def crumpled(seed):
    return lambda points: sway(seed, 1.6)(points + 0.7 * np.sin(0.6 * np.roll(points, 1, -1) + seed))


def slices(folder, count=4):
    return [save(folder / f"s{n}.nii", brain(SLICE, move=flat(crumpled(n)))) for n in range(count)]


def scatter(folder):
    """Of the subjects' intensities about the template's."""
    return rms(np.std([voxels(path) for path in folder.glob("subjects/*/warped.nii.gz")], axis=0))


def stages(folder):
    return [row["stage"] for row in json.loads((folder / "atlas.json").read_text())["rounds"]]


def test_a_refined_pair_fits_closer_and_keeps_its_first_velocity_its_inverse_and_its_symmetry(tmp_path):
    fixed, moving = save(tmp_path / "f.nii", brain()), save(tmp_path / "m.nii", brain(move=crumpled(1)))
    plain, refined = (imatlas.register(fixed, moving, tmp_path / str(n), linear="none", refine=n) for n in (0, 2))
    back = imatlas.register(moving, fixed, tmp_path / "back", linear="none", refine=2).folder
    errors = [mean_distance(crumpled(1)(to_moving(result.folder, POINTS)), POINTS) for result in (plain, refined)]
    assert errors[1] < 0.9 * errors[0]
    assert refined.summary["folds"] == 0
    assert np.array_equal(*(voxels(result.folder / "velocity.nii.gz") for result in (plain, refined)))
    assert (
        np.abs(resampled(moving, fixed, forward(refined.folder)) - voxels(refined.folder / "warped.nii.gz")).max()
        < 0.01
    )
    landed = to_moving(refined.folder, POINTS)
    assert mean_distance(to_fixed(refined.folder, landed), POINTS) < 0.03
    assert mean_distance(to_moving(back, landed), POINTS) < 0.03


def test_a_refinement_keeps_to_the_one_axis_and_to_the_landmarks(tmp_path):
    moving = brain(move=crumpled(1))
    imatlas.register(brain(), moving, tmp_path / "axis", linear="none", deform_axis="y", refine=1)
    assert np.abs(to_moving(tmp_path / "axis", POINTS) - POINTS)[:, [0, 2]].max() < 1e-3
    marks = {"fixed_landmarks": POINTS[:6], "moving_landmarks": np.add(POINTS[:6], [1, 0, 0]), "curve_weight": 30}
    plain, refined = (
        imatlas.register(brain(), brain(), tmp_path / str(n), linear="none", refine=n, **marks).summary for n in (0, 1)
    )
    assert refined["landmark_distance_mm"] < plain["landmark_distance_mm"] + 0.05 < 0.5


def test_a_refined_atlas_is_unbiased_and_serves_pga_project_and_more_subjects(tmp_path):
    images, folder = slices(tmp_path, 5), tmp_path / "atlas"
    imatlas.build(images[:4], tmp_path / "plain")
    imatlas.build(images[:4], folder, refine=2)
    assert scatter(folder) < 0.95 * scatter(tmp_path / "plain")
    assert stages(folder)[-4:] == ["refinement 1"] * 2 + ["refinement 2"] * 2
    velocities = np.stack([voxels(path) for path in folder.glob("subjects/*/velocity.nii.gz")])
    assert rms(velocities.mean(0)) < 0.01 * rms(velocities)
    warps = np.stack([voxels(path) for path in folder.glob("subjects/*/warp.nii.gz")])
    assert rms(warps.mean(0)) < 0.15 * rms(warps)
    imatlas.pga(folder)
    imatlas.project(folder, images[4], tmp_path / "new")
    assert json.loads((tmp_path / "new" / "transform.json").read_text())["options"]["refine"] == 2
    with pytest.raises(imatlas.InputError, match="refine = 2, not 0"):
        imatlas.build(images, folder)
    assert imatlas.build(images, folder, refine=2).summary["subjects"] == 5


def test_a_build_that_stops_while_refining_resumes_to_the_same_atlas(tmp_path, monkeypatch):
    images, match = slices(tmp_path, 3), steps.match
    whole = imatlas.build(images, tmp_path / "whole", refine=1).folder

    def failing(job, subject, out, number, plan):
        if number == len(stages(whole)) and subject.id == "s1":
            raise RuntimeError
        match(job, subject, out, number, plan)

    with monkeypatch.context() as patched, pytest.raises(imatlas.SubjectError):
        patched.setattr(steps, "match", failing)
        imatlas.build(images, tmp_path / "stopped", refine=1)
    resumed = imatlas.build(images, tmp_path / "stopped", refine=1).folder
    assert np.array_equal(*(voxels(folder / "subjects" / "s1" / "warp.nii.gz") for folder in (whole, resumed)))


@pytest.mark.parametrize("options", [{"refine": -1}, {"refine": 1.5}, {"refine": 1, "linear_only": True}], ids=str)
def test_a_senseless_refinement_is_refused(tmp_path, options):
    with pytest.raises(imatlas.InputError, match="refine"):
        imatlas.register(brain(), brain(), tmp_path, **options)


def test_another_contrast_can_be_refined(tmp_path):
    summary = imatlas.register(brain(), as_t2(brain(move=crumpled(1))), tmp_path, refine=1).summary
    assert (summary["metric"], summary["folds"]) == ("cross-contrast", 0)
    assert mean_distance(crumpled(1)(to_moving(tmp_path, POINTS)), POINTS) < 0.8
