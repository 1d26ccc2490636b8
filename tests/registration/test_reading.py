"""However a scan is troubled, it reads as its clean twin does."""

import numpy as np
import pytest
from benchmarking import troubles
from phantoms import brain, centred, nifti, rms, voxels, world

from imatlas.geometry import Image
from imatlas.io.images import read_image
from imatlas.registration.reading import beyond_scan
from imatlas.registration.scan import prepare

SHAPE = (64, 70, 60)
CLEAN = brain(SHAPE, centred(SHAPE, 0.6))
VALUES, POINTS = voxels(CLEAN), world(SHAPE, CLEAN.affine)
NOISE = np.random.default_rng(0).normal(size=SHAPE)
BEYOND_THE_BORE = np.hypot(POINTS[..., 0], POINTS[..., 1]) > 19.5
CORNER = (POINTS < -9).all(-1)
HOUNSFIELD = 11 * VALUES - 1000 + 4 * NOISE

TROUBLES = {
    "noise for air": (lambda: voxels(troubles.with_noise_for_air(CLEAN)), 0),
    "spikes": (lambda: voxels(troubles.with_spikes(CLEAN)), 0),
    "dark spikes": (lambda: voxels(troubles.with_spikes(CLEAN, height=-30)), 0),
    "a bright marker": (lambda: np.where(CORNER, 1e4 + 100 * NOISE, VALUES), 0),
    "a dark block": (lambda: np.where(CORNER, -9999, VALUES), 0),
    "a somewhat dark block": (lambda: np.where(CORNER, -150, VALUES), 0),
    "faint noise for air": (lambda: np.where(VALUES > 1, VALUES, 50 + 12 * NOISE), 0),
    "saved infinities": (lambda: np.nan_to_num(np.where(CORNER, np.inf, VALUES).astype(np.float32)), 0),
    "CT": (lambda: HOUNSFIELD, -1000),
    "CT with padding": (lambda: np.where(BEYOND_THE_BORE, -3024, HOUNSFIELD), -1000),
    "CT without its offset": (lambda: np.where(BEYOND_THE_BORE, -2000, HOUNSFIELD + 1024), 0),
    "a negative": (lambda: 200 - VALUES, 200),
}


def read(values):
    """NaN where the scan is not known."""
    scan = prepare([read_image(nifti(values.astype(np.float32), CLEAN.affine))])
    known = scan.channels[0] if scan.weight is None else np.where(scan.weight > 0.5, scan.channels[0], np.nan)
    return Image(known, scan.grid).on(read_image(CLEAN).grid, "nearest").values


@pytest.mark.parametrize("kind", TROUBLES)
def test_a_troubled_scan_reads_as_the_clean_one(kind):
    make, beyond = TROUBLES[kind]
    difference = read(make()) - read(VALUES)
    assert np.isnan(difference[VALUES > 30]).mean() < 0.1
    assert rms(np.nan_to_num(difference)) < 0.03
    assert beyond_scan(make()) == pytest.approx(beyond, abs=5 if beyond else 0)


@pytest.mark.parametrize("axis", [0, 2])
def test_strong_shading_is_reduced(axis):
    tissues = np.array([0, 60, 100, 70, 25])[voxels(brain(SHAPE, CLEAN.affine, labels=True))]
    shaded, clean = voxels(troubles.shaded(troubles.holding(CLEAN, tissues), axis)), read(tissues)
    assert rms(read(shaded) - clean) < 0.6 * rms(shaded / np.percentile(shaded[clean > 0.1], 99) - clean)


def test_a_clean_scan_is_only_scaled():
    values = read(VALUES)
    assert values[VALUES > 5] / VALUES[VALUES > 5] == pytest.approx(values.max() / VALUES.max(), rel=1e-4)


@pytest.mark.parametrize("levels", [[0, 1, 1, 1, 1], [0, 100, 200, 200, 200]])
def test_masks_keep_their_levels(levels):
    mask = np.array(levels)[voxels(brain(SHAPE, CLEAN.affine, labels=True))]
    assert read(mask) == pytest.approx(mask / max(levels))


def test_z_scores_inside_a_mask_get_a_dark_background_and_keep_their_fill():
    scores = np.where(VALUES > 5, (VALUES - 60) / 20, 0)
    assert not read(scores)[VALUES <= 5].any()
    assert np.corrcoef(read(scores)[VALUES > 5], VALUES[VALUES > 5])[0, 1] > 0.999
    assert beyond_scan(scores) == 0


def test_a_small_object_in_faint_noise_is_not_taken_for_an_artefact():
    small = np.linalg.norm(POINTS, axis=-1) < 7
    assert (read(100 * small + NOISE) > 0.5).sum() == small.sum()


@pytest.mark.parametrize(("outside", "inside"), [(0, 1), (-1000, 40)])
def test_beyond_a_crop_that_is_mostly_tissue_is_still_the_background(outside, inside):
    assert beyond_scan(np.where(VALUES > 5, inside, outside)[16:48, 16:54, 16:44]) == outside
