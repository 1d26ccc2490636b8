"""Variability from pointwise line correspondences, the method of Fillard et al. that Durrleman et al. compare with.

Each sample of a mean line is paired with a point of each subject's line. The covariance is taken there
first, and the tensors are extrapolated afterwards, in the log-Euclidean sense. The pairing here is by
nearest point, because these sulci come in pieces that have no common parameter.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import softmax

from imatlas.curves.gaps import points_by_label
from imatlas.geometry import Shape


def line_tensors(template: Shape, subjects: Sequence[Shape]) -> np.ndarray:
    """(N, 3, 3) at the template's points, each from the subjects that have its label."""
    clouds = [points_by_label(subject, 0.25) for subject in subjects]
    tensors = np.zeros((len(template.points), 3, 3))
    for label in template.names:
        here = template.point_labels == label
        partners = [
            cloud[label][KDTree(cloud[label]).query(template.points[here])[1]] for cloud in clouds if label in cloud
        ]
        tensors[here] = covariances(np.array(partners))
    return tensors


def covariances(vectors: np.ndarray) -> np.ndarray:
    """From (subjects, N, 3)."""
    centred = vectors - vectors.mean(0)
    return np.einsum("sna,snb->nab", centred, centred) / (len(vectors) - 1)


def extrapolated(points: np.ndarray, tensors: np.ndarray, places: np.ndarray, width: float) -> np.ndarray:
    """The Gaussian-weighted mean of the tensors' logarithms. A floor keeps those of a small cohort invertible."""
    floor = 0.01 * np.trace(tensors, axis1=1, axis2=2).mean()
    logs = _of_eigenvalues(tensors, lambda values: np.log(np.maximum(values, floor)))
    weights = softmax(-cdist(places, points, "sqeuclidean") / width**2, axis=1)
    return _of_eigenvalues(np.tensordot(weights, logs, 1), np.exp)


def _of_eigenvalues(tensors: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(tensors)
    return np.einsum("nak,nk,nbk->nab", vectors, function(values), vectors)
