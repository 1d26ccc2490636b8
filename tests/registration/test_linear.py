import nibabel as nib
import numpy as np
import pytest
from phantoms import brain, centred, mean_distance, tissue_points

from imatlas.io.images import read_image
from imatlas.options import Tuning
from imatlas.registration.pair import align
from imatlas.registration.scan import prepare


def pose(degrees=(0, 0, 0), scale=1.0, shift=(0, 0, 0)):
    return centred((1, 1, 1), scale, degrees, shift)


def found_for(truth, kind, shape=(50, 52, 48), moving_shape=None):
    moving_shape = moving_shape or shape
    grid = centred(moving_shape, abs(np.linalg.det(truth)) ** (1 / 3), centre=truth[:3, 3])
    moving = brain(moving_shape, grid, lambda points: nib.affines.apply_affine(np.linalg.inv(truth), points))
    return align(*(prepare([read_image(image)]) for image in (brain(shape), moving)), Tuning(linear=kind)).affine


@pytest.mark.parametrize(
    ("kind", "truth"),
    [
        ("rigid", pose((30, 0, 0), shift=(100, -20, 5))),
        ("rigid", pose((-25, 30, 35))),
        ("rigid", pose((90, 0, 180))),
        ("rigid", pose((133, -58, 71))),
        ("affine", pose((-100, 40, 160), 0.55)),
        ("similarity", pose((10, 0, -15), 1.5)),
        ("affine", pose((10, -20, 5), (1.15, 0.9, 1.0), (3, 4, -50))),
    ],
)
def test_a_known_pose_is_found_unaided(kind, truth):
    points = tissue_points()
    assert mean_distance(*(nib.affines.apply_affine(a, points) for a in (found_for(truth, kind), truth))) < 0.1


@pytest.mark.parametrize("kind", ["rigid", "similarity"])
def test_the_result_stays_in_its_group(kind):
    stretches = np.linalg.svd(found_for(pose((5, 10, 0), (1.2, 1.05, 1.1)), kind)[:3, :3])[1]
    assert stretches == pytest.approx(1 if kind == "rigid" else stretches[0], abs=1e-6)
    assert kind == "rigid" or stretches[0] > 1.05


def test_a_slice_is_turned_within_its_plane():
    truth = pose((0, 0, 70), shift=(10, -30, 0))
    assert found_for(truth, "affine", (50, 52, 1)) == pytest.approx(truth, abs=0.03)
