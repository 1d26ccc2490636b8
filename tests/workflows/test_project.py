import json
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from outlines import loop, saved, sphere
from phantoms import brain, flat, save, sway, voxels

import imatlas
from imatlas.geometry import Curves
from imatlas.store.transform_folder import StoredTransform

pytestmark = pytest.mark.upright
SLICE = (44, 50, 1)
VENTRICLE = np.array([3, 3, 0])


def scores_of(result):
    return pd.read_csv(result.folder / "scores.tsv", sep="\t", index_col="subject")


def swollen(points):
    offsets = points - VENTRICLE
    return points - 0.65 * offsets * np.exp(-np.square(offsets / 7).sum(-1, keepdims=True))


@pytest.fixture(scope="module")
def slices(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slices")
    return [save(folder / f"s{n}.nii", brain(SLICE, move=flat(sway(n)))) for n in range(6)]


@pytest.fixture(scope="module")
def modelled(slices, tmp_path_factory):
    atlas = imatlas.build(slices, tmp_path_factory.mktemp("modelled"))
    imatlas.pga(atlas, modes=2)
    return atlas


def test_members_get_their_own_scores_each_in_a_folder_of_its_own(modelled, slices, tmp_path):
    copies = [save(tmp_path / name / "T1.nii", nib.load(scan)) for name, scan in zip(("<a>", "b"), slices)]  # noqa: B905
    result = imatlas.project(modelled, copies, tmp_path / "out")
    table = scores_of(result)
    assert result.summary == {"subjects": 2, "doubtful": []}
    assert list(table.index) == ["_a__T1", "b_T1"]
    assert table[["mode_01", "mode_02"]].to_numpy() == pytest.approx(modelled.scores[:2], abs=0.15)
    assert list(table.verdict) == [imatlas.load(result.folder / id).summary["verdict"] for id in table.index]
    assert "<a>" not in (result.folder / "_a__T1" / "report.html").read_text()
    # Each is compared with the other five, as it was when the norms were made.
    with np.load(modelled.folder / "pga" / "norms.npz") as norms:
        assert table.largest_z.to_numpy() == pytest.approx(norms["largest_z"][:2], rel=0.2)


def test_a_swelling_is_unusual_in_its_place_with_stored_norms_or_without(modelled, tmp_path, monkeypatch, capsys):
    scan, opened, original = brain(SLICE, move=swollen), set(), StoredTransform.open
    with monkeypatch.context() as patch:
        patch.setattr(StoredTransform, "open", lambda folder: opened.add(folder) or original(folder))
        result = imatlas.project(modelled, image=scan, output=tmp_path / "new", quiet=True)
    assert len([folder for folder in opened if folder.parent.name == "subjects"]) <= 1
    assert result.summary["percentile"] == pytest.approx(100 * 6.5 / 7)
    z = nib.load(result.folder / "unusual_z.nii.gz")
    peak = np.unravel_index(z.get_fdata().argmax(), z.shape)
    assert np.linalg.norm(nib.affines.apply_affine(z.affine, peak) - VENTRICLE) < 3
    assert voxels(result.folder / "unusual_p_fwe.nii.gz")[peak] == pytest.approx(1 / 7)
    assert "only 6 members" in capsys.readouterr().err
    assert "only 6 members" in (result.folder / "report.html").read_text()

    earlier = shutil.copytree(modelled, tmp_path / "earlier")
    (earlier / "pga" / "norms.npz").unlink()
    again = imatlas.project(earlier, scan, tmp_path / "again")
    assert scores_of(again).to_numpy() == pytest.approx(scores_of(result).to_numpy(), rel=1e-4)


def test_bad_inputs_are_refused_before_any_work(modelled, slices, tmp_path):
    blank = save(tmp_path / "z.nii", nib.Nifti1Image(np.zeros(SLICE, np.float32), np.eye(4)))
    for images, options, words in (
        ([slices[0], blank], {}, "z.nii"),
        ([slices[0], save(tmp_path / "volume.nii", brain())], {}, "is a volume"),
        ([save(tmp_path / "scores.tsv.nii", brain(SLICE))], {}, "named like a file"),
        (slices[:2], {"mask": slices[0]}, "for one scan"),
        ([], {}, "nothing to project"),
    ):
        with pytest.raises(imatlas.InputError, match=words):
            imatlas.project(modelled, images, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("model", ["grid", "momenta"])
def test_curves_get_their_own_scores_and_a_displaced_one_stands_out(model, tmp_path):
    arcs = np.split(loop(samples=39), 4)
    curves = Curves.of(((f"arc {n}", np.pad(arc, [(0, 0), (0, 1)])) for n, arc in enumerate(arcs)), 2)
    files = [saved(tmp_path / f"s{n}.csv", curves.at(flat(sway(n, 0.6))(curves.points))) for n in range(4)]
    atlas = imatlas.curves_build(files, tmp_path / "atlas", model=model, template=files[1], linear="none")
    moved = curves.at(curves.points + (curves.point_labels == "arc 2")[:, None] * [-3, -3, 0])
    result = imatlas.project(atlas, [files[0], saved(tmp_path / "t.csv", moved)], tmp_path / "out")
    table = scores_of(result)
    assert table.filter(like="mode_").loc["s0"].to_numpy() == pytest.approx(atlas.scores[0], abs=0.03)
    assert table.percentile["t"] == 90
    assert json.loads((result.folder / "projection.json").read_text())["complete"]
    points = pd.read_csv(result.folder / "t" / "unusual.tsv", sep="\t")
    assert points.groupby("label").unusual_z.mean().idxmax() == "arc 2"


def test_a_list_of_points_is_one_shape_and_an_unlike_one_is_doubtful(tmp_path):
    outlines = [loop(lambda angle, n=n: 20 + n * np.cos(2 * angle), 30) for n in (1, 2)]
    atlas = imatlas.curves_build(outlines, tmp_path / "atlas", template=outlines[0], linear="none")
    star = loop(lambda angle: 20 + 16 * np.cos(9 * angle), 120)
    with (
        pytest.warns(imatlas.InputWarning, match="no modes"),
        pytest.warns(imatlas.ResultWarning, match="same structure"),
        pytest.raises(imatlas.DoubtfulResultError) as raised,
    ):
        imatlas.project(atlas, star.tolist(), tmp_path / "out", strict=True)
    assert raised.value.result.summary["verdict"] == imatlas.load(tmp_path / "out").summary["verdict"] == "doubtful"
    with pytest.raises(imatlas.InputError, match="Give one kind"):
        imatlas.project(atlas, saved(tmp_path / "ball.gii", sphere(60, 20)), tmp_path / "ball")


def test_a_cropped_scan_given_by_name_gets_a_note(modelled, slices, tmp_path):
    cropped = save(tmp_path / "cropped.nii", nib.load(slices[0]).slicer[:26])
    with pytest.warns(imatlas.ResultWarning, match="covers .* of the template"):
        imatlas.project(modelled, str(cropped), tmp_path / "out")
