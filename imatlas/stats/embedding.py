"""From a matrix of distances to coordinates and clusters."""

import numpy as np
from scipy.cluster.vq import kmeans, vq


def classical_scaling(distances: np.ndarray, dimensions: int) -> np.ndarray:
    """Torgerson's multidimensional scaling: (N, dimensions), the widest first."""
    centring = np.eye(len(distances)) - 1 / len(distances)
    values, vectors = np.linalg.eigh(-0.5 * centring @ np.square(distances) @ centring)
    coordinates = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :dimensions]
    coordinates = coordinates * np.where((coordinates**3).sum(0) < 0, -1, 1)
    return np.pad(coordinates, [(0, 0), (0, dimensions - coordinates.shape[1])])


def cluster(coordinates: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The best of many k-means runs, numbered from 1 in order of first appearance."""
    centres = kmeans(coordinates, count, iter=200, thresh=1e-9, seed=np.random.default_rng(seed))[0]
    _, first, index = np.unique(vq(coordinates, centres)[0], return_index=True, return_inverse=True)
    return first.argsort().argsort()[index] + 1
