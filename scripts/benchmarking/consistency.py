"""How little the results depend on what should not matter: the order of a pair, and an atlas's first reference."""

import numpy as np

from imatlas.io.images import read_image
from imatlas.store.atlas_folder import StoredAtlas
from imatlas.store.transform_folder import StoredTransform

from .bench import Bench, Row
from .scoring import score_atlas


def inverses(bench: Bench) -> list[Row]:
    """The first oasis3d pair, in voxels, over the fixed labels."""
    images, folder = bench.files("oasis3d")[:2], bench.output / "inverses"
    for name, pair in ("there", images), ("back", images[::-1]):
        bench.ours(folder / name, "register", *pair, "--linear", "none")
    there, swapped = (StoredTransform.open(folder / name) for name in ("there", "back"))
    forward, backward = there.forward(), there.backward()
    fixed, moving = (read_image(path) for path in bench.files("oasis3d", "labels")[:2])
    ours, theirs = (image.grid.to_world(np.argwhere(image.values > 0)[::7]) for image in (fixed, moving))
    errors = {
        "warp, then inverse warp": backward(forward(ours)) - ours,
        "inverse warp, then warp": forward(backward(theirs)) - theirs,
        "warp, then that of the swapped pair": swapped.forward()(forward(ours)) - ours,
    }
    return [
        {"round trip": name, "mean error (voxels)": _mean_length(error) / fixed.grid.voxel_size}
        for name, error in errors.items()
    ]


def references(bench: Bench) -> list[Row]:
    """All eight oasis3d brains, from the default first reference and from the one with the largest ventricles."""
    images, folder = bench.files("oasis3d"), bench.output / "references"
    run = bench.ours(folder / "default", "build", *images)
    bench.ours(folder / "other", "build", *images, "--reference", images[0])
    first, second = StoredAtlas.open(folder / "default"), StoredAtlas.open(folder / "other")
    template = first.scan()
    points = template.grid.to_world(np.argwhere(template.tissue())[::50])
    shifts = np.array([second.subject(id).backward()(first.subject(id).forward()(points)) - points for id in first.ids])
    velocities = np.array([first.subject(id).velocity().steps for id in first.ids])
    values = {
        **run,
        **score_atlas(folder / "default", bench.data / "oasis3d" / "labels"),
        "RMS of the mean velocity over the RMS velocity": float(
            np.sqrt(np.square(velocities.mean(0)).mean() / np.square(velocities).mean())
        ),
        "the anatomy's shift with another reference (voxels)": _mean_length(shifts.mean(0)) / first.grid.voxel_size,
        "one subject's shift with another reference (voxels)": _mean_length(shifts) / first.grid.voxel_size,
    }
    return [{"measure": name, "value": value} for name, value in values.items()]


def _mean_length(vectors: np.ndarray) -> float:
    return float(np.linalg.norm(vectors, axis=-1).mean())
