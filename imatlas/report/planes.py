"""Pictures of planes through an image: the subject's left on the left, front or top upwards."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image as Picture
from PIL import ImageDraw

from ..geometry import Grid, Image
from ..kernels.filters import smooth
from ..registration.reading import bounding_box
from .annotations import Colour, signed
from .montage import Panel

_NAMES = "sagittal", "coronal", "axial"
_MOST_PIXELS_A_VOXEL, _LEAST_PIXELS = 6, 120
_EDGE_COLOUR = np.array([255, 150, 30])


@dataclass(frozen=True)
class Plane:
    """`points` is the world position of each pixel, shape (rows, columns, 3). `place` says where the plane lies."""

    name: str
    points: np.ndarray
    place: str = ""

    def panel(self, rgb: np.ndarray, title: str = "", outlines: Sequence[tuple[np.ndarray, Colour]] = ()) -> Panel:
        right, up = self.points[0, 1] - self.points[0, 0], self.points[0, 0] - self.points[1, 0]
        return Panel(rgb, float(np.linalg.norm(right)), (right, up), self.place, title, outlines)

    def of(self, image: Image, points: np.ndarray | None = None) -> np.ndarray:
        voxels = image.grid.to_voxels(self.points if points is None else points)
        # Drawn from the image's own layout, which saves a transposed copy of it.
        return (
            Image(image.values.T, image.grid).at(voxels[..., ::-1])
            if image.values.flags.f_contiguous
            else image.at(voxels)
        )


def planes_through(image: Image, pixels: int, centre: np.ndarray | None = None) -> list[Plane]:
    """Three planes framing the anatomy, at one scale, or a slice's only one. The longest side gets `pixels`."""
    grid = _framed(image)
    # A little off the midline, where there is more than the fissure to see.
    middle = (np.array(grid.shape) - 1) * [0.44, 0.5, 0.55] if centre is None else grid.to_voxels(centre)
    return [_plane(grid, axis, middle[axis], grid.extent / pixels) for axis in ([0] if grid.is_slice else range(3))]


def parallel_planes(image: Image, pixels: int, count: int, axis: int = 2) -> list[Plane]:
    """Evenly through the anatomy, by default axial; or a slice's only one."""
    grid = _framed(image)
    if grid.is_slice:
        return [_plane(grid, 0, 0, grid.extent / pixels)]
    positions = np.linspace(0, grid.shape[axis] - 1, count + 2)[1:-1]
    return [_plane(grid, axis, position, grid.extent / pixels) for position in positions]


def suited(pixels: int, grid: Grid) -> int:
    """No more of them than so few voxels are worth, for a `montage` or for its planes."""
    return int(min(pixels, max(_MOST_PIXELS_A_VOXEL * grid.extent / grid.voxel_size, _LEAST_PIXELS)))


def _framed(image: Image) -> Grid:
    image = image.standard()
    low, high = display_range(image.values)
    box = bounding_box(image.values > low + 0.08 * (high - low), margin=3)
    return image.grid.window([part.start for part in box], [part.stop - part.start for part in box])


def display_range(values: np.ndarray) -> tuple[float, float]:
    sample = values[::2, ::2, ::2] if values.ndim == 3 and values.size > 50_000 else values
    low = float(np.percentile(sample, 0.5))
    return low, float(np.percentile(sample[sample > low], 99.5)) if sample.max() > low else low + 1


def grey(values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """As RGB from 0 to 255."""
    return np.repeat(np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1)[..., None] * 255, 3, axis=-1)


def edges_of(values: np.ndarray) -> np.ndarray:
    """Opacity that traces an image's strong edges thinly."""
    slope = np.hypot(*np.gradient(smooth(values[None], 0.8)[0]))
    ridge = np.zeros(values.shape, bool)
    steepest = np.abs(np.gradient(values)).argmax(0)
    for axis in (0, 1):
        ridge |= (steepest == axis) & (slope >= np.roll(slope, 1, axis)) & (slope > np.roll(slope, -1, axis))
    return ridge * np.clip(slope / (np.percentile(slope, 92) + 1e-30) * 2 - 0.9, 0, 0.85)


def tinted(rgb: np.ndarray, opacity: np.ndarray, colour: np.ndarray = _EDGE_COLOUR) -> np.ndarray:
    return rgb + (colour - rgb) * opacity[..., None]


def deformed_grid(plane: Plane, landed: np.ndarray, backdrop: np.ndarray, spacing: int = 7) -> np.ndarray:
    """The lines of a regular grid in the plane, through where its points have `landed`, projected back onto it."""
    points = plane.points
    to_pixels = np.linalg.pinv(np.stack([points[0, 1] - points[0, 0], points[1, 0] - points[0, 0]]))
    oversampling = 3
    moved = ((landed - points[0, 0]) @ to_pixels + 0.5) * oversampling
    canvas = Picture.new("L", (points.shape[1] * oversampling, len(points) * oversampling))
    pen = ImageDraw.Draw(canvas)
    for line in (*moved[::spacing], *moved.swapaxes(0, 1)[::spacing]):
        pen.line(line.ravel().tolist(), fill=255, width=2)
    return tinted(backdrop * 0.45, np.asarray(canvas.reduce(oversampling)) / 255, np.array([140, 215, 255]))


def _plane(grid: Grid, axis: int, position: float, pixel: float) -> Plane:
    across, up = (other for other in range(3) if other != axis)
    # From the first voxel's centre to the last one's, or the pixels of a few thick slices would not be square.
    spans = (np.array(grid.shape) - 1) * grid.spacing
    step = spans.max() / max(grid.extent / pixel - 1, 1)
    columns, rows = (np.linspace(0, grid.shape[k] - 1, max(round(spans[k] / step) + 1, 2)) for k in (across, up))
    voxels = np.full((len(rows), len(columns), 3), float(round(position)))
    voxels[..., across], voxels[..., up] = np.meshgrid(columns, rows[::-1])
    world, points = int(np.abs(grid.directions[:, axis]).argmax()), grid.to_world(voxels)
    # Of an oblique plane, its middle. A true 2D file does not say where it lies.
    decimals = max(-math.floor(math.log10(grid.voxel_size) + 0.01), 0)
    where = round((points[0, 0, world] + points[-1, -1, world]) / 2, decimals) + 0
    return Plane(_NAMES[world], points, signed(f"{'xyz'[world]} = {where:.{decimals}f} mm") * (grid.ndim == 3))
