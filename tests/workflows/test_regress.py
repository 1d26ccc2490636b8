import csv
import json
import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from itk_reader import to_moving
from nibabel.processing import resample_from_to
from phantoms import anatomy, brain, centred, flat, nifti, rms, save, sway, voxels, world
from scipy.spatial.transform import Rotation

import imatlas
from imatlas import InputError, InputWarning, ResultWarning
from imatlas.cli import application

pytestmark = pytest.mark.upright
STORED = Path(__file__).parents[1] / "stored" / "format-1"
AGES = [0, 0.5, 1.5, 3, 5, 7.5, 10]
SLICE = 64, 72
VENTRICLE = 4


def area(age):
    return 1.5 - 0.8 * np.exp(-age / 4)


def grown(age, turn=0.0):
    """From a subject's points to the standard anatomy's. It grows most along y, and its ventricle swells."""
    stretch = np.diag(area(age) ** np.array([0.35, 0.65, 0]))
    back = np.linalg.inv(Rotation.from_rotvec([0, 0, turn]).as_matrix() @ stretch)

    def move(points):
        points = points @ back.T
        offsets = points - [3, 3, 0]
        return points - 0.05 * (age - 4) * offsets * np.exp(-np.square(offsets / 7).sum(-1, keepdims=True))

    return move


def true_areas(age):
    """Of each label, the background first."""
    points = world((320, 360), centred((320, 360), 0.15))
    return np.bincount(anatomy(grown(age)(points), labels=True).ravel()) * 0.15**2


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def areas_in(result, at):
    return np.array([float(row["volume_mm3"]) for row in rows_of(result.folder / "volumes.tsv") if row["at"] == at])


def ages_table(folder, ages):
    (folder / "ages.csv").write_text("subject,age\n" + "".join(f"s{n},{age}\n" for n, age in enumerate(ages)))
    return {"table": folder / "ages.csv", "by": "age"}


@pytest.fixture(scope="module")
def slices(tmp_path_factory):
    """Each has its own pose and gain, and the nucleus darkens with age."""
    folder, affine = tmp_path_factory.mktemp("growth"), centred(SLICE, 0.7)
    for n, age in enumerate(AGES):
        move = grown(age, 0.1 * (-1) ** n)
        labels = brain(SLICE, affine, move, labels=True)
        values = voxels(brain(SLICE, affine, move)) * np.where(voxels(labels) == 3, 1 - 0.04 * age, 1)
        save(folder / "images" / f"s{n}.nii.gz", nifti((values * (1 + n % 3)).astype(np.float32), affine))
        save(folder / "labels" / f"s{n}.nii.gz", labels)
    (folder / "names.tsv").write_text("index\tname\n1\tcortex\n2\twhite\n4\t<b>ventricle\n")
    return folder


@pytest.fixture(scope="module")
def growing(slices):
    with pytest.warns(InputWarning, match="no name"):
        return imatlas.build(
            slices / "images",
            slices / "atlas",
            labels=slices / "labels",
            label_names=slices / "names.tsv",
            preset="fast",
        )


@pytest.fixture(scope="module")
def regressed(slices, growing):
    return imatlas.regress(growing, slices / "regressed", **ages_table(slices, AGES), at=[0, 1, 4, 6, 10])


def test_size_and_shape_are_true_to_the_ends(regressed):
    for age in 0, 1, 4, 6, 10:
        truth, found = true_areas(age), areas_in(regressed, str(age))
        assert found.sum() == pytest.approx(truth[1:].sum(), rel=0.02)
        assert found[VENTRICLE - 1] == pytest.approx(truth[VENTRICLE], rel=0.07)
        labels = nib.load(regressed.folder / f"at-{age}" / "labels.nii.gz")
        assert np.count_nonzero(voxels(labels)) * 0.7**2 == pytest.approx(found.sum())
        spread = np.argwhere(voxels(labels)).std(0)
        assert spread[1] / spread[0] == pytest.approx(16 / 13 * area(age) ** 0.3, rel=0.02)


