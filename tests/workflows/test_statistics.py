import shutil

import nibabel as nib
import numpy as np
import pytest
from benchmarking.scoring import score_pair
from phantoms import SHAPE, brain, flat, save, sway, voxels, world
from planted import explained, planted_weights, read_columns

import imatlas

pytestmark = pytest.mark.upright
SLICE = (44, 50, 1)
WEIGHTS = planted_weights(8)


def two_modes(weights, planar=False):
    """A widening ventricle and a bend, neither of them affine."""

    def move(points):
        offsets = points - [3, 3, 0]
        swelling = -0.16 * offsets * np.exp(-np.square(offsets / 9).sum(-1, keepdims=True))
        return points + weights[0] * swelling + weights[1] * 0.5 * np.cos(points[..., 1:2] / 5) * [1, 0, 0]

    return move


@pytest.fixture(scope="module", params=[SLICE, SHAPE], ids=["2D", "3D"])
def planted(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    for n, weights in enumerate(WEIGHTS):
        for kind in "images", "labels":
            save(folder / kind / f"s{n}.nii", brain(request.param, move=two_modes(weights), labels=kind == "labels"))
    atlas = imatlas.build(folder / "images", folder / "atlas", labels=folder / "labels").folder
    imatlas.pga(atlas, modes=3)
    return atlas


def test_planted_modes_come_back(planted):
    assert explained(planted, WEIGHTS).min() >= 0.95
    assert read_columns(planted / "pga" / "modes.tsv")["variance_fraction"][:2].sum() >= 0.85
    assert "3 modes were kept" in (planted / "report.html").read_text(encoding="utf-8")
    figures = planted / "report-figures"
    assert len({(figures / f"mode-{n}.png").read_bytes() for n in (1, 2, 3)}) == 3
    assert all(f"<!-- s{n} -->" in (figures / "variance-and-scores.svg").read_text() for n in range(len(WEIGHTS)))


@pytest.mark.parametrize("inner_product", ["l2", "v"])
def test_all_modes_rebuild_each_velocity_and_the_covariance(atlas, tmp_path, inner_product):
    copy = shutil.copytree(atlas, tmp_path / "atlas")
    folder = imatlas.pga(copy, inner_product=inner_product).folder
    velocities = np.stack([voxels(copy / "subjects" / f"s{n}" / "velocity.nii.gz") for n in range(5)])
    scores = read_columns(folder / "scores.tsv")
    rebuilt = sum(np.multiply.outer(scores[f"mode_0{k}"], voxels(folder / f"mode_0{k}.nii.gz")) for k in range(1, 5))
    assert np.abs(rebuilt + voxels(folder / "mean.nii.gz") - velocities).max() < 1e-4
    tensors, rms = nib.load(folder / "covariance.nii.gz"), nib.load(folder / "rms.nii.gz")
    to_voxels, middle = np.linalg.inv(rms.affine) @ tensors.affine, np.array(tensors.shape[:3]) // 2
    # A node that lies on a voxel.
    middle = tuple(middle + (np.abs((nib.affines.apply_affine(to_voxels, middle) + 0.01) % 1) > 0.02))
    covariance = np.cov(velocities[(slice(None), *middle)].T)
    assert voxels(tensors)[middle][0] == pytest.approx(covariance[np.tril_indices(3)], abs=1e-5)
    there = nib.affines.apply_affine(to_voxels, middle).round().astype(int)
    assert voxels(rms)[tuple(there)] == pytest.approx(np.sqrt(np.trace(covariance)), rel=1e-3)


def test_a_second_analysis_replaces_the_first(atlas, tmp_path):
    copy = shutil.copytree(atlas, tmp_path / "atlas")
    (tmp_path / "t.csv").write_text("subject,age\n" + "".join(f"s{n},{20 + n}\n" for n in range(5)))
    imatlas.pga(copy)
    imatlas.pga(copy, modes=2, table=tmp_path / "t.csv", by="age")
    assert len(list((copy / "pga").glob("mode_*"))) == 2
    assert (copy / "report.html").read_text().count('id="modes"') == 1


def test_a_sample_projects_back_to_its_coefficients_and_gets_its_labels(planted, tmp_path):
    samples = imatlas.sample(planted, tmp_path / "samples", coefficients=[1.5, -1]).folder
    result = imatlas.project(planted, samples / "sample_001.nii.gz", tmp_path / "projected")
    assert result.summary["scores"][:2] == pytest.approx([1.5, -1], abs=0.25)
    assert result.summary["mahalanobis"] == pytest.approx(np.linalg.norm(result.summary["scores"]))
    assert result.summary["residual_fraction"] < 0.15
    truth, carried = voxels(samples / "sample_001_dseg.nii.gz"), voxels(result.folder / "labels.nii.gz")
    assert (truth == carried)[truth > 0].mean() > 0.95


def test_a_shape_outside_the_model_is_left_unexplained(planted, tmp_path):
    shape = nib.load(planted.parent / "images" / "s0.nii").shape
    stranger = brain(shape, move=lambda p: p + 1.2 * np.sin(p[..., :1] / 2.5) * [0, 1, 0])
    assert imatlas.project(planted, stranger, tmp_path).summary["residual_fraction"] > 0.7


def test_samples_follow_their_seed_and_do_not_fold(planted, tmp_path):
    for name, seed in ("a", 1), ("b", 1), ("c", 2):
        imatlas.sample(planted, tmp_path / name, n=2, seed=seed)
    a, b, c = (voxels(tmp_path / name / "sample_002.nii.gz") for name in "abc")
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)
    extreme = imatlas.sample(planted, tmp_path / "extreme", coefficients=[[10, -10, 10]]).folder
    scores = score_pair(extreme / "sample_001", planted / "template_dseg.nii.gz", extreme / "sample_001_dseg.nii.gz")
    assert scores["folds"] == 0
    assert scores["dice"] > 0.8


