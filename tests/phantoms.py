"""Small brains given by a formula in world space, so that any grid and any deformation of them is exact."""

import gzip

import nibabel as nib
import numpy as np
from scipy.ndimage import binary_fill_holes, gaussian_filter
from scipy.spatial.transform import Rotation

from imatlas.geometry import Field, Grid

SHAPE = (36, 42, 34)


def centred(shape=SHAPE, spacing=1.0, degrees=(0, 0, 0), centre=(0, 0, 0)):
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix() * spacing
    affine[:3, 3] = centre - affine[:3, :3] @ ((np.array((*shape, 1)[:3]) - 1) / 2)
    return affine


def world(shape, affine):
    return nib.affines.apply_affine(affine, np.moveaxis(np.indices((*shape, 1)[:3]), 0, -1))


def anatomy(points, labels=False):
    def inside(centre, radii):
        distance = np.linalg.norm((points - centre) / radii, axis=-1)
        return 0.5 + 0.5 * np.tanh((1 - distance) * np.min(radii) * 1.3)

    head, white = inside((0, 0, 0), (13, 16, 12)), inside((0, -1, 1), (9, 12, 8))
    ventricle, nucleus = inside((3, 3, 1), (3, 6, 3.5)), inside((-4, -5, -1), (3.5, 3.5, 4))
    if labels:
        return np.select([ventricle > 0.5, nucleus > 0.5, white > 0.5, head > 0.5], [4, 3, 2, 1]).astype(np.int16)
    x, y, z = np.moveaxis(points, -1, 0)
    texture = np.sin(0.7 * x + 0.3 * y) * np.cos(0.6 * y - 0.2 * z + 1) + np.sin(0.8 * z + 0.2 * x) * np.cos(0.35 * y)
    values = head * (0.55 + 0.09 * texture) + 0.35 * white - 0.65 * ventricle - 0.3 * nucleus
    return (100 * np.where(head > 0.002, np.maximum(values, 0), 0)).astype(np.float32)


def brain(shape=SHAPE, affine=None, move=None, labels=False):
    """`move` takes this image's world points to those of the standard anatomy."""
    affine = centred(shape) if affine is None else affine
    points = world(shape, affine)
    return nifti(anatomy(move(points) if move else points, labels).reshape(shape), affine)


def head(move=None, shape=(48, 54, 52)):
    """The brain inside a scalp, on a neck."""
    affine = centred(shape, centre=(0, 0, -4))
    points = world(shape, affine)
    points = move(points) if move else points
    scalp = np.exp(-np.square((np.linalg.norm(points / [17.5, 20.5, 16.5], axis=-1) - 1) * 12))
    neck = (np.hypot(points[..., 0], points[..., 1] + 4) < 8) & (points[..., 2] < -17)
    return nifti((anatomy(points) + 100 * scalp + 50 * neck).astype(np.float32), affine)


def as_t2(image):
    """Bright fluid and dark white matter."""
    values = voxels(image)
    inside = gaussian_filter(binary_fill_holes(values > 27).astype(float), 0.5)
    return nifti((inside * np.interp(values, [25, 55, 100], [100, 60, 25])).astype(np.float32), image.affine)


def sway(seed, size=1.3):
    """A smooth invertible map that moves points by about `size` mm."""
    random = np.random.default_rng(seed)
    waves, phases = random.normal(0, 0.11, (3, 3)), random.uniform(0, 7, 3)
    return lambda points: points + size * np.sin(points @ waves + phases)


def flat(move):
    """The same map, kept in the plane z = 0."""
    return lambda points: move(points) * [1, 1, 0]


def nifti(values, affine):
    image = nib.Nifti1Image(values, affine, dtype=values.dtype)
    image.set_sform(affine, 1)
    image.set_qform(affine, 1)
    return image


def save(path, image):
    path.parent.mkdir(parents=True, exist_ok=True)
    nib.save(image, path)
    return path


def stored_as(image, codes):
    change = nib.orientations.ornt_transform(nib.io_orientation(image.affine), nib.orientations.axcodes2ornt(codes))
    turned = image.as_reoriented(change)
    return nifti(np.asarray(turned.dataobj), turned.affine)


def voxels(source):
    return np.asarray((source if hasattr(source, "dataobj") else nib.load(source)).dataobj)


def tissue_points(count=400, radius=0.8):
    points = np.random.default_rng(0).uniform(-1, 1, (3 * count, 3))
    return points[np.linalg.norm(points, axis=1) < 1][:count] * radius * np.array([13, 16, 12])


def smooth_field(shape=(32, 36, 30), seed=0, longest=4.0, width=5.0):
    """Zero at the edge of its grid."""
    steps = gaussian_filter(np.random.default_rng(seed).normal(size=(*shape, 3)), (width, width, width, 0), mode="wrap")
    for axis, size in enumerate(shape):
        if size == 1:
            steps[..., axis] = 0
        else:
            steps *= np.sin(np.linspace(0, np.pi, size)).reshape(-1, *(1,) * (3 - axis))
    return Field((steps * longest / np.abs(steps).max()).astype(np.float32), Grid(shape, centred(shape)))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def mean_distance(first, second):
    return float(np.linalg.norm(first - second, axis=-1).mean())


def content(path):
    """Compression does not always give the same bytes."""
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
