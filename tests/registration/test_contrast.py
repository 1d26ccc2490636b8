import numpy as np
from phantoms import centred, nifti, world

from imatlas.geometry import Field
from imatlas.io.images import read_image
from imatlas.registration.contrast import AlikeTerm
from imatlas.registration.intensity import ImageTerm
from imatlas.registration.scan import prepare

SHAPE = (120, 120, 1)


def disc_with_a_hole(radius):
    distance = np.linalg.norm(world(SHAPE, centred(SHAPE)), axis=-1)
    values = np.select([distance < radius, distance < 52], [15, 100]).astype(np.float32)
    return prepare([read_image(nifti(values, centred(SHAPE)))])


def outward_force_near_the_small_hole(kind, radius):
    fixed = disc_with_a_hole(6)
    still = Field.zero(fixed.grid.scaled(4))
    term = kind(ImageTerm(fixed, disc_with_a_hole(radius), np.eye(4), "lncc", [1]))
    gradient = term.at_level(fixed.grid, 2, still)(still, still)[1]
    offsets = np.indices(still.grid.shape) - still.grid.to_voxels(np.zeros(3))[:, None, None, None]
    return -(gradient * offsets).sum(0)[np.linalg.norm(offsets, axis=0) < 3].sum()


def test_a_thick_patch_of_fluid_pulls_where_local_correlation_has_no_force():
    plain, helped = (outward_force_near_the_small_hole(kind, 26) for kind in (lambda term: term, AlikeTerm))
    assert helped > 100 * abs(plain) + 1


def test_without_such_a_patch_it_is_local_correlation():
    assert outward_force_near_the_small_hole(AlikeTerm, 7) == outward_force_near_the_small_hole(lambda term: term, 7)
