import gzip

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from phantoms import brain, centred, voxels

import imatlas
from imatlas.errors import InputWarning
from imatlas.geometry import Grid, Image
from imatlas.io.images import read_grid, read_image, read_labels, seconds_between_volumes
from imatlas.registration.scan import prepare

SERIES = np.random.default_rng(0).integers(1, 200, (4, 5, 6, 3)).astype(np.uint8)
VOLUME = SERIES[..., 0]
HALF_TURN = np.array([[-1, 0, 0, 4], [0, 0, 1, 5], [0, 1, 0, 6], [0, 0, 0, 1.0]])
AXES = "space directions: (2,0,0) (0,3,0) (0,0,4)"
IN_RAS = f"space: RAS;space origin: (10,20,30);{AXES}"
AFFINE = nib.affines.from_matvec(np.diag([2.0, 3, 4]), [10, 20, 30])


def nrrd(path, values, fields, encoding="raw"):
    sizes = " ".join(map(str, values.shape))
    header = f"NRRD0005;type: uchar;dimension: {values.ndim};sizes: {sizes};encoding: {encoding};{fields};"
    data = values.tobytes("F") if encoding == "raw" else gzip.compress(values.tobytes("F"))
    if path.suffix == ".nhdr":
        path.with_name("the voxels.raw").write_bytes(data)
        header, data = f"{header}data file: the voxels.raw", b""
    path.write_bytes(f"{header};".replace(";", "\n").encode() + data)
    return path


def afni(folder, factors, ending=".BRIK"):
    attributes = {
        "DATASET_RANK": [3, 3],
        "DATASET_DIMENSIONS": [4, 5, 6],
        "BRICK_TYPES": [0, 0, 0],
        "TAXIS_NUMS": [3, 0, 77001],
        "TAXIS_FLOATS": [0.0, 2500.0],
        "DELTA": [1.0, 1.0, 1.0],
        "IJK_TO_DICOM_REAL": np.eye(4)[:3].ravel().tolist(),
        "BRICK_FLOAT_FACS": factors,
    }
    blocks = ["type = string-attribute\nname = BYTEORDER_STRING\ncount = 10\n'LSB_FIRST~"]
    for name, values in attributes.items():
        kind = "float" if isinstance(values[0], float) else "integer"
        blocks.append(f"type = {kind}-attribute\nname = {name}\ncount = {len(values)}\n{' '.join(map(str, values))}")
    (folder / "a+orig.HEAD").write_text("\n" + "\n\n".join(blocks) + "\n")
    data = SERIES.tobytes("F")
    (folder / f"a+orig{ending}").write_bytes(gzip.compress(data) if ending.endswith("gz") else data)
    return folder / "a+orig.HEAD"


def with_quaternion(path, kind, sform_code, part):
    image = kind(VOLUME, HALF_TURN)
    image.set_qform(HALF_TURN, 1)
    image.set_sform(HALF_TURN, sform_code)
    image.to_filename(path)
    with path.open("r+b") as file:
        file.seek(image.header.template_dtype.fields["quatern_b"][1])
        file.write(np.array([0, part, part], image.header["quatern_b"].dtype).tobytes())
    return path


@pytest.mark.parametrize("sform_code", [0, 1])
@pytest.mark.parametrize(
    ("name", "kind"), [("a.nii", nib.Nifti1Image), ("a.nii", nib.Nifti2Image), ("a.hdr", nib.Nifti1Pair)]
)
def test_a_quaternion_that_rounds_to_just_over_one_is_read(tmp_path, name, kind, sform_code):
    image = read_image(with_quaternion(tmp_path / name, kind, sform_code, 0.707107))
    assert np.array_equal(image.values, VOLUME)
    assert image.grid.voxel_to_world == pytest.approx(HALF_TURN, abs=1e-5)


def test_a_quaternion_that_rounding_cannot_explain_is_refused(tmp_path):
    with pytest.raises(imatlas.InputError, match=r"a\.nii: cannot be read"):
        read_image(with_quaternion(tmp_path / "a.nii", nib.Nifti1Image, 0, 0.9))


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
@pytest.mark.parametrize(
    ("unit", "size"),
    [("um", 1e-3), ("µm", 1e-3), ("Microns", 1e-3), ("micrometres", 1e-3), ("nm", 1e-6), ("cm", 10), ("m", 1e3),
     ("mm", 1), ("", 1)],
)  # fmt: skip
def test_nrrd_s_space_units_scale_the_axes_and_the_origin(tmp_path, name, unit, size):
    path = nrrd(tmp_path / name, VOLUME, f'{IN_RAS};space units: "{unit}" "{unit}" "{unit}"')
    assert read_grid(path).voxel_to_world[:3] == pytest.approx(AFFINE[:3] * size)


def test_the_units_of_axes_and_of_metaimage_count_too(tmp_path):
    path = nrrd(tmp_path / "a.nrrd", VOLUME, 'spacings: 2 3 4;units: "um" "um" "mm"')
    assert read_grid(path).spacing == pytest.approx([0.002, 0.003, 4])
    header = "NDims = 3\nDimSize = 4 5 6\nDistanceUnits = um\nElementSpacing = 2 3 4\nElementType = MET_UCHAR\n"
    (tmp_path / "a.mha").write_bytes(f"{header}ElementDataFile = LOCAL\n".encode() + VOLUME.tobytes("F"))
    assert read_grid(tmp_path / "a.mha").spacing == pytest.approx([0.002, 0.003, 0.004])


