"""Each hot kernel's time, as a multiple of copying the arrays that it reads and writes."""

import timeit
from collections.abc import Callable

import numpy as np

from imatlas.diffeo.operator import separable_smoother
from imatlas.geometry import Field
from imatlas.io.images import read_image
from imatlas.kernels import composition, descent, fields, matching
from imatlas.kernels.correlation import local_correlation
from imatlas.kernels.filters import smooth
from imatlas.kernels.threads import using_threads
from imatlas.registration.intensity import ImageTerm, View
from imatlas.registration.scan import prepare

from .bench import Bench, Row


def kernels(bench: Bench) -> list[Row]:
    """On one thread, like the copy, with an oasis3d pair at full resolution and a velocity at half."""
    fixed, moving = (prepare([read_image(path)]) for path in bench.files("oasis3d")[:2])
    nodes = fixed.grid.scaled(2).padded(2)
    velocity = 30 * smooth(np.random.default_rng(0).normal(size=(*nodes.shape, 3)), 3)
    views = [View(np.eye(4), Field(velocity, nodes))] * 2
    pair = ImageTerm(fixed, moving, np.eye(4), "lncc", [1]).comparison(fixed.grid, 1, nodes)
    pair.skip_background(views)
    force = pair.compare(views)[1]
    images, slopes, spans, weight = pair._images, pair._slopes, pair._spans, pair._weight
    out, power, window = np.zeros_like(velocity), np.ones(nodes.shape, np.float32), np.full(3, 0.2, np.float32)
    gradient, settings = (
        separable_smoother(nodes, 2),
        {"decay": 0.0, "step": 0.0, "inertia": 0.5, "memory": 1.0, "floor": 1.0, "brake": 1.0},
    )
    halves = np.zeros((2, *velocity.shape), np.float32)
    cases: dict[str, tuple[Callable[[], object], list[np.ndarray]]] = {
        "warp both images": (
            lambda: pair._look(0, views),
            [*fixed.channels, *moving.channels, velocity, velocity, images],
        ),
        "local correlation and its derivatives": (
            lambda: local_correlation(images, weight, spans, window, 1e-3, slopes),
            [images, weight, slopes],
        ),
        "force": (
            lambda: matching.add_force(images, slopes, spans, pair._planes[0], pair._rows, False, pair._force),
            [images, slopes, pair._force],
        ),
        "compose": (lambda: composition.compose(velocity, velocity, out), [velocity, out]),
        "tension": (
            lambda: descent.add_tension(force, velocity, gradient.data, tension=1, hardening=1, bulk=1),
            [force, velocity, out],
        ),
        "smoothing": (gradient.apply, [velocity, out]),
        "descent step": (
            lambda: descent.descend(force, velocity, out, power, halves, **settings),
            [force, velocity, out, power, halves],
        ),
        "fold test": (lambda: fields.least_determinant(velocity), [velocity, power]),
    }
    with using_threads(1):
        return [_against_copy(name, *case) for name, case in cases.items()]


def _against_copy(name: str, run: Callable[[], object], arrays: list[np.ndarray]) -> Row:
    # A copy reads and writes, so half the bytes make the same traffic.
    source = np.ones(sum(array.nbytes for array in arrays) // 2, np.uint8)
    target = source.copy()
    turns = [[timeit.timeit(call, number=1) for call in (run, lambda: np.copyto(target, source))] for _ in range(30)]
    seconds, copying = np.min(turns, axis=0).tolist()
    return {"kernel": name, "milliseconds": 1000 * seconds, "times_a_copy": seconds / copying}
