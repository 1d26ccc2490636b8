import numpy as np
import pytest

from imatlas.stats import disk_matrix as storage
from imatlas.stats.disk_matrix import disk_matrix
from imatlas.stats.pga import decompose
from imatlas.stats.variability import RunningCovariance, as_matrices, rms_of

RANDOM = np.random.default_rng(0)
DATA = ((RANDOM.normal(size=(12, 12)) * 0.7 ** np.arange(12)) @ RANDOM.normal(size=(12, 3001)) + 0.3).astype(np.float32)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(storage, "BLOCK_BYTES", 1)


def decomposed(data, **options):
    with disk_matrix(data) as features, disk_matrix() as modes:
        assert len(list(features.blocks())) > 3
        found = decompose(features, **options)
        features.combine(found.mode_weights, modes)
        return found, np.array([modes.row(k) for k in range(modes.rows)])


def test_the_blocked_analysis_equals_a_dense_svd():
    found, modes = decomposed(DATA)
    mean = DATA.mean(0, dtype=float)
    _, values, directions = np.linalg.svd(DATA - mean, full_matrices=False)
    sd = values[:11] / np.sqrt(11)
    assert found.sd == pytest.approx(sd)
    assert found.variance_fractions == pytest.approx(sd**2 / (sd**2).sum())
    assert np.abs(modes) == pytest.approx(np.abs(directions[:11] * sd[:, None]), abs=1e-5)
    assert mean + found.scores @ modes == pytest.approx(DATA, abs=1e-4)
    assert found.scores.std(0, ddof=1) == pytest.approx(1)
    assert found.bias == pytest.approx(np.linalg.norm(mean) / np.linalg.norm(sd))


def test_signs_do_not_depend_on_the_order_of_the_subjects():
    order = np.random.default_rng(1).permutation(12)
    assert decomposed(DATA[order])[1] == pytest.approx(decomposed(DATA)[1], abs=1e-5)


def test_a_share_of_the_variance_keeps_the_fewest_modes_that_reach_it():
    shares = decomposed(DATA, variance=0.9)[0].variance_fractions
    assert shares[:-1].sum() < 0.9 <= shares.sum()
    assert len(decomposed(DATA, variance=1.0)[0].sd) == 11
    assert len(decomposed(np.tile(DATA[:3], (2, 1)), modes=5)[0].sd) == 2


def test_running_covariance_matches_numpy():
    vectors = np.random.default_rng(0).normal(5, [1, 2, 3], (20, 4, 3))
    running = RunningCovariance()
    for subject in vectors:
        running.add(subject)
    expected = np.cov(vectors[:, 2].T)
    assert as_matrices(running.tensors())[2] == pytest.approx(expected, abs=1e-5)
    assert rms_of(running.tensors())[2] == pytest.approx(np.sqrt(np.trace(expected)))
