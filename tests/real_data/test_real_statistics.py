import nibabel as nib
import numpy as np
from phantoms import nifti, save
from planted import explained, planted_weights, read_columns
from scipy.ndimage import map_coordinates

import imatlas


def with_planted_modes(image, weights):
    """A central swelling and an S-shaped bend, of a few voxels at one SD."""
    size = np.array(image.shape).reshape(3, 1, 1, 1)
    voxels = np.indices(image.shape).astype(float)
    offsets = (voxels - (size - 1) / 2) / size
    swelling = -0.15 * offsets * size * np.exp(-np.square(offsets / 0.22).sum(0))
    bend = np.zeros_like(voxels)
    bend[0] = 0.012 * size[0] * np.cos(9 * offsets[1])
    moved = map_coordinates(image.get_fdata(), voxels + weights[0] * swelling + weights[1] * bend, order=1)
    return nifti(moved.astype(np.float32), image.affine)


def recovers_planted_modes(image, folder):
    weights = planted_weights(8)
    for n, pair in enumerate(weights):
        save(folder / "images" / f"s{n}.nii", with_planted_modes(image, pair))
    imatlas.pga(imatlas.build(folder / "images", folder / "atlas"))
    shares = read_columns(folder / "atlas" / "pga" / "modes.tsv")["variance_fraction"]
    return explained(folder / "atlas", weights).min(), shares[:2].sum()


def test_two_modes_planted_in_a_real_slice_come_back(data, tmp_path):
    weights, variance = recovers_planted_modes(nib.load(data / "oasis2d" / "images" / "OAS1_0001.nii.gz"), tmp_path)
    assert weights >= 0.95
    assert variance >= 0.85


def test_two_modes_planted_in_a_real_brain_come_back(data, tmp_path):
    brain = nib.load(data / "oasis3d" / "images" / "OAS1_0001.nii.gz").slicer[::4, ::4, ::4]
    weights, variance = recovers_planted_modes(brain, tmp_path)
    assert weights >= 0.95
    assert variance >= 0.85
