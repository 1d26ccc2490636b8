"""Velocities as users hold them: nibabel images of RAS millimetres, with the components last."""

from dataclasses import replace

import nibabel as nib
import numpy as np

from ..errors import InputError
from ..geometry import Field
from ..io.fields import field_of, frame_of, vector_image
from ..io.images import ImageSource, read_image, source_name, to_nifti
from ..store.spaces import Space

_SPACE = "imatlas_space"


def velocity_nifti(velocity: Field, space: Space) -> nib.Nifti1Image:
    """It remembers its space, whose voxels are usually finer than its own."""
    return in_space(to_nifti(vector_image(velocity, space.grid)), space)


def in_space(nifti: nib.Nifti1Image, space: Space) -> nib.Nifti1Image:
    nifti.extra[_SPACE] = space
    return nifti


def read_velocity(source: ImageSource) -> tuple[Field, Space]:
    """Its space is the one that it remembers, or else only its own extent."""
    image, name = read_image(source, series=True), source_name(source)
    velocity = field_of(image, name, frame_of(source))
    across = np.abs(velocity.steps[..., ~velocity.grid.extended]).max(initial=0)
    if across > 1e-3 * max(velocity.longest_step(), 1):
        raise InputError(f"{name} is a single slice, but its vectors leave that plane. Give vectors that lie in it.")
    own = Space(replace(image.grid, ndim=image.values.shape[3]), has_lattice=False)
    remembered = getattr(source, "extra", {}).get(_SPACE)
    return velocity, remembered if remembered and own.lies_like(remembered) else own
