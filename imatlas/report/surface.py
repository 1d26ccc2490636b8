"""Shaded pictures of a mesh, drawn without a display or OpenGL."""

import numpy as np
from PIL import Image as Picture
from PIL import ImageDraw
from scipy.sparse import csr_array

from ..geometry import Mesh

BONE = np.array([0.86, 0.84, 0.8])
OVERSAMPLING = 2
_LAMP = np.array([-0.25, 0.3, 0.92])


def facing(mesh: Mesh) -> list[np.ndarray]:
    """Two opposite views along the mesh's thinnest direction, with superior, or else anterior, upwards.

    A view's columns are the picture's right, its up, and the direction towards the viewer.
    """
    towards = np.linalg.eigh(np.cov(mesh.points.T))[1][:, 0]
    towards *= -np.sign(towards[np.abs(towards).argmax()])
    up = np.eye(3)[1 if abs(towards[2]) > 0.8 else 2]
    up = up - towards * (up @ towards)
    up /= np.linalg.norm(up)
    return [np.column_stack([np.cross(up, side), up, side]) for side in (towards, -towards)]


class Window:
    """A view's pixels: they hold the points of `frame`, which span `pixels` along their longer side."""

    def __init__(self, view: np.ndarray, frame: np.ndarray, pixels: float) -> None:
        self._axes = view[:, :2] * [1, -1]
        framed, margin = frame @ self._axes, 3 + int(pixels / 100)
        self.pixel = float(np.ptp(framed, axis=0).max() or 1) / pixels
        self._corner = framed.min(0) - margin * self.pixel
        self.width, self.height = (np.ceil(np.ptp(framed, axis=0) / self.pixel).astype(int) + 2 * margin).tolist()
        self.oversampled = self.width * OVERSAMPLING, self.height * OVERSAMPLING

    def places(self, points: np.ndarray) -> np.ndarray:
        """Across and down, in oversampled pixels."""
        return (points @ self._axes - self._corner) * (OVERSAMPLING / self.pixel)

    def points(self, through: np.ndarray) -> np.ndarray:
        """In the world, of each pixel's centre, in the plane that goes `through` a point."""
        down, across = np.indices((self.height, self.width)) + 0.5
        flat = np.stack([across, down], axis=-1) * self.pixel + self._corner
        return through + (flat - through @ self._axes) @ self._axes.T


class SurfaceView:
    """Finds once which triangle each pixel shows; any number of vertex maps can then be painted on it."""

    def __init__(self, mesh: Mesh, view: np.ndarray, pixels: float, frame: np.ndarray | None = None) -> None:
        """The picture is `pixels` along its longer side, and holds the points of `frame`, by default the mesh's."""
        self.window = window = Window(view, mesh.points if frame is None else frame, pixels)
        flat = window.places(mesh.points).astype(np.float32)
        fine = _nearest_triangles(mesh, flat, view[:, 2], window.oversampled)
        # Only the rim needs the finer pixels.
        parts = [
            fine[row::OVERSAMPLING, column::OVERSAMPLING] for row, column in np.ndindex(OVERSAMPLING, OVERSAMPLING)
        ]
        shown, cover = np.maximum.reduce(parts), np.mean([part >= 0 for part in parts], axis=0, dtype=np.float32)
        self._covered = np.flatnonzero(cover)
        self._cover = cover.ravel()[self._covered, None]
        vertices = mesh.cells[shown.ravel()[self._covered]]
        down, across = (
            (index.astype(np.float32) + 0.5) * OVERSAMPLING for index in divmod(self._covered, window.width)
        )
        shares = _shares(flat[:, 0][vertices.T] - across, flat[:, 1][vertices.T] - down)
        rows = np.arange(0, vertices.size + 1, 3)
        self._at_pixels = csr_array((shares.T.ravel(), vertices.ravel(), rows), (len(vertices), len(flat)))
        normals = mesh.to_vertices(mesh.normals())
        lit = np.abs(normals @ view @ _LAMP) / (np.linalg.norm(normals, axis=1) + 1e-30)
        self._light = 0.35 + 0.65 * lit[:, None]

    def painted(self, colours: np.ndarray = BONE) -> np.ndarray:
        """`colours` is RGB from 0 to 1, one or one a vertex; the result is RGB from 0 to 255, on white."""
        darkness = self._at_pixels @ (1 - colours * self._light).astype(np.float32)
        rgb = np.full((self.window.height * self.window.width, 3), 255, np.uint8)
        rgb[self._covered] = 255 * (1 - darkness * self._cover).clip(0, 1)
        return rgb.reshape(self.window.height, self.window.width, 3)

    def seen(self, values: np.ndarray) -> np.ndarray:
        """A vertex map at each pixel, and 0 off the mesh."""
        seen = np.zeros(self.window.height * self.window.width, np.float32)
        seen[self._covered] = self._at_pixels @ values.astype(np.float32)
        return seen.reshape(self.window.height, self.window.width)


def _nearest_triangles(mesh: Mesh, flat: np.ndarray, towards: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """At each pixel, or −1. The far ones are drawn first."""
    canvas = Picture.new("I", size, -1)
    pen, order = ImageDraw.Draw(canvas), (mesh.points @ towards)[mesh.cells].sum(1).argsort()
    for triangle, corners in zip(order.tolist(), flat[mesh.cells[order]].reshape(-1, 6).tolist(), strict=True):
        pen.polygon(corners, fill=triangle)
    return np.asarray(canvas)


def _shares(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The barycentric weights of the origin, in triangles whose corners are (3, N)."""
    areas = np.abs([x[a] * y[b] - y[a] * x[b] for a, b in ((1, 2), (2, 0), (0, 1))]) + np.float32(1e-6)
    return areas / areas.sum(0)
