"""No option may quietly spoil a real atlas."""

import pytest
from benchmarking.scoring import score_atlas

import imatlas
from imatlas.diffeo import group
from imatlas.kernels.filters import smooth
from imatlas.store.atlas_folder import StoredAtlas

SLICES = 4
# With the Dice that each may lose: more where the option is meant to give some up.
OPTIONS = [
    ({"metric": "lncc"}, 0.025),
    ({"metric": "ssd"}, 0.015),
    ({"metric": "mi"}, 0.015),
    ({"preset": "accurate"}, 0.01),
    ({"refine": 1}, 0.005),
    ({"preset": "fast"}, 0.025),
    ({"linear": "none"}, 0.01),
    ({"linear": "rigid"}, 0.01),
    ({"linear": "similarity"}, 0.01),
    ({"n4": True}, 0.015),
    ({"match_histograms": True}, 0.01),
    ({"reference": "medoid"}, 0.01),
    ({"average": "robust"}, 0.015),
    ({"sharpen": 0.5}, 0.015),
    ({"symmetric": True}, 0.02),
    ({"resolution": 0.7}, 0.015),
    ({"rounds": 2}, 0.025),
    ({"stiffness": 4}, 0.04),
    ({"align_to": "OAS1_0030.nii.gz"}, 0.015),
    ({"linear_only": True}, 0.25),
]


def built(data, folder, count=SLICES, **options):
    images = data / "oasis2d" / "images"
    if "align_to" in options:
        options["align_to"] = images / options["align_to"]
    imatlas.build(sorted(images.iterdir())[:count], folder, **options)
    return score_atlas(folder, data / "oasis2d" / "labels")


@pytest.fixture(scope="module")
def default(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("default")
    return folder, built(data, folder)


@pytest.mark.parametrize(("options", "allowance"), OPTIONS, ids=str)
def test_each_option_keeps_the_default_s_dice(data, default, tmp_path, options, allowance):
    scores = built(data, tmp_path, **options)
    assert scores["dice"] > default[1]["dice"] - allowance
    assert scores["folds"] == 0


def test_the_exact_mean_stays_the_series_over_many_rounds(data, tmp_path):
    series, exact = (built(data, tmp_path / kind, 6, logarithm=kind, rounds=8) for kind in ("bch", "exact"))
    assert exact["dice"] > series["dice"] - 0.005
    assert exact["folds"] == 0
    assert exact["sd_log_j"] < 1.02 * series["sd_log_j"]
    assert StoredAtlas.open(tmp_path / "exact").record.rounds[-1].karcher_residual < 0.025


def test_a_real_velocity_survives_many_products_and_the_log_undoes_its_exp(default):
    atlas = StoredAtlas.open(default[0])
    start, other = (atlas.subject(id).velocity() for id in atlas.ids[:2])
    assert (group.log(group.exp(start)) - start).rms() < 0.06 * start.rms()
    step, velocity = type(start)(smooth(other.steps, 2) * 0.1, other.grid), start
    for sign in (1, -1) * 4:
        velocity = group.log_of_product(velocity, step * sign)
    assert (velocity - start).rms() < 0.1 * start.rms()
