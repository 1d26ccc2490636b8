"""Vectors, tensors and gradient tables turn with the anatomy."""

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from phantoms import centred, nifti, save, stored_as, voxels, world
from scipy.spatial.transform import Rotation

import imatlas

FSL, ITK = np.triu_indices(3), np.tril_indices(3)
SHAPE = 16, 14, 12
BEND = 0.04  # per mm
AXES = Rotation.from_euler("xyz", (25, -40, 10), degrees=True).as_matrix()
SIZES = np.array([1.7e-3, 5e-4, 2e-4])


def frame(affine, is_fsl):
    directions = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    return directions * [-1 if is_fsl and np.linalg.det(affine) > 0 else 1, 1, 1]


def stored(values, affine, is_fsl):
    """Of vectors or matrices in world space."""
    axes = frame(affine, is_fsl)
    parts = values @ axes if values.ndim == 4 else (axes.T @ values @ axes)[..., *(FSL if is_fsl else ITK)]
    return nifti(np.float32(parts if is_fsl else parts[:, :, :, None]), affine)


def in_world(image):
    axes, parts = frame(image.affine, image.ndim == 4), voxels(image).reshape(*image.shape[:3], -1)
    if parts.shape[-1] == 3:
        return parts @ axes.T
    rows, columns = FSL if image.ndim == 4 else ITK
    matrices = np.empty((*parts.shape[:3], 3, 3))
    matrices[..., rows, columns] = matrices[..., columns, rows] = parts
    return axes @ matrices @ axes.T


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@pytest.fixture
def bend(tmp_path):
    """The fixed point (x, y, z) is the moving point (x, y + BEND·x², z)."""
    affine = centred((41, 41, 41))
    steps = np.zeros((41, 41, 41, 3), np.float32)
    steps[..., 1] = BEND * world((41, 41, 41), affine)[..., 0] ** 2
    field = nifti(steps[:, :, :, None], affine)
    field.header.set_intent("displacement vector")
    return save(tmp_path / "bend.nii", field)


@pytest.mark.parametrize("is_fsl", [True, False])
@pytest.mark.parametrize(("handedness", "other"), [(1, 1), (-1, 1), (1, -1)])
def test_a_bend_turns_the_principal_direction_as_its_jacobian_does(bend, is_fsl, handedness, other):
    affine = centred((30, 30, 30), (1.5 * handedness, 1.2, 1.3), (10, 20, -15))
    reference = nifti(np.zeros(SHAPE, np.float32), centred(SHAPE, (other, 1.1, 0.9), (-5, 0, 8)))
    jacobians = np.tile(np.eye(3), (*SHAPE, 1, 1))
    jacobians[..., 1, 0] = -2 * BEND * world(SHAPE, reference.affine)[..., 0]
    first = unit(jacobians @ AXES[:, 0])
    third = unit(np.cross(first, jacobians @ AXES[:, 1]))
    turned = np.stack([first, np.cross(third, first), third], -1)
    inner = (slice(1, -1),) * 3

    signs = np.random.default_rng(0).choice([-1, 1], (30, 30, 30, 1))
    vectors = imatlas.apply(
        bend, stored(signs * AXES[:, 0], affine, is_fsl), to="fixed", reference=reference, kind="vector"
    )
    assert np.abs(np.sum(in_world(vectors) * first, -1))[inner] == pytest.approx(1, abs=2e-4)

    tensor = np.broadcast_to(AXES * SIZES @ AXES.T, (30, 30, 30, 3, 3))
    tensors = imatlas.apply(bend, stored(tensor, affine, is_fsl), to="fixed", reference=reference, kind="tensor")
    assert tensors.shape[3:] == ((6,) if is_fsl else (1, 6))
    assert np.abs(in_world(tensors) - turned * SIZES @ turned.mT)[inner].max() < 2e-5


def transform_file(folder, transform):
    sitk.WriteTransform(transform, folder / "affine.tfm")
    return folder / "affine.tfm"


def test_signed_vectors_keep_their_sign_and_length_also_in_a_slice(tmp_path):
    quarter = transform_file(tmp_path, sitk.Euler3DTransform((0, 0, 0), 0, 0, np.pi / 2))
    image = stored(np.tile([3.0, 0, 0], (9, 9, 1, 1)), centred((9, 9, 1)), is_fsl=True)
    moved = in_world(imatlas.apply(quarter, image, to="moving", reference=image, kind="vector"))
    assert np.abs(moved - [0, 3, 0]).max() < 1e-5


@pytest.mark.parametrize("interpolation", ["linear", "cubic"])
def test_tensors_stay_positive_and_do_not_swell_or_fade_at_the_mask(tmp_path, interpolation):
    axes = Rotation.random(np.prod(SHAPE), 0).as_matrix().reshape(*SHAPE, 3, 3)
    tensors = axes * SIZES @ axes.mT
    tensors[:4] = 0
    tensors[-1, 0, 0] = np.diag([1e-3, 1e-3, -1e-4])
    image = stored(tensors, centred(SHAPE), is_fsl=True)
    shift = transform_file(tmp_path, sitk.TranslationTransform(3, (0.4, 0.3, 0.45)))
    moved = in_world(
        imatlas.apply(shift, image, to="fixed", reference=image, kind="tensor", interpolation=interpolation)
    )
    assert not moved[:4].any()
    assert np.linalg.eigvalsh(moved[4:]).min() > 0
    assert np.linalg.det(moved[4:9]) / SIZES.prod() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("codes", ["RAS", "LAS", "PIL"])