def test_an_unknown_unit_is_named(tmp_path):
    with pytest.warns(InputWarning, match="'pixel', is not known"):
        read_grid(nrrd(tmp_path / "a.nrrd", VOLUME, f'{IN_RAS};space units: "pixel" "pixel" "pixel"'))


@pytest.mark.parametrize(("name", "encoding"), [("a.nrrd", "raw"), ("a.nrrd", "gzip"), ("a.nhdr", "gzip")])
@pytest.mark.parametrize(
    "fields",
    [
        f'{IN_RAS} none;kinds: domain domain domain list;spacings: nan nan nan 2500;units: "" "" "" "ms"',
        f'{IN_RAS} none;kinds: space space space time;spacings: nan nan nan 2.5;units: "" "" "" "seconds"',
        f"{IN_RAS} none;spacings: nan nan nan 2.5",
        "space: right-anterior-superior-time;space directions: (2,0,0,0) (0,3,0,0) (0,0,4,0) (0,0,0,2500);"
        'space origin: (10,20,30,0);space units: "mm" "mm" "mm" "msec"',
    ],
)
def test_a_nrrd_series_has_its_place_and_time_step_however_it_is_laid_out(tmp_path, name, encoding, fields):
    path = nrrd(tmp_path / name, SERIES, fields, encoding)
    image = read_image(path, series=True)
    assert np.array_equal(image.values, SERIES)
    assert image.grid.voxel_to_world == pytest.approx(AFFINE)
    assert seconds_between_volumes(path) == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("name", "kind", "step", "unit", "seconds"),
    [
        ("a.nii", nib.Nifti2Image, 2500, "msec", 2.5),
        ("a.hdr", nib.Nifti1Pair, 2.5e6, "usec", 2.5),
        ("a.img.gz", nib.Nifti1Pair, 2.5, "sec", 2.5),
        ("a.nii", nib.Nifti1Image, 2.5, "hz", None),
        ("a.hdr", nib.AnalyzeImage, 2.5, None, 2.5),
        ("a.hdr", nib.AnalyzeImage, 2500, None, 2.5),
        ("a.mgz", nib.MGHImage, 2500, None, 2.5),
        ("a.mgz", nib.MGHImage, 0, None, None),
    ],
)
def test_the_time_step_is_in_seconds(tmp_path, name, kind, step, unit, seconds):
    image = kind(SERIES, AFFINE)
    image.header.set_zooms((2, 3, 4, step))
    if unit:
        image.header.set_xyzt_units("mm", unit)
    image.to_filename(tmp_path / name)
    assert seconds_between_volumes(tmp_path / name) == pytest.approx(seconds)


@pytest.mark.parametrize("name", ["a.mha", "a.mhd", "a.nrrd"])
def test_itk_s_series_keep_their_time_step(tmp_path, name):
    image = sitk.JoinSeries([sitk.GetImageFromArray(volume) for volume in SERIES.T], 0, 2.5)
    sitk.WriteImage(image, tmp_path / name)
    assert seconds_between_volumes(tmp_path / name) == seconds_between_volumes(image) == 2.5


@pytest.mark.parametrize("ending", [".BRIK", ".BRIK.gz"])
def test_afni_s_volumes_each_have_their_scale(tmp_path, ending):
    path = afni(tmp_path, [0.5, 0.0, 4.0], ending)
    assert np.array_equal(read_image(path, series=True).values, SERIES * [0.5, 1, 4])
    assert seconds_between_volumes(path) == 2.5


@pytest.mark.parametrize("given", ["a.hdr", "a.img.gz"])
def test_only_the_voxels_of_a_pair_may_be_compressed(tmp_path, given):
    nib.Nifti1Pair(VOLUME, AFFINE).to_filename(tmp_path / "a.img")
    (tmp_path / "a.img.gz").write_bytes(gzip.compress((tmp_path / "a.img").read_bytes()))
    (tmp_path / "a.img").unlink()
    assert np.array_equal(read_image(tmp_path / given).values, VOLUME)


def test_a_warning_says_where_itk_places_a_file_elsewhere(tmp_path):
    sheared = AFFINE.copy()
    sheared[1, 2] = 1
    with_qform = nib.Nifti1Image(VOLUME, sheared)
    with_qform.set_sform(sheared, 1)
    with_qform.set_qform(sheared, 1)
    for name, image in ("a.nii", with_qform), ("a.hdr", nib.AnalyzeImage(VOLUME, AFFINE)):
        image.to_filename(tmp_path / name)
        with pytest.warns(InputWarning, match="ITK tools.*transforms made from it will not work"):
            ours = read_grid(tmp_path / name).to_world(np.array([3, 4, 5]))
        theirs = sitk.ReadImage(tmp_path / name).TransformIndexToPhysicalPoint((3, 4, 5))
        assert np.linalg.norm(ours * [-1, -1, 1] - theirs) > 1


def test_the_largest_float_is_no_label():
    values = VOLUME.astype(np.float32)
    values[0] = np.finfo(np.float32).max
    assert np.array_equal(read_labels(nib.Nifti1Image(values, AFFINE)).values, np.where(values < 200, VOLUME, 0))


def test_the_largest_float_in_a_channel_on_another_grid_is_as_nan():
    first, shifted = read_image(brain()), centred(centre=(0.3, 0.3, 0.3))

    def prepared(unknown):
        values = voxels(brain(affine=shifted)).astype(np.float32)
        values[12:18] = unknown
        return prepare([first, Image(values, Grid(values.shape, shifted))])

    huge, nan = prepared(np.finfo(np.float32).max), prepared(np.nan)
    assert np.array_equal(huge.weight, nan.weight)
    assert np.array_equal(huge.channels[1], nan.channels[1])
