"""Groups, maps and regions. The plain test of two groups is in test_statistics.py."""

import html
import json
import re
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from phantoms import brain, centred, flat, nifti, save, stored_as, sway, voxels, world
from PIL import Image
from scipy import stats

import imatlas

SLICE, SPOT = (44, 50, 1), np.array([-4, -5, 0])
SIZES = np.random.default_rng(0).uniform(0.9, 1.1, 15)
TABLE = pd.DataFrame({"subject": [f"s{n:02}" for n in range(15)], "group": list("abc") * 5, "age": 20 + 40 * SIZES})


def motion(n):
    """Group c has a smaller nucleus."""

    def move(points):
        points = flat(sway(n, 0.6))(points / SIZES[n])
        offsets = points - SPOT
        return points + (n % 3 == 2) * 0.45 * offsets * np.exp(-np.square(offsets / 5).sum(-1, keepdims=True))

    return move


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("groups")
    for n, id in enumerate(TABLE.subject):
        save(folder / "images" / f"{id}.nii", brain(SLICE, move=motion(n)))
        # Finer than the scans, so that a volume is not a count of voxels.
        save(folder / "labels" / f"{id}.nii", brain((88, 100, 1), centred((88, 100, 1), 0.5), motion(n), labels=True))
    (folder / "names.tsv").write_text("index\tname\n1\tcortex\n2\twhite\n3\t<b>nucleus\n4\tventricle\n")
    built = imatlas.build(
        folder / "images", folder / "atlas", labels=folder / "labels", label_names=folder / "names.tsv"
    )
    imatlas.pga(built)
    return folder


def compared(study, output, **options):
    return imatlas.compare(study / "atlas", output, **{"table": TABLE, "by": "group", "permutations": 199, **options})


def read(result, name):
    return pd.read_csv(result.folder / f"{name}.tsv", sep="\t")


def figure(result, name):
    return result.folder / "report-figures" / name


def colours(result):
    with Image.open(figure(result, "overview.png")) as picture:
        return np.asarray(picture, int)


def volumes(result):
    return read(result, "volumes").pivot(index="subject", columns="label", values="volume_mm3")


def at_spot(result, name):
    image = nib.load(result.folder / f"{name}.nii.gz")
    return voxels(image)[np.linalg.norm(world(image.shape, image.affine) - SPOT, axis=-1) < 1.5].mean(0)


def with_maps(folder, make):
    paths = [save(folder / "maps" / f"{n}.nii", make(n)) for n in range(len(TABLE))]
    return {"table": TABLE.assign(fa=paths), "measure": "fa"}


def scan(n):
    return brain(SLICE, move=motion(n))


def changed(image, change):
    return nifti(change(voxels(image)).astype(np.float32), image.affine)


@pytest.mark.parametrize("inference", ["voxel", "tfce"])
def test_three_groups_get_f_with_named_clusters_and_regions(study, tmp_path, inference):
    result = compared(study, tmp_path, inference=inference, covariates=["age"])
    assert at_spot(result, "p_fwe") < 0.05
    same, smaller = at_spot(result, "percent")
    assert abs(same) < 10
    assert smaller < -25
    assert not (tmp_path / "t.nii.gz").exists()
    assert (tmp_path / "tfce.nii.gz").exists() == (inference == "tfce")
    f = voxels(tmp_path / "f.nii.gz")
    assert voxels(tmp_path / "p.nii.gz") == pytest.approx(stats.f.sf(f, 2, 11), rel=1e-4)
    clusters = read(result, "clusters")
    assert clusters.peak_f[0] == pytest.approx(f.max())
    assert "<b>nucleus" in clusters.overlap[0]
    assert read(result, "regions").set_index("name").p_fwe["<b>nucleus"] < 0.05
    assert json.loads((tmp_path / "comparison.json").read_text())["design"]["by"]["sizes"] == dict.fromkeys("abc", 5)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(part in report for part in ("F(2, 11)", 'id="design"', 'id="regions"', "&lt;b&gt;nucleus", "Wilks"))
    assert "between group a (n = 5), group b (n = 5) and group c (n = 5), with age (linear) as a covariate" in report
    assert ("Smith and Nichols, 2009" in report) == (inference == "tfce")
    assert "adjusted for covariates" in figure(result, "cluster-1-values.svg").read_text(encoding="utf-8")
    assert not re.search(r"<button>[^<]*_", report)


