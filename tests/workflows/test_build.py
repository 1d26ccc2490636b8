import csv
import json

import nibabel as nib
import numpy as np
import pytest
from benchmarking.scoring import forward, score_atlas
from itk_reader import resampled, to_moving
from phantoms import (
    anatomy,
    brain,
    centred,
    flat,
    mean_distance,
    nifti,
    rms,
    save,
    sway,
    tissue_points,
    voxels,
    world,
)

import imatlas

pytestmark = pytest.mark.upright
SLICE = (44, 50, 1)


def slices(count=2):
    return [brain(SLICE, move=flat(sway(n))) for n in range(count)]


def template_of(images, folder, **options):
    return nib.load(imatlas.build(images, folder, **options).folder / "template.nii.gz")


def rows(folder):
    with (folder / "subjects.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_the_atlas_aligns_its_subjects_without_bias(atlas, cohort):
    scores = score_atlas(atlas, cohort / "labels")
    assert scores["dice"] > 0.88
    assert scores["folds"] == 0
    assert scores["volume_ratio"] == pytest.approx(1, abs=0.03)
    velocities = np.stack([voxels(path) for path in atlas.glob("subjects/*/velocity.nii.gz")])
    assert rms(velocities.mean(0)) < 0.01 * rms(velocities)
    assert [row["outlier"] for row in rows(atlas)] == ["false"] * 5
    assert json.loads((atlas / "atlas.json").read_text())["summary"]["converged"]
    assert not (atlas / "work").exists()


def test_a_subject_s_folder_has_the_final_template_as_fixed(atlas, cohort):
    folder = atlas / "subjects" / "s2"
    expected = resampled(cohort / "images" / "s2.nii.gz", atlas / "template.nii.gz", forward(folder))
    assert np.abs(expected - voxels(folder / "warped.nii.gz")).max() < 0.01
    mean = np.mean([voxels(path) for path in atlas.glob("subjects/*/warped.nii.gz")], axis=0)
    assert rms(mean - voxels(atlas / "template.nii.gz")) < 0.05 * rms(mean)


def test_label_probabilities_are_the_shares_of_subjects(atlas, cohort):
    moved = np.stack(
        [
            voxels(
                imatlas.apply(atlas / "subjects" / f"s{n}", cohort / "labels" / f"s{n}.nii.gz", to="fixed", labels=True)
            )
            for n in range(5)
        ]
    )
    majority = voxels(atlas / "template_dseg.nii.gz")
    for label in range(1, 5):
        share = (moved == label).mean(0)
        assert np.abs(voxels(atlas / "probabilities" / f"label-{label}_probseg.nii.gz") - share).mean() < 1e-4
        assert (majority[share > 0.5] == label).mean() > 0.999
    assert not majority[(moved == 0).mean(0) > 0.5].any()


@pytest.mark.parametrize(
    "options",
    [{"reference": "s4", "logarithm": "exact"}, {"reference": "medoid"}, {"reference": brain()}],
    ids=["subject and exact log", "medoid", "outside"],
)
def test_another_route_gives_the_same_anatomy(atlas, cohort, tmp_path, options):
    imatlas.build(cohort / "images", tmp_path, **options)
    for subject in "s0", "s3":
        landed = [to_moving(folder / "subjects" / subject, tissue_points()) for folder in (atlas, tmp_path)]
        assert mean_distance(*landed) < 0.15


def test_order_jobs_and_threads_change_no_voxel(atlas, cohort, tmp_path):
    imatlas.build(sorted((cohort / "images").iterdir(), reverse=True), tmp_path, jobs=2, threads=4)
    for name in "template.nii.gz", "subjects/s1/warp.nii.gz":
        assert np.array_equal(voxels(atlas / name), voxels(tmp_path / name))


@pytest.mark.parametrize("linear", ["affine", "none"])
def test_scaled_copies_give_their_geometric_mean_size(tmp_path, linear):
    shape = (44, 52, 42)
    template = template_of([brain(shape, move=lambda p, s=s: p / s) for s in (0.8, 1, 1.25)], tmp_path, linear=linear)
    assert (voxels(template) > 25).sum() == pytest.approx((voxels(brain(shape)) > 25).sum(), rel=0.04)


def test_shifted_copies_on_different_grids_give_that_image_as_sharp_and_whole(tmp_path):
    shifts = np.array([[0.5, 50.3, -2.2], [-30.2, -0.4, 0.5], [29.7, -49.9, 1.7]])
    shapes = (34, 40, 32), (40, 44, 30), (36, 38, 36)
    images = [
        brain(shape, centred(shape, centre=shift.round()), lambda p, s=shift: p - s)
        for shape, shift in zip(shapes, shifts, strict=True)
    ]
    template = template_of(images, tmp_path)
    truth = anatomy(world(template.shape, template.affine))
    assert rms(voxels(template) - truth) < 0.02 * rms(truth)
    assert voxels(template).sum() == pytest.approx(voxels(brain()).sum(), rel=0.02)


def test_a_symmetric_template_is_its_own_mirror_image(tmp_path):
    tilt = centred((1, 1, 1), degrees=(0, 0, 15))[:3, :3]
    images = [brain(SLICE, move=lambda p, n=n: flat(sway(n))(p @ tilt)) for n in range(4)]
    template = template_of(images, tmp_path, symmetric=True)
    values = voxels(template)
    assert np.abs(values - values[::-1]).max() < 1e-3
    width, length = ((values > 25).any(axis).sum() for axis in (1, 0))
    assert (width, length) == pytest.approx((26, 32), abs=2.5)


def test_a_robust_average_ignores_one_subject_s_lesion(tmp_path):
    images = [brain(SLICE) for _ in range(5)]
    voxels(images[0])[16:19, 27:30] = 0
    errors = {
        kind: np.abs(
            voxels(template_of(images, tmp_path / kind, average=kind, stiffness=100, linear="none")) - voxels(images[1])
        )[17, 28, 0]
        for kind in ("mean", "robust")
    }
    assert errors["mean"] > 10
    assert errors["robust"] < 3


def test_sharpening_steepens_edges(tmp_path):
    plain, sharp = (
        np.abs(np.diff(voxels(template_of(slices(), tmp_path / str(s), sharpen=s)), axis=0)).max() for s in (0, 1)
    )
    assert sharp > 1.1 * plain


@pytest.mark.parametrize("resolution", [0.5, 2.0])
def test_the_template_s_resolution_can_be_chosen(tmp_path, resolution):
    template = template_of(slices(), tmp_path, resolution=resolution)
    assert template.header.get_zooms()[:2] == (resolution, resolution)
    assert (voxels(template) > 25).sum() * resolution**2 == pytest.approx((voxels(brain(SLICE)) > 25).sum(), rel=0.12)


@pytest.mark.parametrize("rounds", [1, 2, 7])
def test_the_number_of_rounds_can_be_chosen(tmp_path, rounds):
    imatlas.build(slices(), tmp_path, rounds=rounds)
    stages = [row["stage"] for row in json.loads((tmp_path / "atlas.json").read_text())["rounds"]]
    assert len(stages) - stages.count("linear") == rounds
    assert stages[-1] == "1/1"


def test_true_2d_files_give_a_2d_atlas(tmp_path):
    images = [brain(shape, move=flat(sway(n))) for n, shape in enumerate([(44, 50), (40, 46), (42, 52)])]
    assert template_of(images, tmp_path).ndim == 2
    assert forward(tmp_path / "subjects" / "subject_001").GetDimension() == 2


def test_a_table_brings_channels_and_masks(tmp_path):
    lines = ["subject,image,image_t2,mask"]
    for n, image in enumerate(slices(3)):
        save(tmp_path / f"{n}.nii", image)
        save(tmp_path / f"{n}_t2.nii", nifti(np.sqrt(voxels(image)), image.affine))
        save(tmp_path / f"{n}_mask.nii", nifti((world(SLICE, image.affine)[..., 1] < 8).astype(np.uint8), image.affine))
        lines.append(f"00{n},{n}.nii,{n}_t2.nii,{n}_mask.nii")
    (tmp_path / "cohort.csv").write_text("\n".join(lines))
    template = template_of(tmp_path / "cohort.csv", tmp_path / "atlas", channel_weights=[1, 0.5])
    assert [row["subject"] for row in rows(tmp_path / "atlas")] == ["000", "001", "002"]
    assert rms(voxels(tmp_path / "atlas" / "template_channel-2.nii.gz") - np.sqrt(voxels(template))) < 0.3
    assert not voxels(template)[world(template.shape, template.affine)[..., 1] > 12].any()


def test_one_subject_is_not_an_atlas(tmp_path):
    with pytest.raises(imatlas.InputError, match="at least two"):
        imatlas.build([brain()], tmp_path / "atlas")
    assert not (tmp_path / "atlas").exists()
