import nibabel as nib
import numpy as np
import pytest
import pyvista
from itk_reader import to_fixed, to_moving
from outlines import disguised, loop, ripple, saved, sphere, sulci
from phantoms import centred, mean_distance, nifti, save, voxels, world
from planted import explained, planted_weights, read_columns

import imatlas
from imatlas.curves.gaps import gaps_by_label, mean_gap
from imatlas.geometry import Curves
from imatlas.io.shapes import read_shape

MODELS = pytest.mark.parametrize("model", ["grid", "momenta"])
SULCI, MOVE = sulci(), ripple(size=4)


def matched(folder, fixed, moving, ending=".csv", **options):
    files = saved(folder / f"fixed{ending}", fixed), saved(folder / f"moving{ending}", moving)
    return imatlas.curves_match(*files, folder / "out", **options)


@MODELS
def test_a_known_field_is_recovered_and_itk_reads_the_result(tmp_path, model):
    moving = disguised(SULCI.at(MOVE(SULCI.points)))
    result = matched(tmp_path, SULCI, moving, model=model)
    assert result.summary["distance_after_mm"] < 0.4 < 3 < result.summary["distance_before_mm"]
    assert result.summary["folds"] == 0
    assert mean_distance(to_moving(result.folder, SULCI.points), MOVE(SULCI.points)) < 1
    assert mean_distance(to_fixed(result.folder, moving.points), read_shape(result.folder / "warped.csv").points) < 1e-3
    assert (result.folder / "velocity.nii.gz").exists() != (result.folder / "momenta.tsv").exists()


def test_the_stored_momenta_shoot_to_the_stored_warp(tmp_path):
    result = matched(
        tmp_path, SULCI, SULCI.at(MOVE(SULCI.points)), model="momenta", linear="none", deformation_width=20
    )
    stored = np.loadtxt(result.folder / "momenta.tsv", skiprows=1)
    path = imatlas.shoot(stored[:, :3], stored[:, 3:], width=20, carried=SULCI.points)
    assert mean_distance(path.carried[-1], to_moving(result.folder, SULCI.points)) < 0.1
    assert path.distance == pytest.approx(result.summary["metric_distance"], rel=1e-4)


def test_currents_turn_reversed_curves_round_and_say_so(tmp_path):
    with pytest.warns(imatlas.InputWarning, match="7 curves run against"):
        result = matched(tmp_path, SULCI, disguised(SULCI.at(MOVE(SULCI.points))), metric="current", kernel="cauchy")
    assert result.summary["distance_after_mm"] < 0.5


def test_repeated_points_lone_points_and_a_missing_sulcus_are_reported(tmp_path):
    pieces = [(label, np.repeat(points, 2, axis=0)) for label, points in list(SULCI.pieces())[1:]]
    with pytest.warns(imatlas.InputWarning) as caught:
        result = matched(tmp_path, SULCI, Curves.of([*pieces, ("sulcus 1", np.zeros((1, 3)))]))
    messages = " ".join(str(warning.message) for warning in caught)
    assert "520 repeated points and 1 one-point" in messages
    assert "fixed.csv has sulcus 0" in messages
    assert result.summary["distance_after_mm"] < 0.1


@pytest.mark.parametrize("labelled", [True, False])
def test_the_linear_stage_finds_a_similarity(tmp_path, labelled):
    fixed = SULCI if labelled else SULCI.unlabelled()
    pose = centred((1, 1, 1), 1.4, (30, -25, 40), (100, 0, -50))
    result = matched(tmp_path, fixed, fixed.at(nib.affines.apply_affine(pose, fixed.points)))
    assert result.summary["distance_aligned_mm"] < 0.2
    assert result.summary["volume_scale"] == pytest.approx(1.4**3, rel=0.02)


@MODELS
@pytest.mark.parametrize("unit", [1, 0.001])
def test_closed_2d_outlines_get_a_2d_transform_at_any_scale(tmp_path, model, unit):
    result = imatlas.curves_match(
        loop() * unit, loop(lambda a: 20 + 4 * np.cos(3 * a), 57) * unit, tmp_path, model=model
    )
    assert result.summary["distance_after_mm"] < 0.3 * unit
    assert nib.load(tmp_path / "warp.nii.gz").shape[-1] == 2


@MODELS
def test_curves_far_apart_are_matched_without_a_linear_stage(tmp_path, model):
    line = np.column_stack([np.linspace(0, 40, 30), np.zeros(30)])
    assert (
        imatlas.curves_match(line, line + np.array([0, 10]), tmp_path, model=model, linear="none").summary[
            "distance_after_mm"
        ]
        < 1
    )


