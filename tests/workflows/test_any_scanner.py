"""However a scan is stored, the transform in world space is the same."""

import nibabel as nib
import numpy as np
import pytest
from itk_reader import to_moving
from phantoms import (
    SHAPE,
    anatomy,
    brain,
    centred,
    flat,
    mean_distance,
    nifti,
    save,
    stored_as,
    sway,
    tissue_points,
    voxels,
    world,
)

import imatlas

POINTS, MOVE = tissue_points(), sway(1, 1.6)
FIXED, MOVING = brain(), brain(move=MOVE)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return to_moving(imatlas.register(FIXED, MOVING, tmp_path_factory.mktemp("plain")).folder, POINTS)


def in_units(image, unit, per_mm):
    scaled = nifti(voxels(image), np.diag([per_mm] * 3 + [1]) @ image.affine)
    scaled.header.set_xyzt_units(unit)
    return scaled


def as_scaled_big_endian(image):
    stored = nib.Nifti1Image(voxels(image), image.affine, nib.Nifti1Header(endianness=">"))
    stored.set_data_dtype(">i2")
    return stored


SAME = {
    "LPS": lambda image: stored_as(image, "LPS"),
    "permuted": lambda image: stored_as(image, "ILA"),
    "microns": lambda image: in_units(image, "micron", 1000),
    "metres": lambda image: in_units(image, "meter", 0.001),
    "negative": lambda image: nifti(voxels(image) * 7 - 5000, image.affine),
    "tiny on a large offset": lambda image: nifti(voxels(image).astype(float) * 1e-6 + 1000, image.affine),
    "huge": lambda image: nifti(voxels(image) * 1e20, image.affine),
    "scl_slope and big-endian": as_scaled_big_endian,
    "a fourth axis of one": lambda image: nifti(voxels(image)[..., None], image.affine),
}


@pytest.mark.upright
@pytest.mark.parametrize("kind", SAME)
def test_the_same_transform(tmp_path, expected, kind):
    files = [save(tmp_path / f"{n}.nii.gz", SAME[kind](image)) for n, image in enumerate((FIXED, MOVING))]
    assert mean_distance(to_moving(imatlas.register(*files, tmp_path / "out").folder, POINTS), expected) < 0.02


@pytest.mark.parametrize("size", [0.15, 0.0002])
def test_the_same_result_in_voxels_at_any_voxel_size(tmp_path, expected, size):
    imatlas.register(in_units(FIXED, "mm", size), in_units(MOVING, "mm", size), tmp_path)
    assert mean_distance(to_moving(tmp_path, POINTS * size) / size, expected) < 0.03


def sheared(amount, move):
    affine = centred((50, 44, 36))
    affine[0, 1] = amount
    affine[0, 3] -= amount * 21.5
    image = nib.Nifti1Image(anatomy(move(world((50, 44, 36), affine))), affine)
    return image


@pytest.mark.upright
@pytest.mark.parametrize("grid", ["oblique", 0.01, 0.4])
def test_oblique_and_sheared_grids_give_nearly_the_same_transform(tmp_path, expected, grid):
    shape = (42, 44, 40)
    moves = np.asarray, MOVE
    pair = [
        brain(shape, centred(shape, 1, (20, -15, 25)), move) if grid == "oblique" else sheared(grid, move)
        for move in moves
    ]
    imatlas.register(*pair, tmp_path / "pair")
    assert mean_distance(to_moving(tmp_path / "pair", POINTS), expected) < 0.15
    assert nib.load(tmp_path / "pair" / "warped.nii.gz").affine == pytest.approx(pair[0].affine, abs=1e-4)
    axes = nib.load(imatlas.build(pair, tmp_path / "atlas", preset="fast").folder / "template.nii.gz").affine[:3, :3]
    assert axes.T @ axes == pytest.approx(np.eye(3) * (axes[:, 0] @ axes[:, 0]), abs=1e-5)


