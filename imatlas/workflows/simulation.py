"""A made-up cohort, from the MNI152 brain that nilearn ships."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ..diffeo.group import exp
from ..diffeo.transform import Mapping
from ..errors import optional_module
from ..geometry import Field, Grid, Image
from ..geometry.grid import affine_of
from ..io.images import read_image, write_image
from ..io.tables import write_table
from ..kernels.filters import smooth
from ..progress import counting

_VENTRICLES = np.array([0.0, -12.0, 16.0])  # MNI mm


def simulate_cohort(folder: Path, subjects: int, resolution: float) -> Path:
    """Each subject has its own pose, shape, shading and noise, and ventricles that grow with `age`.

    Returns the table.
    """
    brain, tissues = _mni152()
    grid, nodes = brain.grid.isotropic(resolution), brain.grid.isotropic(4.0).padded(4)
    brain = brain.coarsened(resolution)
    rows = []
    with counting("Simulating subjects", subjects) as count:
        for index, age in enumerate(np.linspace(20, 80, subjects).round()):
            random = np.random.default_rng(index)
            velocity = (
                _noise(random, nodes, 16, (3,)) * 1.6
                + _noise(random, nodes, 6, (3,)) * 1.1
                + _swelling(nodes) * (age - 50) / 30
            )
            linear = Rotation.from_rotvec(random.normal(0, 0.05, 3)).as_matrix() * np.exp(random.normal(0, 0.03, 3))
            mapping = Mapping.forward(affine_of(linear, random.normal(0, 2, 3)), exp(Field.from_world(velocity, nodes)))
            clean = mapping.pull(brain, grid).values * np.exp(
                0.05 * Image(_noise(random, nodes, 40), nodes).on(grid).values
            )
            noisy = np.where(clean > 0, np.abs(clean + random.normal(0, 0.015, grid.shape)), 0)
            name = f"sim-{index + 1:02}"
            rows.append({"subject": name, "image": f"{name}_T1w.nii.gz", "labels": f"{name}_dseg.nii.gz", "age": age})
            write_image(folder / f"{name}_T1w.nii.gz", Image((noisy * 1000).astype(np.int16), grid))
            write_image(folder / f"{name}_dseg.nii.gz", mapping.pull(tissues, grid, "nearest"))
            count()
    write_table(folder / "cohort.tsv", rows)
    return folder / "cohort.tsv"


def _mni152() -> tuple[Image, Image]:
    datasets = optional_module("nilearn.datasets", "demo")
    brain = read_image(datasets.load_mni152_template(resolution=1))
    grey, white = (
        read_image(load(resolution=1)).values
        for load in (datasets.load_mni152_gm_template, datasets.load_mni152_wm_template)
    )
    tissues = np.where(grey + white < 0.5, 0, np.where(grey > white, 1, 2)).astype(np.uint8)
    return brain, Image(tissues, brain.grid)


def _noise(random: np.random.Generator, grid: Grid, width: float, components: tuple[int, ...] = ()) -> np.ndarray:
    """Of unit variance, and smooth over `width` mm."""
    margin = round(2 * width / grid.voxel_size)
    inner = (slice(margin, -margin),) * 3
    values = smooth(random.standard_normal(grid.padded(margin).shape + components), width / grid.voxel_size)[inner]
    return values / values.std()


def _swelling(grid: Grid) -> np.ndarray:
    offsets = grid.to_world(np.moveaxis(np.indices(grid.shape), 0, -1)) - _VENTRICLES
    return -0.45 * offsets * [1, 0.3, 1] * np.exp(-np.square(offsets / [28, 45, 22]).sum(-1, keepdims=True))
