"""ITK's, ANTs' and FSL's transforms, against SimpleITK and fslpy."""

import h5py
import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from fsl.data.image import Image as FslImage
from fsl.transform import flirt, fnirt, nonlinear
from phantoms import brain, centred, nifti, save, stored_as, sway, tissue_points, voxels, world
from scipy.ndimage import map_coordinates

import imatlas

LPS = np.array([-1, -1, 1])
POINTS = tissue_points(50)
RIGID = sitk.Euler3DTransform((3, 2, 1), 0.2, -0.1, 0.3, (1, 2, -3))
AFFINE = sitk.AffineTransform([1.1, 0.1, 0, 0, 0.9, 0.05, 0, 0, 1], (2, 0, -1))
MOTION = centred((1, 1, 1), (1.1, 0.9, 1), (20, -10, 15), (2, -1, 3))


def field_image(seed=0, intent="vector"):
    shape, affine = (31, 33, 29), centred((31, 33, 29), 2.5, (5, 0, 10))
    points = world(shape, affine)
    image = nifti((sway(seed)(points) - points)[:, :, :, None].astype(np.float32), affine)
    image.header.set_intent(intent)
    return image


def itk_field(path, **options):
    save(path, field_image(**options))
    return sitk.DisplacementFieldTransform(sitk.ReadImage(path, sitk.sitkVectorFloat64))


def assert_moves_as(source, *last_first, tolerance=1e-3):
    whole = sitk.CompositeTransform(list(last_first))
    expected = np.array([whole.TransformPoint(point) for point in (POINTS * LPS).tolist()]) * LPS
    assert imatlas.apply(source, POINTS, to="moving") == pytest.approx(expected, abs=tolerance)
    assert imatlas.apply(source, expected, to="fixed") == pytest.approx(POINTS, abs=0.1)  # of 2.5 mm nodes


def test_every_stage_of_a_prefix_is_applied_in_its_order(tmp_path):
    spline = sitk.BSplineTransformInitializer(sitk.ReadImage(save(tmp_path / "box.nii", brain((60, 60, 60)))), [3] * 3)
    spline.SetParameters(np.random.default_rng(0).normal(0, 1.5, spline.GetNumberOfParameters()).tolist())
    stages = [
        itk_field(tmp_path / "s10Warp.nii.gz"),
        RIGID,
        spline,
        AFFINE,
        itk_field(tmp_path / "s14Warp.nii", seed=1),
    ]
    for name, stage in zip(("s11Rigid.mat", "s12BSpline.txt", "s13Affine.mat"), stages[1:4], strict=True):
        sitk.WriteTransform(stage, tmp_path / name)
    assert_moves_as(tmp_path, *stages, tolerance=0.02)
    sitk.WriteTransform(AFFINE, tmp_path / "s100GenericAffine.mat")  # another subject's
    assert_moves_as(tmp_path / "s1", *stages, tolerance=0.02)
    (tmp_path / "s11Rigid.mat").unlink()
    with pytest.raises(imatlas.InputError, match="stage 1 is missing"):
        imatlas.apply(tmp_path / "s1", POINTS, to="moving")


def test_a_prefix_that_extends_another(tmp_path):
    sitk.WriteTransform(RIGID, tmp_path / "s10GenericAffine.mat")
    sitk.WriteTransform(AFFINE, tmp_path / "s100GenericAffine.mat")
    assert_moves_as(tmp_path / "s1", RIGID)
    assert_moves_as(tmp_path / "s10", AFFINE)


def test_the_composites_of_a_prefix_are_one_registration(tmp_path):
    sitk.WriteTransform(RIGID, tmp_path / "a0DerivedInitialMovingTranslation.mat")
    sitk.WriteTransform(AFFINE.GetInverse(), tmp_path / "aInverseComposite.h5")
    assert_moves_as(tmp_path / "a", AFFINE)
    sitk.WriteTransform(AFFINE, tmp_path / "aComposite.h5")
    for name in "", "a", "aComposite.h5", "aInverseComposite.h5":
        assert_moves_as(tmp_path / name, AFFINE)
    sitk.WriteTransform(RIGID, tmp_path / "aComposite.h5")  # the inverse is now an earlier run's
    assert_moves_as(tmp_path / "a", RIGID)
    sitk.WriteTransform(AFFINE, tmp_path / "a1Affine.mat")
    with pytest.raises(imatlas.InputError, match="two runs"):
        imatlas.apply(tmp_path / "a", POINTS, to="moving")