def test_intensities_follow_the_age_and_not_the_gain(regressed):
    def tissues(age):
        image, labels = (voxels(regressed.folder / f"at-{age}" / f"{name}.nii.gz") for name in ("image", "labels"))
        return np.array([np.median(image[labels == label]) for label in (2, 3)])

    assert tissues(10) / tissues(0) == pytest.approx([1, 0.6], abs=0.06)


def test_the_transform_takes_the_template_s_anatomy_there(growing, regressed):
    folder = regressed.folder / "at-10"
    carried = voxels(imatlas.apply(folder / "transform", growing.labels, to="moving", labels=True))
    labels = voxels(folder / "labels.nii.gz")
    assert np.mean(carried[labels > 0] == labels[labels > 0]) > 0.93
    points = np.array([[3.0, 3, 0], [-8, 5, 0]])
    assert to_moving(folder / "transform", points) == pytest.approx(
        imatlas.apply(folder / "transform", points, to="moving"), abs=1e-3
    )


def test_the_tables_record_and_report(regressed):
    weights = [row for row in rows_of(regressed.folder / "weights.tsv") if row["at"] == "4"]
    for part in "size", "shape", "intensity", "labels":
        assert sum(float(row[part]) * float(row["value"]) for row in weights) == pytest.approx(4)
    assert [row["name"] for row in rows_of(regressed.folder / "volumes.tsv")[2:4]] == ["n/a", "<b>ventricle"]
    record = json.loads((regressed.folder / "regression.json").read_text())
    assert (record["format_version"], record["design"]["by"]["greatest"], record["summary"]["doubts"]) == (1, 10, [])
    assert "age 10" in (regressed.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "options",
    [{"linear": "none"}, {"linear": "rigid", "symmetric": True}, {"linear_only": True}],
    ids=str,
)
def test_every_kind_of_atlas_gives_the_true_size(slices, tmp_path, options):
    images = [slices / "images" / f"s{n}.nii.gz" for n in (0, 3, 6)]
    atlas = imatlas.build(images, tmp_path / "atlas", labels=slices / "labels", preset="fast", **options)
    with pytest.warns(InputWarning, match="not in the atlas"):
        result = imatlas.regress(atlas, tmp_path / "out", **ages_table(tmp_path, AGES), at=[0, 10])
    for age in 0, 10:
        assert areas_in(result, str(age)).sum() == pytest.approx(true_areas(age)[1:].sum(), rel=0.03)
    if "symmetric" in options:
        image = voxels(result.folder / "at-10" / "image.nii.gz")
        image = image[image.any(1)]
        assert np.abs(image - image[::-1]).max() < 0.02 * image.max()


def test_an_atlas_that_measured_no_size_says_so(slices, tmp_path):
    atlas = imatlas.build(slices / "images", tmp_path / "atlas", linear="none", linear_only=True)
    with pytest.warns(ResultWarning, match="measured no sizes"):
        result = imatlas.regress(atlas, tmp_path / "out", **ages_table(tmp_path, AGES), at=0, bandwidth=1)
    assert "measured no sizes" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_a_refined_subject_s_whole_warp_is_used(tmp_path):
    for n in range(3):
        save(tmp_path / "images" / f"s{n}.nii.gz", brain((36, 42), move=flat(sway(n, 2))))
    atlas = imatlas.build(tmp_path / "images", tmp_path / "atlas", refine=1, stiffness=5, linear="none", quiet=True)
    result = imatlas.regress(atlas, tmp_path / "out", **ages_table(tmp_path, [0, 1, 2]), at=0, bandwidth=0.01)
    subject, inside = atlas.subjects["s0"], voxels(atlas.template) > 20
    points = world(inside.shape, atlas.template.affine)[inside][:, 0]
    whole, first, found = (
        each.apply(points, to="moving")
        for each in (subject, imatlas.exp(subject.velocity), imatlas.load(result.folder / "at-0" / "transform"))
    )
    assert np.abs(found - whole).mean() < 0.5 * np.abs(first - whole).mean()


