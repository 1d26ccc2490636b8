"""Generated curves and meshes."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from imatlas.geometry import Curves, Mesh
from imatlas.io.shapes import write_shape


def sulci(count=14, samples=40, seed=0):
    """Wavy labelled lines on an ellipsoid of a hemisphere's size."""
    random, t = np.random.default_rng(seed), np.linspace(-1, 1, samples)[:, None]
    pieces = []
    for k in range(count):
        centre, along, across = np.linalg.qr(random.normal(size=(3, 3)))[0].T
        points = centre + 0.35 * t * along + 0.07 * np.sin(3 * t + k) * across
        pieces.append((f"sulcus {k}", points / np.linalg.norm(points, axis=1, keepdims=True) * [35, 70, 50]))
    return Curves.of(pieces)


def loop(radius=lambda angle: 20 + 0 * angle, samples=80):
    angles = np.linspace(0, 2 * np.pi, samples + 1)
    angles[-1] = 0
    return radius(angles)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def sphere(count=600, radius=1.0):
    heights = 1 - (2 * np.arange(count) + 1) / count
    angles = np.arange(count) * np.pi * (3 - np.sqrt(5))
    points = np.column_stack(
        [np.sqrt(1 - heights**2) * np.cos(angles), np.sqrt(1 - heights**2) * np.sin(angles), heights]
    )
    cells = ConvexHull(points).simplices.astype(np.int64)
    inward = np.linalg.det(points[cells]) < 0
    cells[inward] = cells[inward, ::-1]
    return Mesh(points * radius, cells)


def rectangle(width, height, spacing):
    x, y = np.meshgrid(
        np.linspace(0, width, round(width / spacing) + 1), np.linspace(0, height, round(height / spacing) + 1)
    )
    points = np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()])
    return Mesh(points, Delaunay(points[:, :2]).simplices.astype(np.int64))


def ripple(seed=0, size=3.0):
    """A smooth map whose displacements are about `size`·√1.5 mm RMS."""
    random = np.random.default_rng(seed)
    waves, phases = random.normal(0, 0.03, (3, 3)), random.uniform(0, 7, 3)
    return lambda points: points + size * np.sin(points @ waves + phases)


def disguised(curves, spacing=1.7):
    """Resampled, with every other piece reversed."""
    return Curves.of(
        (label, points[:: (-1) ** k]) for k, (label, points) in enumerate(curves.resampled(spacing).pieces())
    )


def saved(path, shape):
    write_shape(path, shape)
    return path


def gradient_error(function, point, gradient, step):
    """The relative gap between a gradient and central differences, along a direction near it."""
    direction = gradient / np.abs(gradient).max() + np.random.default_rng(0).normal(0, 0.3, gradient.shape)
    difference = (function(point + step * direction) - function(point - step * direction)) / (2 * step)
    return abs(difference / (gradient * direction).sum() - 1)