def test_points_in_ants_columns_are_warned_of(tmp_path):
    sitk.WriteTransform(RIGID, tmp_path / "rigid.tfm")
    (tmp_path / "points.csv").write_text("x,y,z,t\n1,2,3,0\n")
    with pytest.warns(imatlas.InputWarning, match="LPS"):
        imatlas.apply(tmp_path / "rigid.tfm", tmp_path / "points.csv", to="moving")


def test_more_than_ten_stages(tmp_path):
    for number in range(12):
        sitk.WriteTransform(sitk.TranslationTransform(3, (0, 0, number)), tmp_path / f"a_{number}Translation.mat")
    assert imatlas.apply(tmp_path / "a_", [[0, 0, 0]], to="moving")[0, 2] == 66


def test_a_warp_without_its_affine_is_warned_of_and_leftovers_are_refused(tmp_path):
    itk_field(tmp_path / "a_1Warp.nii.gz")
    with pytest.warns(imatlas.InputWarning, match="stage 0 is missing"):
        imatlas.apply(tmp_path / "a_", POINTS, to="moving")
    for name in "a_0GenericAffine.mat", "a_1Rigid.mat":
        sitk.WriteTransform(RIGID, tmp_path / name)
    with pytest.raises(imatlas.InputError, match="earlier run"):
        imatlas.apply(tmp_path / "a_", POINTS, to="moving")


@pytest.mark.parametrize("name", ["xfm.h5", "xfm.txt"])
def test_a_composite(tmp_path, name):
    parts = [AFFINE, itk_field(tmp_path / "field.nii") if name.endswith("h5") else RIGID, RIGID]
    sitk.WriteTransform(sitk.CompositeTransform(parts), tmp_path / name)
    assert_moves_as(tmp_path / name, *parts)


def test_fields_are_in_lps_unless_their_intent_says_ras(tmp_path):
    field = itk_field(tmp_path / "lps.nii.gz")
    sitk.WriteImage(field.GetDisplacementField(), tmp_path / "lps.nrrd")
    for name in "lps.nii.gz", "lps.nrrd":
        assert_moves_as(tmp_path / name, field)
    save(tmp_path / "a_0Warp.nii.gz", field_image(intent="displacement vector"))
    assert imatlas.apply(tmp_path / "a_", POINTS, to="moving") == pytest.approx(sway(0)(POINTS), abs=0.1)


def test_a_field_that_folds_has_no_inverse(tmp_path):
    image = field_image()
    voxels(image)[:] *= 25
    with pytest.raises(imatlas.InputError, match="folds"):
        imatlas.apply(save(tmp_path / "field.nii", image), POINTS, to="fixed")


def test_a_list_has_a_transform_for_each_volume(tmp_path):
    entry = (
        "#Transform {}\nTransform: AffineTransform_double_3_3\n"
        "Parameters: 1 0 0 0 1 0 0 0 1 0 0 {}\nFixedParameters: 0 0 0\n"
    )
    (tmp_path / "hmc.txt").write_text("#Insight Transform File V1.0\n" + entry.format(0, 0) + entry.format(1, 2))
    one = brain()
    series = nifti(np.stack([voxels(one), np.roll(voxels(one), 2, axis=2)], -1), one.affine)
    still = voxels(imatlas.apply(tmp_path / "hmc.txt", series, to="fixed", reference=one))
    assert np.abs(still - voxels(one)[..., None]).max() < 0.5
    for other in one, POINTS:
        with pytest.raises(imatlas.InputError, match="list of 2 transforms"):
            imatlas.apply(tmp_path / "hmc.txt", other, to="fixed", reference=one)