def test_a_slice_is_a_slice_along_any_axis_or_as_true_2d(tmp_path):
    flats, points = [brain((40, 46, 1), move=move) for move in (None, flat(MOVE))], POINTS * [1, 1, 0]
    forms = {
        "last": flats,
        "middle": [stored_as(i, "RSA") for i in flats],
        "2D": [nifti(voxels(i)[..., 0], i.affine) for i in flats],
    }
    last, middle, plain = (
        to_moving(imatlas.register(*pair, tmp_path / name).folder, points) for name, pair in forms.items()
    )
    assert max(mean_distance(last, middle), mean_distance(last, plain)) < 0.01


def test_nan_and_infinite_voxels_are_counted_and_left_out(tmp_path, expected):
    values = voxels(MOVING).copy()
    values[15:19, 20:24, 15:19], values[0, 0, 0] = np.nan, np.inf
    with pytest.warns(imatlas.InputWarning, match="65 voxels are NaN"):
        imatlas.register(FIXED, nifti(values, MOVING.affine), tmp_path)
    assert mean_distance(to_moving(tmp_path, POINTS), expected) < 0.05
    assert all(np.isfinite(voxels(path)).all() for path in tmp_path.glob("*.nii.gz"))


@pytest.mark.parametrize("shape", [(32, 32, 6), (32, 32, 2), (6, 5, 4)])
def test_a_thin_or_tiny_volume_registers(tmp_path, shape):
    spacing = 1 if shape[0] > 10 else 6
    pair = [brain(shape, centred(shape, spacing), move) for move in (None, flat(MOVE) if shape[2] == 2 else MOVE)]
    result = imatlas.register(*pair, tmp_path)
    assert result.summary["folds"] == 0
    assert result.summary["correlation"] > (0.95 if shape[0] > 10 else 0.7)


def test_a_noisy_shaded_head_in_thick_slices_tilted_and_far_away_is_aligned(tmp_path):
    def head(shape, affine, pose, seed):
        points = nib.affines.apply_affine(np.linalg.inv(pose), world(shape, affine))
        radius = np.linalg.norm(points / [17, 20, 16], axis=-1)
        neck = (np.hypot(points[..., 0], points[..., 1] + 4) < 8) & (points[..., 2] < -16)
        values = (anatomy(points) + 110 * np.exp(-np.square((radius - 1) * 12)) + 50 * neck) * np.exp(
            points[..., seed] / 50
        )
        return nifti(np.abs(values + np.random.default_rng(seed).normal(0, 4, shape)).astype(np.float32), affine)

    pose = centred((1, 1, 1), 1, (30, 0, 5), (60, -70, 40))
    moving = head((56, 60, 18), centred((56, 60, 18), (0.9, 0.9, 3), centre=(60, -68, 36)), pose, 1)
    imatlas.register(head((44, 50, 50), centred((44, 50, 50), centre=(0, 0, -4)), np.eye(4), 0), moving, tmp_path)
    assert mean_distance(to_moving(tmp_path, POINTS), nib.affines.apply_affine(pose, POINTS)) < 0.8


@pytest.mark.parametrize(
    ("other", "options", "cause"),
    [
        (in_units(MOVING, "mm", 1000), {}, "limit of 20 times"),
        (brain((40, 46, 1)), {}, "single slice"),
        (nifti(voxels(MOVING), centred(centre=(500, 0, 0))), {"linear": "none"}, "same place"),
        (MOVING, {"resolution": 0.001}, "limits are"),
    ],
)
def test_what_cannot_share_a_space_is_refused_before_any_work(tmp_path, other, options, cause):
    with pytest.raises(imatlas.InputError, match=cause):
        imatlas.build([FIXED, other, FIXED], tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_mask_that_misses_its_image_is_refused(tmp_path):
    mask = nifti(np.ones(SHAPE, np.uint8), centred(centre=(500, 0, 0)))
    with pytest.raises(imatlas.InputError, match="nothing to match inside the mask"):
        imatlas.register(FIXED, MOVING, tmp_path, fixed_mask=mask)