def test_the_report_draws_the_finding_on_its_side_with_each_subject_s_value(study, tmp_path):
    spot = nifti((np.linalg.norm(world(SLICE, centred(SLICE)) - SPOT, axis=-1) < 3).astype(np.uint8), centred(SLICE))
    result = compared(study, tmp_path, groups=["a", "c"], fwhm=0, mask=spot)
    report = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "local size is smaller in group c than in group a" in report
    assert "of a given mask. The maps were not smoothed" in report
    assert str(study) not in report

    rgb = colours(result)
    blue = (rgb[..., 2] - rgb[..., 0] > 100)[: len(rgb) * 2 // 3]  # above the colour bar
    assert np.nonzero(blue)[1].mean() < 0.47 * rgb.shape[1]

    peak = read(result, "clusters").iloc[0]
    assert f"−{-peak.peak_percent:.3g}" in report
    t = voxels(tmp_path / "t.nii.gz")
    logs = np.array(
        [voxels(study / "atlas" / "subjects" / id / "log_jacobian.nii.gz").flat[t.argmin()] for id in TABLE.subject]
    )
    sizes = (np.exp(logs) / pd.read_csv(study / "atlas" / "subjects.tsv", sep="\t").volume_scale)[TABLE.group != "b"]
    depths = re.findall(r'cy="([\d.]+)"', figure(result, "cluster-1-values.svg").read_text(encoding="utf-8"))
    assert np.corrcoef(sizes, np.array(depths, float))[0, 1] < -0.9999


def test_nothing_is_coloured_when_nothing_is_significant(study, tmp_path):
    with pytest.warns(imatlas.InputWarning, match="no corrected p can reach"):
        result = compared(study, tmp_path, permutations=9)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "No voxel shows a significant difference" in report
    assert "With so few permutations, this test could not" in report
    assert not np.ptp(colours(result), axis=-1).any()


def test_chosen_groups_set_the_direction_and_per_cent_is_a_ratio_of_volumes(study, tmp_path):
    forth, back = (compared(study, tmp_path / groups, groups=list(groups), fwhm=0) for groups in ("ac", "ca"))
    assert at_spot(forth, "t") == pytest.approx(-at_spot(back, "t"))
    logs = np.array([voxels(study / "atlas" / "subjects" / id / "log_jacobian.nii.gz") for id in TABLE.subject])
    scales = pd.read_csv(study / "atlas" / "subjects.tsv", sep="\t").volume_scale.to_numpy()
    local, inside = logs - np.log(scales)[:, None, None, None], voxels(forth.folder / "mask.nii.gz") > 0
    expected = 100 * np.expm1(local[2::3].mean(0) - local[::3].mean(0))
    assert voxels(forth.folder / "percent.nii.gz")[inside] == pytest.approx(expected[inside], abs=1e-2)


def test_volumes_are_the_subjects_own_and_global_size_changes_only_their_test(study, tmp_path):
    own = np.array([(voxels(study / "labels" / f"{id}.nii") == 2).sum() / 4 for id in TABLE.subject])
    kept, removed = (compared(study, tmp_path / str(flag), by="age", global_size=flag) for flag in (True, False))
    assert volumes(kept)[2].to_numpy() == pytest.approx(own)
    assert volumes(removed).equals(volumes(kept))
    line, white = stats.linregress(TABLE.age, np.log(own)), read(kept, "regions").iloc[1]
    assert (white.t, white.p) == pytest.approx((line.slope / line.stderr, line.pvalue))
    assert white.percent == pytest.approx(100 * np.expm1(line.slope))
    assert abs(read(removed, "regions").percent[1]) < 0.3 * white.percent


def test_without_everyone_s_labels_the_jacobian_gives_all_volumes(study, tmp_path):
    shutil.copytree(study / "atlas", tmp_path / "atlas")
    shutil.rmtree(tmp_path / "atlas" / "subjects" / "s03" / "original")
    own, mixed = compared(study, tmp_path / "own"), compared(tmp_path, tmp_path / "mixed")
    given = compared(study, tmp_path / "given", labels=stored_as(nib.load(study / "atlas/template_dseg.nii.gz"), "LPS"))
    assert [each.summary["volumes_from"] for each in (own, mixed)] == ["own labels", "template labels"]
    assert volumes(mixed).equals(volumes(given))
    assert volumes(mixed)[2].to_numpy() == pytest.approx(volumes(own)[2].to_numpy(), rel=0.08)
    assert read(given, "regions").name.isna().all()


def test_a_region_that_a_subject_lacks_is_listed_but_not_tested(study, tmp_path):
    shutil.copytree(study / "atlas", tmp_path / "atlas")
    path = tmp_path / "atlas" / "subjects" / "s03" / "original" / "labels.nii.gz"
    save(path, changed(nib.load(path), lambda labels: labels * (labels != 4)))
    result = compared(tmp_path, tmp_path / "out")
    assert volumes(result)[4]["s03"] == 0
    assert read(result, "regions").p_fwe.isna().tolist() == [False, False, False, True]


def test_a_map_on_another_grid_is_carried_to_the_template(study, tmp_path):
    def brighter_in_b(n):
        image = stored_as(brain((60, 70, 1), centred((60, 70, 1), 0.8, (0, 0, 20)), motion(n)), "LPS")
        return changed(image, lambda values: values * (1.2 if n % 3 == 1 else 1))

    result = compared(study, tmp_path / "out", groups=["a", "b"], **with_maps(tmp_path, brighter_in_b))
    inside = voxels(result.folder / "mask.nii.gz") > 0
    assert np.median(voxels(result.folder / "percent.nii.gz")[inside]) == pytest.approx(20, abs=1)
    white = read(result, "regions").iloc[1]
    means = read(result, "volumes").query("label == 2")["mean"].to_numpy()
    assert white.effect == pytest.approx(means[1::2].mean() - means[::2].mean())
    assert white.percent == pytest.approx(20, abs=1)


def test_modulation_keeps_each_subject_s_amount(study, tmp_path):
    maps = with_maps(tmp_path, scan)
    result = compared(study, tmp_path / "out", modulate=True, global_size=True, **maps)
    sizes = np.bincount(voxels(study / "atlas" / "template_dseg.nii.gz").ravel())[1:]
    amounts = read(result, "volumes")["mean"].to_numpy().reshape(15, 4) @ sizes
    expected = [voxels(scan(n))[voxels(brain(SLICE, move=motion(n), labels=True)) > 0].sum() for n in range(15)]
    assert amounts == pytest.approx(expected, rel=0.02)


@pytest.mark.filterwarnings("ignore:.*test is of nothing")
def test_voxels_that_a_map_lacks_are_not_tested_and_do_not_leak(study, tmp_path):
    def ones(n):
        image = nifti(np.ones(SLICE, np.float32), centred(SLICE))
        image.dataobj[:14] = np.nan if n == 2 else 1
        return image.slicer[:, :33] if n == 5 else image

    with pytest.warns(imatlas.InputWarning, match=r"not tested.*s05 \(.*s02 \("):
        result = compared(study, tmp_path / "out", **with_maps(tmp_path, ones))
    assert voxels(result.folder / "mask.nii.gz")[:12].sum() == 0
    assert not voxels(result.folder / "f.nii.gz").any()
    assert "and are not tested" in (result.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda n: brain(SLICE), "common space already"),
        (lambda n: changed(scan(n), lambda values: np.roll(values, 2 + n % 2, 0)), "better when shifted"),
        (lambda n: changed(scan(n), lambda values: values * (255 if n == 4 else 1)), "s04 are far"),
        (lambda n: changed(scan(n), lambda values: values * (np.indices(SLICE)[1] > 20 * (n == 4))), "s04 are unlike"),
    ],
)
def test_maps_that_would_mislead_draw_a_warning(study, tmp_path, make, words):
    with pytest.warns(imatlas.InputWarning) as caught:
        result = compared(study, tmp_path / "out", **with_maps(tmp_path, make))
    assert any(words in str(warning.message) for warning in caught)
    assert words in " ".join(result.summary["cautions"])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda n: brain(SLICE, move=motion(n), labels=True), "looks like a label map"),
        (lambda n: nifti(voxels(scan(n)), centred(SLICE, centre=(200, 0, 0))), "no value in the anatomy of s00"),
        (lambda n: scan(n).slicer[:18] if n % 2 else scan(n).slicer[26:], "No voxel has a value in every"),
    ],
)
@pytest.mark.filterwarnings("ignore::imatlas.errors.InputWarning")
def test_maps_that_cannot_be_tested_are_refused(study, tmp_path, make, cause):
    with pytest.raises(imatlas.InputError, match=cause):
        compared(study, tmp_path / "out", **with_maps(tmp_path, make))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"modulate": True}, "--measure COLUMN"),
        ({"measure": "age", "global_size": True}, "not modulated"),
        ({"measure": "age"}, "not an image"),
        ({"inference": "cluster"}, "voxel, tfce"),
        ({"labels": brain(SLICE, labels=True).slicer[:2]}, "miss the template"),
    ],
)
def test_options_that_make_no_sense_are_refused(study, tmp_path, options, cause):
    with pytest.raises(imatlas.InputError, match=cause):
        compared(study, tmp_path, **options)


def test_one_file_for_two_subjects_is_refused(study, tmp_path):
    with pytest.raises(imatlas.InputError, match="s01 has the same fa as s00"):
        compared(study, tmp_path, table=TABLE.assign(fa=study / "images" / "s00.nii"), measure="fa")