@MODELS
def test_meshes_are_matched(tmp_path, model):
    ball, other = sphere(500, 20), sphere(700, 20)
    bulge = lambda points: points * (1 + 0.2 * np.exp(-np.square(points - [0, 0, 20]).sum(1, keepdims=True) / 300))  # noqa: E731
    result = matched(tmp_path, ball, other.at(bulge(other.points)), ".vtk", model=model, linear="none")
    radii = np.linalg.norm(read_shape(result.folder / "warped.surf.gii").points, axis=1)
    assert np.abs(radii - 20).mean() < 0.25


@MODELS
def test_landmarks_are_paired_by_label(tmp_path, model):
    points = SULCI.points[::40]
    fixed, moving = ([(str(k), point[None]) for k, point in enumerate(side)] for side in (points, MOVE(points)))
    result = matched(tmp_path, Curves.of(fixed), Curves.of(moving[::-1]), ".fcsv", model=model)
    assert mean_distance(to_moving(result.folder, points), MOVE(points)) < 0.3


@pytest.mark.parametrize("source", ["images", "grid", "momenta"])
def test_a_blob_and_its_centre_arrive_together(atlas, tmp_path, source):
    small = SULCI.at(SULCI.points / 4)
    folder = (
        atlas / "subjects" / "s1"
        if source == "images"
        else matched(tmp_path, small, small.at(MOVE(SULCI.points) / 4), model=source)
    )
    centre, grid = np.array([[6.0, -5, 4]]), centred((60, 60, 60), 0.5)
    blob = nifti(np.exp(-np.square(world((60, 60, 60), grid) - centre).sum(-1)).astype(np.float32), grid)
    for to in "fixed", "moving":
        moved, point = imatlas.apply(folder, blob, to=to), imatlas.apply(folder, centre, to=to)
        found = np.average(world(moved.shape, moved.affine).reshape(-1, 3), 0, voxels(moved).ravel())
        assert mean_distance(found, point) < 0.15 < mean_distance(centre, point), to


def test_apply_keeps_a_table_s_other_columns_and_a_mesh_s_arrays(atlas, tmp_path):
    (tmp_path / "in.csv").write_text("label,x,y,z,note\nb,1,2,3,007\na,4,5,6,two\nb,0,0,0,three\n")
    imatlas.apply(atlas / "subjects" / "s1", tmp_path / "in.csv", tmp_path / "out.csv", to="moving")
    rows = [line.split(",") for line in (tmp_path / "out.csv").read_text().splitlines()[1:]]
    assert [(row[0], row[4]) for row in rows] == [("b", "007"), ("a", "two"), ("b", "three")]
    assert np.array(rows[1][1:4], float) == pytest.approx(
        to_moving(atlas / "subjects" / "s1", np.array([[4.0, 5, 6]]))[0], abs=1e-4
    )
    mesh = pyvista.Sphere(radius=8)
    mesh["thickness"] = mesh.points[:, 0]
    mesh.save(tmp_path / "in.vtk")
    imatlas.apply(atlas / "subjects" / "s1", tmp_path / "in.vtk", tmp_path / "out.vtp", to="fixed")
    moved = pyvista.read(tmp_path / "out.vtp")
    assert np.array_equal(moved["thickness"], mesh["thickness"])
    assert mean_distance(moved.points, to_fixed(atlas / "subjects" / "s1", mesh.points.astype(float))) < 1e-3


def folded(folder, name, shift):
    """A sheet of like folds 12 mm apart, with a curve along the one that has moved by `shift`."""
    affine = centred((120, 70, 1))
    x, y, _ = np.moveaxis(world((120, 70, 1), affine), -1, 0)
    along = x - shift * np.exp(-np.square(x / 40))
    values = (1 + 0.5 * np.cos(2 * np.pi * along / 12)) * (np.abs(x) < 54) * (np.abs(y) < 25)
    place = np.interp(0, along[:, 0, 0], x[:, 0, 0])
    line = np.column_stack([np.full(20, place), np.linspace(-24, 24, 20), np.zeros(20)])
    return (
        save(folder / f"{name}.nii", nifti(values.astype(np.float32), affine)),
        saved(folder / f"{name}.csv", Curves.of([("fold", line)])),
        place,
    )


@pytest.mark.parametrize("kind", ["curves", "landmarks"])
def test_curves_pair_the_right_folds_where_intensities_pair_the_wrong_ones(tmp_path, kind):
    (fixed, fixed_curve, _), (moving, moving_curve, place) = folded(tmp_path, "a", 0), folded(tmp_path, "b", 10)
    alone = imatlas.register(fixed, moving, tmp_path / "alone", linear="none")
    joint = imatlas.register(
        fixed,
        moving,
        tmp_path / "joint",
        linear="none",
        **{f"fixed_{kind}": fixed_curve, f"moving_{kind}": moving_curve},
    )
    probes = np.array([[0.0, 0, 0], [12, 0, 0]])
    assert abs(to_moving(alone.folder, probes)[0, 0] - place) > 9
    assert to_moving(joint.folder, probes)[:, 0] == pytest.approx([place, 19.8], abs=1)
    assert joint.summary["folds"] == 0