SPOT = np.array([-4, -5, 0])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Twenty slices. Patients' nuclei are smaller, and `size` scales the whole head."""
    folder = tmp_path_factory.mktemp("study")
    sizes, lines = np.random.default_rng(0).uniform(0.9, 1.1, 20), ["subject,group,size,dose,site,twin"]
    for n, size in enumerate(sizes):

        def move(points, n=n, size=size):
            points = flat(sway(n, 0.5))(points / size)
            return points + n % 2 * 0.35 * (points - SPOT) * np.exp(
                -np.square((points - SPOT) / 5).sum(-1, keepdims=True)
            )

        save(folder / "images" / f"{n:02}.nii", brain(SLICE, move=move))
        lines.append(f"{n:02},{'patient' if n % 2 else 'control'},{size},{n % 2 + n / 100},A,{n % 2}")
    (folder / "table.csv").write_text("\n".join(lines))
    imatlas.build(folder / "images", folder / "atlas", preset="fast")
    return folder


def compared(study, output, **options):
    result = imatlas.compare(study / "atlas", output, **{"table": study / "table.csv", "by": "group", **options})
    return result.summary, voxels(output / "t.nii.gz"), voxels(output / "p_fwe.nii.gz")


@pytest.mark.parametrize("options", [{}, {"covariates": ["size"]}, {"by": "dose"}], ids=str)
def test_a_planted_shrinkage_is_found_where_it_was_planted(study, tmp_path, options):
    summary, t, p = compared(study, tmp_path, **options)
    template = nib.load(study / "atlas" / "template.nii.gz")
    distance = np.linalg.norm(world(template.shape, template.affine) - SPOT, axis=-1)
    assert (p[distance < 2] < 0.05).all()
    assert distance[(p < 0.05) & (t < 0)].max() < 6
    assert read_columns(tmp_path / "clusters.tsv")["peak_t"][0] == pytest.approx(t.min())
    assert summary["scores_p"] < 0.01


def test_the_global_size_counts_only_when_asked_for(study, tmp_path):
    without, with_it = (
        compared(study, tmp_path, by="size", covariates=["group"], global_size=flag)[2] for flag in (False, True)
    )
    inside = voxels(tmp_path / "mask.nii.gz") > 0
    assert (with_it[inside] < 0.05).mean() > 0.8
    assert (without[inside] < 0.05).mean() < 0.1


@pytest.mark.filterwarnings("ignore::imatlas.errors.InputWarning")
@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (None, {"by": "site"}, "site is constant"),
        (None, {"by": "weight"}, "no column 'weight'"),
        (None, {"covariates": ["twin"]}, "twin repeats"),
        ("subject,group\nw,a\nx,b\ny,a\nz,b", {}, r"not in the atlas \('w'"),
        ("subject,group\n00,a\n01,b\n02,\n03,b", {}, "too few subjects: 3"),
        ("subject,group\n00,a\n01,b\n02,b\n03,b", {}, "group a has only one"),
        ("subject,group\n00,a\n01,b\n01,a\n03,b", {}, "line 4.*repeated"),
        ("subject,group\n00,1\n01,2\n02,3o\n03,4", {}, "line 4.*not a number"),
    ],
)
def test_a_table_that_cannot_be_tested_is_refused_with_the_cause(study, tmp_path, text, options, cause):
    (tmp_path / "t.csv").write_text(text or (study / "table.csv").read_text())
    with pytest.raises(imatlas.InputError, match=cause):
        compared(study, tmp_path / "out", table=tmp_path / "t.csv", **options)
    assert not (tmp_path / "out").exists()


def test_what_an_atlas_cannot_give_is_refused_with_the_cause(atlas, tmp_path):
    with pytest.raises(imatlas.InputError, match="too few subjects: it has 5"):
        imatlas.pga(atlas, modes=5)
    with pytest.raises(imatlas.InputError, match="Run `imatlas pga"):
        imatlas.sample(atlas, tmp_path)
    with pytest.warns(imatlas.InputWarning, match="no scores"):
        assert (imatlas.project(atlas, brain(), tmp_path).folder / "labels.nii.gz").exists()
