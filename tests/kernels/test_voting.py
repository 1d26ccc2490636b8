import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from imatlas.kernels.voting import Ballot


def own_voxels(shape):
    return np.moveaxis(np.indices(shape), 0, -1).astype(np.float32)


@pytest.mark.parametrize("shape", [(6, 7, 5), (1, 9, 8)])
def test_votes_are_weighted_linear_interpolations_of_each_label(shape):
    random, ids = np.random.default_rng(0), np.array([0, -3, 2**24 + 1, 2**40])
    ballot, expected = Ballot(shape), np.zeros((len(ids), *shape))
    for _ in range(4):
        labels, weights = random.choice(ids, shape), random.uniform(0.1, 3, shape)
        points = own_voxels(shape) + random.uniform(-1, 1, (*shape, 3)) * (np.array(shape) > 1)
        ballot.add(labels, points, weights)
        inside = ((points > -0.5) & (points < np.array(shape) - 0.5)).all(-1)
        for votes, id in zip(expected, ids, strict=True):
            share = map_coordinates((labels == id) * 1.0, np.moveaxis(points, -1, 0), order=1, mode="nearest")
            votes += weights * np.where(inside, share, id == 0)
    winners, shares = ballot.count(np.zeros(shape), width=1, say=0)
    assert np.array_equal(winners, ids[expected.argmax(0)])
    assert shares == pytest.approx(expected.max(0) / expected.sum(0), abs=1e-5)


def test_a_late_majority_wins_among_more_labels_than_a_voxel_keeps():
    shape = 1, 2, 2
    ballot = Ballot(shape)
    for label, weight in [*((n, 1) for n in range(1, 9)), (50, 1.1), (9, 1), (50, 1)]:
        ballot.add(np.full(shape, label), own_voxels(shape), np.full(shape, weight))
    assert (ballot.count(np.zeros(shape), width=1, say=0)[0] == 50).all()


def test_a_close_vote_goes_to_the_side_of_the_edge_that_the_voxel_looks_like():
    shape, columns = (1, 5, 8), np.arange(8)
    ballot = Ballot(shape)
    for edge, weight in (4, 1), (5, 1.3):
        ballot.add(np.broadcast_to(1 + (columns >= edge), shape), own_voxels(shape), np.full(shape, weight))
    image = np.broadcast_to(columns >= 4, shape)
    assert (ballot.count(image, width=0.1, say=0)[0][..., 4] == 1).all()
    assert np.array_equal(ballot.count(image, width=0.1, say=0.7)[0], 1 + image)
