"""exp, log, compose and mean, against the closed forms of linear velocities."""

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from itk_reader import to_fixed, to_moving
from phantoms import brain, centred, mean_distance, nifti, rms, save, stored_as, sway, tissue_points, voxels, world
from scipy.linalg import expm, logm

import imatlas

pytestmark = pytest.mark.upright
POINTS = tissue_points(radius=0.6)
SHAPE = (40, 44, 38)
TURN = np.array([[0, -0.2, 0], [0.2, 0, 0], [0, 0, 0.05]])
SHEAR = np.array([[0.15, 0.1, 0], [0, -0.15, 0.1], [0.05, 0, 0]])


def linear_velocity(matrix, affine=None):
    affine = centred(SHAPE) if affine is None else affine
    return nifti((world(SHAPE, affine) @ matrix.T).astype(np.float32), affine)


def miss(transform, matrix):
    return mean_distance(transform.apply(POINTS, to="moving"), POINTS @ matrix.T)


@pytest.mark.parametrize("time", [1, -0.5, 0])
def test_exp_is_the_matrix_exponential_on_any_grid(time):
    oblique = (
        centred(SHAPE, 1.2, (20, -10, 30)) @ np.diag([-1, 1, 1, 1]) @ nib.affines.from_matvec(np.eye(3), [-39, 0, 0])
    )
    for affine in centred(SHAPE), oblique:
        flow = imatlas.exp(linear_velocity(SHEAR, affine), time)
        assert miss(flow, expm(time * SHEAR)) < 0.01
        assert miss(flow.inverse(), expm(-time * SHEAR)) < 0.01
    middle = voxels(imatlas.exp(linear_velocity(np.eye(3) * 0.1), time).log_jacobian)[10:-10, 10:-10, 10:-10]
    assert middle.mean() == pytest.approx(0.3 * time, abs=0.005)


def test_itk_s_vectors_are_taken_as_lps(tmp_path):
    velocity = linear_velocity(SHEAR)
    image = sitk.GetImageFromArray((voxels(velocity) * [-1, -1, 1]).transpose(2, 1, 0, 3), isVector=True)
    image.CopyInformation(sitk.ReadImage(save(tmp_path / "grid.nii", brain(SHAPE))))
    sitk.WriteImage(image, tmp_path / "itk.nii.gz")
    sitk.WriteImage(image, tmp_path / "itk.nrrd")
    for source in image, tmp_path / "itk.nii.gz", tmp_path / "itk.nrrd", save(tmp_path / "ours.nii", velocity):
        assert miss(imatlas.exp(source), expm(SHEAR)) < 0.01


def test_an_image_keeps_its_grid_under_a_bare_velocity():
    shift = nifti(np.broadcast_to(np.float32([2, 0, 0]), (10, 12, 10, 3)).copy(), centred((10, 12, 10), 4))
    moved = imatlas.exp(shift).apply(brain(), to="moving")
    assert np.allclose(moved.affine, brain().affine)
    assert np.abs(voxels(moved) - voxels(brain(move=lambda points: points - [2, 0, 0]))).max() < 0.1


def test_compose_takes_points_through_the_first_one_first_and_log_finds_the_product(tmp_path):
    both = imatlas.compose(imatlas.exp(linear_velocity(TURN)), imatlas.exp(linear_velocity(SHEAR)))
    product = expm(SHEAR) @ expm(TURN)
    assert miss(both, product) < 0.02 < 0.1 < miss(both, expm(TURN) @ expm(SHEAR))
    assert both.velocity is None
    assert miss(imatlas.load(both.save(tmp_path)), product) < 0.02


def bump(seed):
    """A smooth velocity that fades towards the edge of its grid."""
    points = world(SHAPE, centred(SHAPE))
    fading = np.exp(-np.square(np.square(points / 13).sum(-1, keepdims=True)))
    return nifti(((sway(seed, 2.5)(points) - points) * fading).astype(np.float32), centred(SHAPE))


def test_log_undoes_exp():
    velocity, half = bump(1), imatlas.exp(bump(1), 0.5)
    assert np.allclose(voxels(imatlas.log(imatlas.exp(velocity))), voxels(velocity), atol=1e-5)
    assert rms(voxels(imatlas.log(imatlas.compose(half, half))) - voxels(velocity)) < 0.03 * rms(voxels(velocity))


@pytest.mark.parametrize("options", [{"linear": "none"}, {"linear": "affine"}, {"refine": 1}], ids=str)
def test_the_exp_of_a_registration_s_log_is_all_of_it(options):
    transform = imatlas.register(brain(), brain(SHAPE, move=lambda p: sway(2)(p / 1.07 + [1, 0, -1])), **options)
    again = imatlas.exp(imatlas.log(transform))
    assert mean_distance(again.apply(POINTS, to="moving"), transform.apply(POINTS, to="moving")) < 0.05
    assert again.apply(brain(SHAPE)).shape == brain().shape