def test_a_binary_list_is_not_cut_to_its_first(tmp_path):
    sitk.WriteTransform(sitk.CompositeTransform([RIGID, AFFINE]), tmp_path / "list.h5")
    with h5py.File(tmp_path / "list.h5", "r+") as file:
        del file["TransformGroup/0"]
        file.move("TransformGroup/2", "TransformGroup/0")
    with pytest.raises(imatlas.InputError, match="several transforms"):
        imatlas.apply(tmp_path / "list.h5", POINTS, to="moving")


@pytest.mark.parametrize(
    ("intent", "name", "ndim", "cause"),
    [
        (2007, "", 4, "coefficients"),
        (0, "", 4, "whose field"),
        (1007, "Mapping", 5, "SPM"),
        (1007, "NREG_TRANS", 5, "NiftyReg"),
    ],
)
def test_fields_that_cannot_be_read_rightly_are_refused_by_name(tmp_path, intent, name, ndim, cause):
    image = nifti(np.zeros((4, 4, 4, 1, 3) if ndim == 5 else (4, 4, 4, 3), np.float32), np.eye(4))
    image.header["intent_code"], image.header["intent_name"] = intent, name
    for file in "field.nii", "a_0Warp.nii":
        with pytest.raises(imatlas.InputError, match=cause):
            imatlas.apply(save(tmp_path / file, image), POINTS, to="moving")


def fsl_pair(folder, codes):
    """The moving image is the fixed one after MOTION."""
    fixed = brain((30, 34, 26), centred((30, 34, 26), (1.2, 1.2, 1.4)))
    back = np.linalg.inv(MOTION)
    moving = brain(
        (36, 30, 32),
        centred((36, 30, 32), (1.1, 1.4, 1.2), (0, 4, 0), (2, -1, 3)),
        lambda points: nib.affines.apply_affine(back, points),
    )
    files = [
        save(folder / f"{name}.nii.gz", stored_as(*each))
        for name, *each in zip(("ref", "in"), (fixed, moving), codes, strict=True)
    ]
    return *files, *(FslImage(str(file)) for file in files)


@pytest.mark.parametrize("codes", [("LAS", "RAS"), ("RAS", "LIA"), ("PSR", "LPS")])
def test_flirt_matrices_and_fnirt_fields(tmp_path, codes):
    fixed, moving, ref, source = fsl_pair(tmp_path, codes)
    matrix = flirt.toFlirt(np.linalg.inv(MOTION), source, ref, "world", "world")
    np.savetxt(tmp_path / "flirt.mat", matrix, "%.10g", delimiter="  ", newline="  \n")
    moved = imatlas.apply(tmp_path / "flirt.mat", moving, to="fixed", reference=fixed)
    assert np.abs(voxels(moved) - voxels(fixed)).mean() < 0.5
    landed = nib.affines.apply_affine(MOTION, POINTS)
    there = {"to": "moving", "reference": moving, "input_space": fixed}
    back = {"to": "fixed", "reference": fixed, "input_space": moving}
    assert imatlas.apply(tmp_path / "flirt.mat", POINTS, **there) == pytest.approx(landed, abs=1e-3)

    def bent(points):
        return nib.affines.apply_affine(MOTION, sway(2)(points))

    in_fsl = nib.affines.apply_affine(source.getAffine("world", "fsl"), bent(world(ref.shape, ref.voxToWorldMat)))
    field = nonlinear.DeformationField(in_fsl, source, ref, header=ref.header, defType="absolute")
    for kind in "absolute", "relative":
        image = nifti(
            np.float32(in_fsl if kind == "absolute" else nonlinear.convertDeformationType(field, kind)),
            ref.voxToWorldMat,
        )
        image.header["intent_code"] = 2006
        path = save(tmp_path / "fnirt.nii.gz", image)
        assert imatlas.apply(path, POINTS, **there) == pytest.approx(bent(POINTS), abs=0.03)
        assert imatlas.apply(path, bent(POINTS), **back) == pytest.approx(POINTS, abs=0.05)
        theirs = nonlinear.applyDeformation(
            source, fnirt.readFnirt(str(path), source, ref, kind), order=1, mode="constant"
        )
        assert np.abs(voxels(imatlas.apply(path, moving, to="fixed")) - theirs).mean() < 0.02


