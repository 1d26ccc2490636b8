"""Our files in other tools' own readers, and theirs in ours."""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import bids
import nibabel as nib
import nitransforms as nt
import numpy as np
import pytest
from environment import ants_python
from fsl.data.image import Image as FslImage
from fsl.transform import fnirt, nonlinear
from itk_reader import to_fixed, to_moving
from phantoms import brain, centred, mean_distance, save, stored_as, sway, tissue_points, voxels

import imatlas

NAMES = "from-moving_to-fixed", "from-fixed_to-moving"


def exported(folder, fixed, moving):
    files = save(folder / "fixed.nii.gz", fixed), save(folder / "moving.nii.gz", moving)
    imatlas.export(imatlas.register(*files, folder / "ours"), folder / "export")
    save(folder / "back.nii.gz", imatlas.apply(folder / "ours", files[0], to="moving"))
    return folder


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    fixed = stored_as(brain((40, 36, 24), centred((40, 36, 24), (0.9, 1.2, 1.5), (15, -10, 20))), "ASR")
    moving = stored_as(brain((38, 44, 30), centred((38, 44, 30), (1, 1, 1.2), (-10, 5, 0), (3, 0, 0)), sway(1)), "LAS")
    return exported(tmp_path_factory.mktemp("pair"), fixed, moving)


def test_ants_reads_our_files_and_we_read_its(pair):
    python = sys.executable if importlib.util.find_spec("ants") else ants_python()
    subprocess.run([python, Path(__file__).with_name("run_ants.py")], cwd=pair, check=True)
    for kind in "folder", "h5", "warp":
        assert np.abs(voxels(pair / f"{kind}_fixed.nii") - voxels(pair / "ours" / "warped.nii.gz")).max() < 0.05, kind
        assert np.abs(voxels(pair / f"{kind}_moving.nii") - voxels(pair / "back.nii.gz")).max() < 0.05, kind
    for source in pair / "syn1", pair / "syn10GenericAffine.mat", pair / "syn11Warp.nii.gz":
        assert (
            np.abs(
                voxels(imatlas.apply(source, pair / "moving.nii.gz", to="fixed")) - voxels(pair / "syn_fixed.nii")
            ).max()
            < 0.05
        )
    back = imatlas.apply(pair / "syn1", pair / "fixed.nii.gz", to="moving", reference=pair / "moving.nii.gz")
    assert np.abs(voxels(back) - voxels(pair / "syn_moving.nii")).max() < 0.05
    for prefix, source in ("staged", "staged"), ("whole", "whole"), ("whole", "wholeComposite.h5"):
        for to, other in ("fixed", "moving"), ("moving", "fixed"):
            ours = imatlas.apply(pair / source, pair / f"{other}.nii.gz", to=to, reference=pair / f"{to}.nii.gz")
            assert np.abs(voxels(ours) - voxels(pair / f"{prefix}_{to}.nii")).mean() < 0.02, (source, to)
    with pytest.raises(imatlas.InputError, match="--reference"):
        imatlas.apply(pair / "syn1", pair / "fixed.nii.gz", to="moving")


@pytest.mark.filterwarnings("ignore:Reference space not set")  # it says so of any composite
def test_nitransforms_reads_the_composites_and_the_full_warps(pair):
    for name, carry, grid in zip(NAMES, (to_moving, to_fixed), ("fixed", "moving"), strict=True):
        image = nib.load(pair / f"{grid}.nii.gz")
        points = nib.affines.apply_affine(image.affine, np.argwhere(voxels(image) > 30)[::50])
        composite = nt.manip.load(pair / "export" / f"{name}_xfm.h5", fmt="h5")
        assert mean_distance(composite.map(points), carry(pair / "ours", points)) < 0.03
        field = nt.nonlinear.DenseFieldTransform.from_filename(pair / "export" / f"{name}_warp.nii.gz", fmt="itk")
        assert field.reference.shape == image.shape
        assert mean_distance(field.map(points), carry(pair / "ours", points)) < 0.01


def test_fslpy_reproduces_our_resampling(pair):
    images = [FslImage(str(pair / f"{name}.nii.gz")) for name in ("moving", "fixed")]
    for name, (source, reference), ours in zip(
        NAMES, (images, images[::-1]), (pair / "ours" / "warped.nii.gz", pair / "back.nii.gz"), strict=True
    ):
        field = fnirt.readFnirt(str(pair / "export" / f"{name}_fsl.nii.gz"), source, reference, defType="relative")
        assert np.abs(nonlinear.applyDeformation(source, field, order=1, mode="constant") - voxels(ours)).mean() < 0.02


def test_pybids_indexes_the_template_with_templateflow_s_own_configuration(atlas, tmp_path):
    imatlas.export(atlas, tmp_path, formats=["templateflow"], name="Phantom")
    config = Path(importlib.util.find_spec("templateflow").origin).parent / "conf" / "config.json"
    layout = bids.BIDSLayout(tmp_path, validate=False, config=str(config))
    (template,) = layout.get(template="Phantom", resolution=1, suffix="T1w", return_type="file")
    assert np.array_equal(voxels(template), voxels(atlas / "template.nii.gz"))
    assert len(layout.get(template="Phantom", suffix="probseg")) == 4
    assert json.loads((tmp_path / "tpl-Phantom" / "template_description.json").read_text())["res"]["01"][
        "shape"
    ] == list(voxels(template).shape)


def test_labels_and_points_go_from_one_subject_to_another(atlas, cohort):
    first, second, points = atlas / "subjects" / "s0", atlas / "subjects" / "s3", tissue_points()
    carried = voxels(imatlas.apply(second, cohort / "labels" / "s0.nii.gz", to="moving", from_=first, labels=True))
    truth = voxels(cohort / "labels" / "s3.nii.gz")
    assert (carried == truth)[truth > 0].mean() > 0.9
    assert mean_distance(sway(3)(imatlas.apply(second, points, to="moving", from_=first)), sway(0)(points)) < 0.3