def test_an_image_atlas_takes_curves_and_keeps_their_mean(tmp_path):
    subjects = [folded(tmp_path, f"s{n}", shift) for n, shift in enumerate((-9, 0, 9))]
    (tmp_path / "cohort.tsv").write_text("image\tcurves\n" + "".join(f"s{n}.nii\ts{n}.csv\n" for n in range(3)))
    atlas = imatlas.build(tmp_path / "cohort.tsv", tmp_path / "atlas", linear="none").folder
    mean = read_shape(atlas / "template.csv")
    assert np.abs(mean.points[:, 0]).mean() < 1
    for n, (_, _, place) in enumerate(subjects):
        assert to_moving(atlas / "subjects" / f"s{n}", mean.points)[:, 0].mean() == pytest.approx(place, abs=1)


def test_curves_that_miss_their_image_are_refused(tmp_path):
    image, curve, _ = folded(tmp_path, "a", 0)
    with pytest.raises(imatlas.InputError, match=r"far\.csv.*outside its image"):
        imatlas.register(
            image, image, tmp_path / "out", fixed_curves=curve, moving_curves=saved(tmp_path / "far.csv", SULCI)
        )


@MODELS
def test_an_atlas_of_outlines_finds_their_mean_and_their_modes(tmp_path, model):
    weights = planted_weights(6)
    outlines = [
        loop(
            lambda a, w=w: (
                20 + 4 * np.cos(a) ** 2 + 2 * np.sin(3 * a) + 1.5 * w[0] * np.cos(2 * a) + w[1] * np.cos(4 * a)
            )
        )
        for w in weights
    ]
    result = imatlas.curves_build(outlines, tmp_path / "atlas", model=model, linear="none")
    mean = read_shape(result.folder / "template.csv")
    assert mean_gap(gaps_by_label(mean, read_shape(np.mean(outlines, axis=0)))) < 0.25
    assert result.summary["bias"] < 0.2
    assert explained(result.folder, weights).min() > 0.95
    samples = imatlas.sample(
        result,
        tmp_path / "samples",
        coefficients=[read_columns(result.folder / "pga" / "scores.tsv")[f"mode_0{k}"][0] for k in (1, 2)],
    )
    assert mean_gap(gaps_by_label(read_shape(samples.folder / "sample_001.csv"), read_shape(outlines[0]))) < 0.4


@MODELS
def test_a_given_template_stays_and_variability_is_mapped_onto_a_mesh(tmp_path, model):
    small = sulci(5, 15)
    lift = np.exp(-np.square(small.points - small.points[7]).sum(1, keepdims=True) / 900) * [0, 0, 1]
    files = [
        saved(tmp_path / f"s{n}.csv", small.at(small.points + amount * lift)) for n, amount in enumerate((1, 4, 7))
    ]
    result = imatlas.curves_build(
        files, tmp_path / "atlas", template=saved(tmp_path / "t.csv", small), model=model, linear="none"
    )
    assert read_shape(result.folder / "template.csv").points == pytest.approx(small.points, abs=1e-5)
    assert result.summary["bias"] == pytest.approx(4 / 3, rel=0.15)
    ball = sphere(300)
    mesh = ball.at(ball.points * [35, 70, 50])
    imatlas.pga(result, mesh=saved(tmp_path / "surface.gii", mesh))
    rms, distance = (
        nib.load(result.folder / "pga" / "mesh_rms.shape.gii").agg_data(),
        np.linalg.norm(mesh.points - small.points[7], axis=1),
    )
    assert distance[rms.argmax()] < 20
    at_curves = np.loadtxt(result.folder / "pga" / "template_variability.tsv", delimiter="\t", skiprows=1, usecols=4)
    assert at_curves[7] == pytest.approx(3, rel=0.15)
    assert rms[distance > 70].max() < 0.5


@pytest.mark.parametrize("distance", ["geodesic", "kernel"])
def test_shapes_cluster_by_kind_whatever_their_pose(tmp_path, distance):
    shapes = [
        (1 + k / 4) * loop(lambda a, n=n, k=k: 20 + (4 + k / 3) * np.cos(n * a + k)) + 30 * k
        for n in (2, 3, 5)
        for k in range(2)
    ]
    imatlas.curves_distances(shapes, tmp_path, clusters=3, distance=distance)
    assert read_columns(tmp_path / "embedding.tsv")["cluster"].tolist() == [1, 1, 2, 2, 3, 3]


def test_a_current_all_but_ignores_a_thin_spike(tmp_path):
    ring = loop()
    spiked = np.insert(ring, [20, 20], [ring[19] * 2, ring[19]], axis=0)
    result = imatlas.curves_match(ring, spiked, tmp_path, model="momenta", metric="current", linear="none")
    assert result.summary["rms_displacement_mm"] < 0.3