def test_a_gradient_table_is_turned_by_the_rigid_part(tmp_path, codes):
    rotation = Rotation.from_euler("xyz", (20, 10, -30), degrees=True).as_matrix()
    stretched = transform_file(tmp_path, sitk.AffineTransform((rotation @ np.diag([1.2, 0.9, 1])).ravel(), (0, 0, 0)))
    noise = np.random.default_rng(0).random((*SHAPE, 4), np.float32)
    series, reference = (
        stored_as(nifti(noise, centred(SHAPE, degrees=(0, 10, 0))), codes),
        nifti(noise[..., 0], centred(SHAPE)),
    )
    gradients = np.c_[np.zeros(3), AXES]
    np.savetxt(tmp_path / "dwi.bvec", frame(series.affine, True).T @ gradients)
    options = {"to": "moving", "reference": reference}
    moved = imatlas.apply(stretched, series, tmp_path / "out.nii.gz", bvecs=tmp_path / "dwi.bvec", **options)
    lps = np.diag([-1, -1, 1])
    for table in np.loadtxt(tmp_path / "out.bvec"), moved.extra["bvecs"]:
        assert frame(reference.affine, True) @ table == pytest.approx(lps @ rotation @ lps @ gradients, abs=1e-6)
    with pytest.raises(imatlas.InputError, match="would replace"):
        imatlas.apply(stretched, series, tmp_path / "dwi.nii", bvecs=tmp_path / "dwi.bvec", **options)
    with pytest.raises(imatlas.InputError, match="has 2 volumes"):
        imatlas.apply(stretched, series.slicer[..., :2], bvecs=tmp_path / "dwi.bvec", **options)
    with pytest.warns(imatlas.InputWarning, match="--bvecs"):
        imatlas.apply(stretched, save(tmp_path / "dwi.nii.gz", series), **options)


def test_directions_without_a_kind_are_warned_of_and_plain_series_are_not(bend):
    random, affine = np.random.default_rng(0), centred(SHAPE)
    axes = Rotation.random(np.prod(SHAPE), 0).as_matrix().reshape(*SHAPE, 3, 3)
    for values, kind in (axes[..., 0], "vector"), (0.5 * axes[..., 0], "vector"), (axes * SIZES @ axes.mT, "tensor"):
        for is_fsl in True, False:
            with pytest.warns(imatlas.InputWarning, match=f"--kind {kind}"):
                imatlas.apply(bend, stored(values, affine, is_fsl), to="fixed")
            imatlas.apply(bend, stored(values, affine, is_fsl), to="fixed", kind="scalar")
    for plain in (
        random.dirichlet([0.01] * 3, SHAPE),
        random.normal(0, 2, (*SHAPE, 3)),
        random.normal(100, 3, (*SHAPE, 6)),
    ):
        imatlas.apply(bend, nifti(np.float32(plain), affine), to="fixed")


def test_peaks_are_warned_of(bend):
    peaks = Rotation.random(np.prod(SHAPE), 0).as_matrix().reshape(*SHAPE, 9)
    with pytest.warns(imatlas.InputWarning, match="Split it"):
        imatlas.apply(bend, nifti(np.float32(peaks), centred(SHAPE)), to="fixed")


def test_the_intent_of_symmetric_matrices_fixes_their_order(bend):
    upper = stored(np.broadcast_to(AXES * SIZES @ AXES.T, (*SHAPE, 3, 3)), centred(SHAPE), is_fsl=True)
    lower = nifti(voxels(upper)[..., [0, 1, 3, 2, 4, 5]], upper.affine)
    lower.header["intent_code"] = 1005
    first, second = (voxels(imatlas.apply(bend, each, to="fixed", kind="tensor")) for each in (upper, lower))
    assert first[..., [0, 1, 3, 2, 4, 5]] == pytest.approx(second, abs=1e-8)


def test_tensors_in_another_order_are_refused(bend):
    mrtrix = nifti(np.tile(np.float32([17, 5, 2, 1, 0.5, 0.2]), (*SHAPE, 1)), centred(SHAPE))
    with pytest.raises(imatlas.InputError, match="MRtrix"):
        imatlas.apply(bend, mrtrix, to="fixed", kind="tensor")
    with pytest.raises(imatlas.InputError, match="does not hold vectors"):
        imatlas.apply(bend, mrtrix, to="fixed", kind="vector")


@pytest.mark.parametrize("angle", ["axis", "pitch"])
def test_one_head_at_two_slice_angles_has_the_same_fibres(data, angle):
    def load(kind, name):
        return nib.load(data / "diffusion" / kind / f"{name}.nii.gz")

    def main_direction(image):
        values = in_world(image)
        return values if values.ndim == 4 else np.linalg.eigh(values)[1][..., 2]

    pair = imatlas.register(load("fsl_FA", "ortho"), load("fsl_FA", angle), linear="rigid", linear_only=True)
    white = (voxels(load("fsl_FA", "ortho")) > 0.5) & (voxels(pair.warped) > 0.1)
    truth = in_world(load("fsl_V1", "ortho"))[white]
    for folder, kind in ("fsl_V1", "vector"), ("fsl_tensor", "tensor"), ("ants_DT", "tensor"):
        original = load(folder, angle)
        mirrored = stored_as(original, "RAS")
        for image in original, stored(in_world(original)[::-1], mirrored.affine, original.ndim == 4):
            cosines = np.abs(np.sum(main_direction(pair.apply(image, kind=kind))[white] * truth, -1))
            assert np.degrees(np.arccos(np.median(cosines))) < 8, folder
