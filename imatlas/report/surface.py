"""Shaded pictures of a mesh, drawn without a display or OpenGL."""

import numpy as np
from PIL import Image as Picture
from PIL import ImageDraw

from ..geometry import Mesh

BONE = np.array([0.86, 0.84, 0.8])
_OVERSAMPLING = 2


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


class SurfaceView:
    """Finds once which triangle each pixel shows; any number of vertex maps can then be painted on it."""

    def __init__(self, mesh: Mesh, view: np.ndarray, pixels: int, frame: np.ndarray | None = None) -> None:
        """The picture is `pixels` along its longer side, and holds the points of `frame`, by default the mesh's."""
        framed = (mesh.points if frame is None else frame) @ view[:, :2] * [1, -1]
        low, scale = framed.min(0), pixels * _OVERSAMPLING / np.ptp(framed, axis=0).max()
        flat = (mesh.points @ view[:, :2] * [1, -1] - low) * scale + 4
        size = (np.ceil(np.ptp(framed, axis=0) * scale / _OVERSAMPLING).astype(int) + 4) * _OVERSAMPLING
        canvas = Picture.new("I", tuple(size.tolist()), -1)
        pen, order = ImageDraw.Draw(canvas), (mesh.points @ view[:, 2])[mesh.cells].sum(1).argsort()
        for triangle, corners in zip(order.tolist(), flat[mesh.cells[order]].reshape(-1, 6).tolist(), strict=True):
            pen.polygon(corners, fill=triangle)
        shown = np.asarray(canvas)
        self._covered = shown >= 0
        self._vertices = mesh.cells[shown[self._covered]]
        a, b, c = np.moveaxis(flat[self._vertices] - np.argwhere(self._covered)[:, None, ::-1], 1, 0)
        areas = (
            np.abs(np.column_stack([u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0] for u, v in ((b, c), (c, a), (a, b))])) + 1e-9
        )
        self._shares = areas / areas.sum(1, keepdims=True)
        normals = self._at_pixels(mesh.to_vertices(mesh.normals()))
        self._light = 0.35 + 0.65 * np.abs(normals @ view @ [-0.25, 0.3, 0.92]) / (
            np.linalg.norm(normals, axis=1) + 1e-30
        )

    def painted(self, colours: np.ndarray = BONE) -> np.ndarray:
        """`colours` is RGB from 0 to 1, one or one a vertex; the result is RGB from 0 to 255, on white."""
        rgb = np.ones((*self._covered.shape, 3))
        rgb[self._covered] = (self._at_pixels(colours) if colours.ndim == 2 else colours) * self._light[:, None]
        return np.asarray(Picture.fromarray((rgb.clip(0, 1) * 255).astype(np.uint8)).reduce(_OVERSAMPLING))

    def _at_pixels(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("nk,nkc->nc", self._shares, values[self._vertices])