def test_beyond_the_range_it_warns_and_cuts_nothing_off(growing, tmp_path):
    with pytest.warns(ResultWarning, match="age 80 is beyond the subjects' range, 0 to 10"):
        result = imatlas.regress(growing, tmp_path / "out", **ages_table(tmp_path, AGES), at=80)
    image = voxels(result.folder / "at-80" / "image.nii.gz")
    assert image.shape[1] > growing.template.shape[1]
    assert not (image[[0, -1]].any() or image[:, [0, -1]].any())
    assert "beyond" in result.summary["doubts"][0]


def test_an_absurd_value_is_refused_and_the_last_result_kept(growing, regressed):
    with pytest.raises(InputError, match="no possible anatomy"):
        imatlas.regress(growing, regressed, **ages_table(regressed.folder.parent, AGES), at=[5, 1e30])
    assert sorted(path.name for path in regressed.folder.glob("at-*")) == ["at-0", "at-1", "at-10", "at-4", "at-6"]


def test_a_wide_gap_and_a_missing_value_are_named(growing, tmp_path):
    design = ages_table(tmp_path, ["0 years", "0.5 years", "1.5 years", "", "", "7.5 years", "10 years"])
    with pytest.warns(InputWarning, match="s3, s4"), pytest.warns(ResultWarning, match="between 1.5 and 7.5"):
        assert imatlas.regress(growing, tmp_path / "out", **design, at=4).summary["subjects"] == 5


def test_folders_are_named_as_typed(growing, tmp_path):
    table = ages_table(tmp_path, [age - 5 for age in AGES])["table"]
    words = ["regress", str(growing.folder), "--table", str(table), "--by", "age", "-o", str(tmp_path / "out")]
    words += [word for at in ("-2", "3", "3.0", "3") for word in ("--at", at)]
    application(words)(words, standalone_mode=False)
    assert sorted(path.name for path in (tmp_path / "out").glob("at-*")) == ["at--2", "at-3", "at-3.0"]
    assert np.array_equal(*(voxels(tmp_path / "out" / name / "image.nii.gz") for name in ("at-3", "at-3.0")))


@pytest.mark.parametrize("at", ["../x", "1/2", "nan", "1e999", "30 weeks", "1_0", "3,4", "", "1" * 300, [], True])
def test_what_is_no_plain_number_is_refused(at, tmp_path):
    with pytest.raises(InputError, match=r"^at is"):
        imatlas.regress("atlas", tmp_path / "out", table="ages.csv", by="age", at=at)


def test_two_values_and_shapes_are_refused(growing, tmp_path):
    design = ages_table(tmp_path, [1, 2, 1, 2, 1, 2, 1])
    with pytest.raises(InputError, match="only 2 distinct values"):
        imatlas.regress(growing, tmp_path / "out", **design, at=1)
    with pytest.raises(InputError, match="atlas of shapes"):
        imatlas.regress(STORED / "curves", tmp_path / "out", **design, at=1)
    assert not (tmp_path / "out").exists()


def test_an_edited_label_map_is_the_one_that_is_carried(growing, tmp_path):
    atlas = shutil.copytree(growing, tmp_path / "atlas")
    merged = np.minimum(voxels(growing.labels), 1)
    save(atlas / "template_dseg.nii.gz", nifti(merged, growing.labels.affine))
    result = imatlas.regress(atlas, tmp_path / "out", **ages_table(tmp_path, AGES), at=10)
    assert areas_in(result, "10") == pytest.approx([true_areas(10)[1:].sum()], rel=0.03)


