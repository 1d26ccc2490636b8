import numpy as np
import pytest

from imatlas.atlas.images import averaging


def test_the_robust_mean_opens_each_file_as_often_in_a_large_cohort_as_in_a_small_one(tmp_path, monkeypatch):
    monkeypatch.setattr(averaging, "_SLAB", 50)
    monkeypatch.setattr(averaging, "_VALUES_AT_ONCE", 200)
    np.save(tmp_path / "stack.npy", np.ones((2, 5, 5, 5), np.float16))
    load, opened = np.load, []
    monkeypatch.setattr(np, "load", lambda path, **options: opened.append(path) or load(path, **options))
    for count in 4, 40:
        opened.clear()
        averaging._robust_mean([tmp_path / "stack.npy"] * count)
        assert len(opened) == 1 + 3 * count


def test_the_robust_mean_ignores_an_outlier_however_the_voxels_are_divided(tmp_path, monkeypatch):
    random, files = np.random.default_rng(0), [tmp_path / f"{n}.npy" for n in range(7)]
    truth = random.uniform(0, 1, (2, 5, 6, 7))
    for n, file in enumerate(files):
        channels = truth + random.uniform(-0.01, 0.01, truth.shape) + 5 * (n == 3)
        np.save(file, np.concatenate([channels, np.ones_like(truth[:1])]).astype(np.float16))
    whole = averaging._robust_mean(files)
    assert whole[:2] == pytest.approx(truth, abs=0.011)
    assert (whole[2] == 1).all()
    monkeypatch.setattr(averaging, "_SLAB", 64)
    monkeypatch.setattr(averaging, "_VALUES_AT_ONCE", 7 * 10)
    assert np.array_equal(averaging._robust_mean(files), whole)
