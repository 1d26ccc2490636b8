"""A made-up cohort, from the MNI152 brain that nilearn ships."""

from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ..diffeo.group import exp
from ..diffeo.transform import Mapping
from ..errors import optional_module
from ..geometry import Field, Grid, Image
from ..geometry.grid import affine_of
from ..io.images import read_grid, read_image, write_image
from ..io.tables import read_table, write_table
from ..kernels.filters import smooth
from ..progress import counting

LABEL_NAMES = "dseg.tsv"
_NAMES = (
    "Other grey matter",
    "White matter",
    "Left putamen",
    "Right putamen",
    "Left lateral ventricle",
    "Right lateral ventricle",
)
_GREY, _WHITE, _LEFT_PUTAMEN, _LEFT_VENTRICLE = 1, 2, 3, 5  # the right one follows its left
_GROUPS = "control", "patient", "patient", "control"  # in order of age, so that their ages are alike
# In MNI mm.
_VENTRICLES, _VENTRICLES_REACH = np.array([0.0, -12.0, 16.0]), np.array([34, 50, 22])
_PUTAMEN, _PUTAMEN_REACH = np.array([-25.0, 1.0, 1.0]), np.array([8, 18, 12])


def simulate_cohort(folder: Path, subjects: int, resolution: float) -> Path:
    """Each subject has its own pose, shape, shading and noise, and ventricles that grow with `age`.

    In the `group` of patients the left putamen is smaller. Returns the table; the labels' names are beside it.
    """
    table = folder / "cohort.tsv"
    if _is_there(table, subjects, resolution):
        return table
    table.unlink(missing_ok=True)  # it is written last, and so marks a whole cohort
    brain, regions = _mni152()
    grid, nodes = brain.grid.isotropic(resolution), brain.grid.isotropic(4.0).padded(4)
    brain = brain.coarsened(resolution)
    rows = []
    with counting("Simulating subjects", subjects) as count:
        for index, age in enumerate(np.linspace(20, 80, subjects).round()):
            random = np.random.default_rng(index)
            group = _GROUPS[index % len(_GROUPS)]
            velocity = (
                _noise(random, nodes, 16, (3,)) * 1.6
                + _noise(random, nodes, 6, (3,)) * 1.1
                + _swelling(nodes) * (age - 50) / 30
                + _wasting(nodes) * (group == "patient")
            )
            linear = Rotation.from_rotvec(random.normal(0, 0.05, 3)).as_matrix() * np.exp(random.normal(0, 0.03, 3))
            mapping = Mapping.forward(affine_of(linear, random.normal(0, 2, 3)), exp(Field.from_world(velocity, nodes)))
            clean = mapping.pull(brain, grid).values * np.exp(
                0.05 * Image(_noise(random, nodes, 40), nodes).on(grid).values
            )
            noisy = np.where(clean > 0, np.abs(clean + random.normal(0, 0.015, grid.shape)), 0)
            name = f"sim-{index + 1:02}"
            image, labels = f"{name}_T1w.nii.gz", f"{name}_dseg.nii.gz"
            rows.append({"subject": name, "image": image, "labels": labels, "age": age, "group": group})
            write_image(folder / image, Image((noisy * 1000).astype(np.int16), grid))
            write_image(folder / labels, mapping.pull(regions, grid, "nearest"))
            count()
    write_table(folder / LABEL_NAMES, [{"index": index, "name": name} for index, name in enumerate(_NAMES, 1)])
    write_table(table, rows)
    return table


def _is_there(table: Path, subjects: int, resolution: float) -> bool:
    """Such a cohort is kept, even an earlier version's, because the atlas beside it would refuse other scans."""
    if not table.exists():
        return False
    scans = [table.with_name(name) for name in read_table(table, ["image"]).cells("image")]
    if len(scans) != subjects or not all(scan.exists() for scan in scans):
        return False
    return bool(np.isclose(read_grid(scans[0]).voxel_size, resolution))


def _mni152() -> tuple[Image, Image]:
    datasets = optional_module("nilearn.datasets", "demo")
    brain = read_image(datasets.load_mni152_template(resolution=1))
    grey, white = (
        read_image(load(resolution=1)).values
        for load in (datasets.load_mni152_gm_template, datasets.load_mni152_wm_template)
    )
    tissues = np.where(grey + white < 0.5, 0, np.where(grey > white, _GREY, _WHITE)).astype(np.uint8)
    return brain, _with_regions(Image(tissues, brain.grid))


def _with_regions(tissues: Image) -> Image:
    """Rough ones, cut from the tissues by where they lie."""
    grid, labels = tissues.grid, tissues.values.copy()
    corners = np.sort(grid.to_voxels(_VENTRICLES + np.outer([-1, 1], _VENTRICLES_REACH + 10)), axis=0).astype(int)
    box = tuple(slice(*ends) for ends in corners.T)
    deep = labels[box]
    points = grid.to_world(np.moveaxis(np.mgrid[box], 0, -1))
    is_right = points[..., 0] > 0
    on_the_left = np.where(is_right[..., None], points * [-1, 1, 1], points)

    putamen = (deep == _GREY) & (_squared_radius(on_the_left - _PUTAMEN, _PUTAMEN_REACH) < 1)
    fluid = (deep == 0) & (_squared_radius(points - _VENTRICLES, _VENTRICLES_REACH) < 1)
    # Without the midline, each ventricle is parted from the other and from the cisterns.
    pools = ndimage.label(fluid & (np.abs(points[..., 0]) > 2) & (points[..., 2] > 6))[0]
    ventricles = np.isin(pools, 1 + np.argsort(np.bincount(pools.ravel())[1:])[-2:])
    deep[putamen] = _LEFT_PUTAMEN + is_right[putamen]
    deep[ventricles] = _LEFT_VENTRICLE + is_right[ventricles]
    return Image(labels, grid)


def _noise(random: np.random.Generator, grid: Grid, width: float, components: tuple[int, ...] = ()) -> np.ndarray:
    """Of unit variance, and smooth over `width` mm."""
    margin = round(2 * width / grid.voxel_size)
    inner = (slice(margin, -margin),) * 3
    values = smooth(random.standard_normal(grid.padded(margin).shape + components), width / grid.voxel_size)[inner]
    return values / values.std()


def _swelling(grid: Grid) -> np.ndarray:
    offsets = _points(grid) - _VENTRICLES
    return -0.45 * offsets * [1, 0.3, 1] * np.exp(-_squared_radius(offsets, np.array([28, 45, 22])))[..., None]


def _wasting(grid: Grid) -> np.ndarray:
    offsets = _points(grid) - _PUTAMEN
    return 0.3 * offsets * np.exp(-_squared_radius(offsets, _PUTAMEN_REACH + 12))[..., None]


def _points(grid: Grid) -> np.ndarray:
    return grid.to_world(np.moveaxis(np.indices(grid.shape), 0, -1))


def _squared_radius(offsets: np.ndarray, reach: np.ndarray) -> np.ndarray:
    return np.asarray(np.square(offsets / reach).sum(-1))
