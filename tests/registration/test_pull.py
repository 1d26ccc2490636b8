import numpy as np
import pytest
from phantoms import SHAPE, brain, centred, nifti, rms, voxels, world

from imatlas.geometry import Field
from imatlas.io.images import read_image
from imatlas.registration.half_way import HalfWay
from imatlas.registration.intensity import ImageTerm
from imatlas.registration.pull import with_pull
from imatlas.registration.scan import prepare

VALUES = voxels(brain())
SHADING = np.exp(world(SHAPE, centred())[..., 1] / 60)


def terms(first, second):
    """Before and after."""
    fixed, moving = (prepare([read_image(nifti(values.astype(np.float32), centred()))]) for values in (first, second))
    term = ImageTerm(fixed, moving, np.eye(4), "lncc", [1])
    return term, with_pull(term, HalfWay.of(term, fixed.grid, Field.zero(fixed.grid), 20_000), 1)


def mismatch(term):
    return rms((term.fixed.channels[0] - term.moving.image().on(term.fixed.grid).values)[term.fixed.tissue()])


@pytest.mark.parametrize(
    "other", [VALUES * SHADING, VALUES**1.6, VALUES**1.6 * SHADING], ids=["shade", "gamma", "both"]
)
def test_shading_and_contrast_are_matched_before_tissue_pulls(other):
    before, after = terms(VALUES, other)
    assert mismatch(after) < 0.35 * mismatch(before)
    assert after.pull > 0.5


def test_swapping_the_scans_changes_nothing():
    there, back = terms(VALUES, VALUES**1.6 * SHADING)[1], terms(VALUES**1.6 * SHADING, VALUES)[1]
    assert there.pull == pytest.approx(back.pull, rel=0.02)
    assert rms(there.fixed.channels[0] - back.moving.channels[0]) < 0.005


def test_it_stands_down_where_intensities_do_not_correspond():
    before, after = terms(VALUES, (VALUES > 20) * (130 - VALUES))
    assert after is before
