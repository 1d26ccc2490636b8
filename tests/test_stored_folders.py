"""Folders that a release wrote, from generated data. Every later version must open them: never write them again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from itk_reader import to_fixed, to_moving
from phantoms import mean_distance, tissue_points, voxels
from planted import read_columns

import imatlas
from imatlas.io.images import read_image
from imatlas.options import FIRST_ENERGY, Tuning
from imatlas.registration.attempts import Problem
from imatlas.registration.scan import prepare
from imatlas.store.transform_folder import StoredTransform

STORED = Path(__file__).parent / "stored" / "format-1"


@pytest.mark.parametrize("name", ["transform", "atlas/subjects/s0"])
def test_a_stored_transform_moves_what_it_moved(name):
    folder, points = STORED / name, tissue_points() * [1, 1, name == "transform"]
    moving = STORED / "inputs" / ("moving.nii.gz" if name == "transform" else "images/s0.nii.gz")
    assert np.abs(voxels(imatlas.apply(folder, moving, to="fixed")) - voxels(folder / "warped.nii.gz")).max() < 0.01
    assert mean_distance(imatlas.apply(folder, points, to="moving"), to_moving(folder, points)) < 1e-3
    assert mean_distance(imatlas.apply(folder, points, to="fixed"), to_fixed(folder, points)) < 1e-3


@pytest.mark.filterwarnings("ignore:.*too few subjects for a permutation")
def test_a_stored_atlas_serves_every_command(tmp_path):
    atlas, scores = (
        shutil.copytree(STORED / "atlas", tmp_path / "atlas"),
        read_columns(STORED / "atlas" / "pga" / "scores.tsv"),
    )
    images = sorted((STORED / "inputs" / "images").iterdir())
    assert imatlas.project(atlas, images[0], tmp_path / "projected").summary["scores"][0] == pytest.approx(
        scores["mode_01"][0], abs=0.3
    )
    assert imatlas.sample(atlas, tmp_path / "samples", n=1).summary["folds"] == 0
    (tmp_path / "t.csv").write_text("subject,age\ns0,1\ns1,2\ns2,4\ns3,3\n")
    assert (
        imatlas.compare(atlas, tmp_path / "compared", table=tmp_path / "t.csv", by="age", permutations=20).summary[
            "subjects"
        ]
        == 4
    )
    assert imatlas.export(atlas, tmp_path / "exported").summary["transforms"] == 4
    imatlas.pga(atlas)
    assert read_columns(atlas / "pga" / "scores.tsv")["mode_01"] == pytest.approx(scores["mode_01"], abs=1e-3)
    assert imatlas.build(images, atlas, labels=STORED / "inputs" / "labels").summary["subjects"] == 5


def test_a_stored_atlas_of_curves_still_samples(tmp_path):
    assert imatlas.sample(STORED / "curves", tmp_path, n=1).summary["folds"] == 0
    assert (tmp_path / "sample_001.csv").exists()


def test_a_stored_atlas_keeps_its_metric_and_energy_under_the_new_defaults(tmp_path):
    atlas, inputs = shutil.copytree(STORED / "atlas", tmp_path / "atlas"), STORED / "inputs"
    images = sorted((inputs / "images").iterdir())
    for cohort in images[:4], images, images:
        imatlas.build(cohort, atlas, labels=inputs / "labels")
    tuning = json.loads((atlas / "atlas.json").read_text())["options"]["tuning"]
    assert (tuning["metric"], tuning["energy"]) == ("lncc", 1)


def test_the_first_energy_still_gives_the_stored_transform():
    fixed, moving = (prepare([read_image(STORED / "inputs" / f"{name}.nii.gz")]) for name in ("fixed", "moving"))
    stored = StoredTransform.open(STORED / "transform")
    options = stored.record.options
    tuning = Tuning(options["preset"], options["metric"], "none", energy=FIRST_ENERGY)
    found = Problem(fixed, moving, tuning, initial=stored.affine()).solve().transform(stored.fixed, stored.moving)
    assert mean_distance(found.forward(tissue_points()), stored.forward()(tissue_points())) < 0.03