def test_flirt_needs_its_images_and_starts_a_registration(tmp_path):
    fixed, moving, ref, source = fsl_pair(tmp_path, ("LAS", "RAS"))
    matrix = flirt.toFlirt(np.linalg.inv(MOTION), source, ref, "world", "world")
    (tmp_path / "hex.mat").write_text("".join("  ".join(map(float.hex, row)) + "  \n" for row in matrix.tolist()))
    with pytest.raises(imatlas.InputError, match="--ref image as --reference"):
        imatlas.apply(tmp_path / "hex.mat", moving, to="fixed")
    started = imatlas.register(fixed, moving, initial=tmp_path / "hex.mat", linear="none", linear_only=True)
    assert started.affine == pytest.approx(MOTION, abs=1e-4)
    np.savetxt(tmp_path / "greedy.mat", MOTION)
    np.savetxt(tmp_path / "shift.mat", centred((1, 1, 1), 1, (0, 0, 0), (3, 0, 0)))
    for name, image in ("greedy.mat", moving), ("shift.mat", fixed):
        with pytest.warns(imatlas.InputWarning, match="world space"):
            imatlas.apply(tmp_path / name, image, to="fixed", reference=fixed)


def in_fsl_order(path):
    """The voxels and their size as FSL's programs hold them in memory: radiological, unless nothing says otherwise."""
    image = nib.load(path)
    is_oriented = image.header["sform_code"] or image.header["qform_code"]
    step = -1 if is_oriented and np.linalg.det(image.affine) > 0 else 1
    return image.get_fdata()[::step], np.array(image.header.get_zooms()[:3]), step


@pytest.mark.filterwarnings("ignore:.*(codes are both 0|pixdim disagrees)")
@pytest.mark.parametrize("fault", ["codes", "pixdim", "microns"])
def test_the_fsl_export_goes_by_the_header_as_fsl_does(tmp_path, fault):
    odd = stored_as(brain(move=sway(1)), "LPS")
    header = odd.header
    if fault == "codes":
        header["sform_code"] = header["qform_code"] = 0
    elif fault == "pixdim":
        header["pixdim"][1:4], header["qform_code"] = (2, 1, 1.5), 0
    else:
        header = nifti(voxels(odd), np.diag([1000, 1000, 1000, 1]) @ odd.affine).header
        header.set_xyzt_units("micron")
    files = (
        save(tmp_path / "plain.nii", brain()),
        save(tmp_path / "odd.nii", nib.Nifti1Image(voxels(odd), None, header)),
    )
    pair = imatlas.register(*files, tmp_path / "pair", preset="fast")
    imatlas.export(pair, tmp_path / "out", formats=["fsl"])
    for name, (onto, source), to in ("moving_to-fixed", files, "fixed"), ("fixed_to-moving", files[::-1], "moving"):
        path = tmp_path / "out" / f"from-{name}_fsl.nii.gz"
        (field, sizes, step), (values, source_sizes, _) = in_fsl_order(path), in_fsl_order(source)
        assert (sizes.tolist(), step) == (in_fsl_order(onto)[1].tolist(), in_fsl_order(onto)[2])
        landed = (np.moveaxis(np.indices(field.shape[:3]), 0, -1) * sizes + field) / source_sizes
        ours = voxels(pair.apply(source, to=to))
        assert np.abs(map_coordinates(values, np.moveaxis(landed, -1, 0), order=1)[::step] - ours).mean() < 0.02
        assert np.abs(voxels(imatlas.apply(path, source, to="fixed")) - ours).mean() < 0.02


def test_the_itk_export_of_a_sheared_scan_is_readable_and_warned_of(tmp_path):
    affine = centred()
    affine[1, 2] = 0.2
    sheared = nib.Nifti1Image(voxels(brain(affine=affine)), affine)
    pair = imatlas.register(sheared, brain(move=sway(1)), tmp_path / "pair", preset="fast")
    with pytest.warns(imatlas.InputWarning, match="sheared"):
        imatlas.export(pair, tmp_path / "out", formats=["warp"])
    field = sitk.ReadImage(tmp_path / "out" / "from-moving_to-fixed_warp.nii.gz", sitk.sitkVectorFloat64)
    assert_moves_as(pair.folder, sitk.DisplacementFieldTransform(field), tolerance=0.06)