def test_doubtful_subjects_are_named_and_other_contrasts_not_averaged(growing, tmp_path):
    atlas = shutil.copytree(growing, tmp_path / "atlas")
    record = json.loads((atlas / "atlas.json").read_text())
    record["summary"]["doubtful"] = ["s1"]
    (atlas / "atlas.json").write_text(json.dumps(record))
    other = atlas / "subjects" / "s2" / "transform.json"
    other.write_text(json.dumps(json.loads(other.read_text()) | {"contrast": "other"}))
    with pytest.warns(ResultWarning, match="doubtful registrations: s1"):
        result = imatlas.regress(atlas, tmp_path / "out", **ages_table(tmp_path, AGES), at=1.5)
    row = rows_of(result.folder / "weights.tsv")[2]
    assert float(row["intensity"]) == 0 < float(row["shape"])


def test_further_channels_and_cropped_scans(slices, tmp_path):
    lines = ["subject,image,image2"]
    for n in 0, 3, 6:
        image = nib.load(slices / "images" / f"s{n}.nii.gz").slicer[: 42 if n == 6 else None]
        save(tmp_path / f"{n}.nii.gz", image)
        save(tmp_path / f"{n}b.nii.gz", nifti(np.sqrt(voxels(image)), image.affine))
        lines.append(f"s{n},{n}.nii.gz,{n}b.nii.gz")
    (tmp_path / "cohort.csv").write_text("\n".join(lines))
    atlas = imatlas.build(tmp_path / "cohort.csv", tmp_path / "atlas", preset="fast", quiet=True)
    with pytest.warns(InputWarning, match="not in the atlas"):
        folder = imatlas.regress(atlas, tmp_path / "out", **ages_table(tmp_path, AGES), at=10).folder / "at-10"
    first, second = (voxels(folder / name) for name in ("image.nii.gz", "image_channel-2.nii.gz"))
    cut_off = voxels(atlas.folder / "template_coverage.nii.gz") < 0.9
    filled = voxels(folder / "transform" / "warped.nii.gz")[cut_off]
    assert filled.sum() == pytest.approx(voxels(atlas.template)[cut_off].sum(), rel=0.1)
    assert np.corrcoef(first.ravel(), np.square(second).ravel())[0, 1] > 0.97
    assert not (folder / "labels.nii.gz").exists()


def test_a_released_atlas_gives_a_subject_s_anatomy_at_its_value(tmp_path):
    design = ages_table(tmp_path, [1, 2, 4, 3])
    labels = voxels(
        imatlas.regress(STORED / "atlas", tmp_path / "out", **design, at=4, bandwidth=0.01).folder
        / "at-4"
        / "labels.nii.gz"
    )
    own = voxels(STORED / "inputs" / "labels" / "s2.nii.gz")
    assert np.count_nonzero(labels) == pytest.approx(np.count_nonzero(own), rel=0.03)


def test_coarse_labels_keep_their_volume(tmp_path):
    """All share a grid and a centre, so that their errors of resampling would not cancel."""
    shape, scales = (26, 30), [0.8, 0.95, 1.1, 1.25]
    for n, scale in enumerate(scales):
        for folder in "images", "labels":
            image = brain(shape, centred(shape, 1.6), lambda points, scale=scale: points / scale, folder == "labels")
            save(tmp_path / folder / f"s{n}.nii.gz", image)
    atlas = imatlas.build(tmp_path / "images", tmp_path / "atlas", labels=tmp_path / "labels", linear_only=True)
    result = imatlas.regress(atlas, tmp_path / "out", **ages_table(tmp_path, scales), at=scales, bandwidth=0.01)
    for n, scale in enumerate(scales):
        own = np.count_nonzero(voxels(tmp_path / "labels" / f"s{n}.nii.gz")) * 1.6**2
        assert areas_in(result, str(scale)).sum() == pytest.approx(own, rel=0.025)


def test_volumes_with_no_trend_give_the_template(atlas, tmp_path):
    result = imatlas.regress(atlas, tmp_path / "out", **ages_table(tmp_path, [1, 2, 3, 4, 5]), at=3, bandwidth=99)
    template, image = nib.load(atlas / "template.nii.gz"), nib.load(result.folder / "at-3" / "image.nii.gz")
    found = voxels(resample_from_to(image, template, order=0))
    assert rms(found - voxels(template)) < 0.1 * rms(voxels(template))