def test_a_ripple_beside_a_shift_of_its_own_length_has_no_log_and_says_so():
    points = world(SHAPE, centred(SHAPE))
    ripple = nifti((1.5 * np.sin(points[..., :1] * 2 * np.pi / 8) * [0, 1, 0]).astype(np.float32), centred(SHAPE))
    shift = imatlas.register(
        brain(), brain(SHAPE, centred(SHAPE, centre=(8, 0, 0)), lambda p: p - [8, 0, 0]), linear_only=True
    )
    with pytest.warns(imatlas.ResultWarning, match="inexact"):
        imatlas.log(imatlas.compose(imatlas.exp(ripple), shift))


def test_the_mean_of_two_is_half_way_between_them():
    flows = [imatlas.exp(linear_velocity(matrix)) for matrix in (TURN, SHEAR)]
    middle = expm(logm(expm(SHEAR) @ expm(-TURN)) / 2) @ expm(TURN)
    assert miss(imatlas.mean(flows), middle) < 0.015
    assert miss(imatlas.mean(flows, logarithm="bch"), expm((TURN + SHEAR) / 2)) < 0.01
    assert miss(imatlas.mean([imatlas.exp(bump(1)), imatlas.exp(bump(1), -1)]), np.eye(3)) < 0.01


def test_the_mean_has_the_geometric_mean_size_and_an_atlas_s_is_the_identity(atlas):
    scaled = [
        imatlas.register(brain(), brain((50, 56, 46), move=lambda p, s=s: p / s), linear_only=True) for s in (1, 1.44)
    ]
    assert miss(imatlas.mean(scaled), 1.2 * np.eye(3)) < 0.05
    assert miss(imatlas.mean(imatlas.load(atlas).subjects), np.eye(3)) < 0.05


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """a and b share a grid, and c has another."""
    folder = tmp_path_factory.mktemp("chain")
    images = brain(), brain(move=sway(1)), brain(SHAPE, centred(SHAPE, 1.1, (0, 0, 15)), lambda p: sway(2)(p / 1.05))
    a, b, c = (save(folder / f"{name}.nii.gz", image) for name, image in zip("abc", images, strict=True))
    return a, b, c, imatlas.register(a, b, folder / "ab"), imatlas.register(stored_as(nib.load(b), "LPI"), c)


def test_registrations_compose_into_a_folder_that_itk_reads(chain, tmp_path):
    a, _, c, ab, bc = chain
    ac = imatlas.compose(ab, bc)
    landed = ac.apply(POINTS, to="moving")
    assert np.allclose(landed, bc.apply(ab.apply(POINTS, to="moving"), to="moving"))
    assert mean_distance(sway(2)(landed / 1.05), POINTS) < 0.4
    assert np.corrcoef(voxels(ac.apply(c)).ravel(), voxels(a).ravel())[0, 1] > 0.995
    ac.save(tmp_path)
    assert mean_distance(to_moving(tmp_path, POINTS), landed) < 0.02
    assert mean_distance(to_fixed(tmp_path, landed), POINTS) < 0.04
    assert np.array_equal(voxels(tmp_path / "warped.nii.gz"), voxels(ac.apply(c)))
    assert not (tmp_path / "velocity.nii.gz").exists()


def test_spaces_that_do_not_fit_are_refused_by_name(chain):
    a, _, c, ab, bc = chain
    with pytest.raises(imatlas.InputError, match=r"c\.nii\.gz \(40×44×38.*a\.nii\.gz \(36×42×34.*other order"):
        imatlas.compose(bc, ab)
    with pytest.raises(imatlas.InputError, match=r"b\.nii\.gz.*a\.nii\.gz.*inverse"):
        imatlas.compose(ab, ab)
    with pytest.raises(imatlas.InputError, match=r"a\.nii\.gz.*c\.nii\.gz"):
        imatlas.mean([ab, bc.inverse()])
    with pytest.raises(imatlas.InputError, match="one space"):
        imatlas.compose(ab, imatlas.exp(linear_velocity(0 * TURN, centred(SHAPE, centre=(200, 0, 0)))))
    assert imatlas.compose(ab, ab, check=False).apply(a).shape == nib.load(a).shape
    stranger = imatlas.register(brain(move=sway(5)), c, linear_only=True)
    with pytest.warns(imatlas.InputWarning, match="Unless those lie in one space"):
        imatlas.compose(ab, stranger)


def test_a_second_stage_composes_onto_the_first(chain):
    a, _, c, _, _ = chain
    first = imatlas.register(a, c, linear_only=True)
    both = imatlas.compose(imatlas.register(a, first.warped, linear="none"), first)
    assert mean_distance(sway(2)(both.apply(POINTS, to="moving") / 1.05), POINTS) < 0.4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: imatlas.exp(brain()), "not a field"),
        (lambda: imatlas.exp(bump(0), np.nan), "finite"),
        (lambda: imatlas.exp(bump(0), 1e6), "longer than its grid"),
        (lambda: imatlas.exp(nifti(np.ones((9, 9, 1, 3)), np.eye(4))), "leave that plane"),
        (lambda: imatlas.log(bump(0)), "not a transform"),
        (lambda: imatlas.mean([]), "no transforms"),
        (lambda: imatlas.mean(imatlas.exp(bump(0))), "as a list"),
    ],
)
def test_senseless_operations_are_refused(call, message):
    with pytest.raises(imatlas.InputError, match=message):
        call()
