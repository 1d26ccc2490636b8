"""Small studies of repeated slices, in which the nucleus and the ventricle change at known rates."""

import csv

import numpy as np
from phantoms import anatomy, centred, flat, nifti, save, sway, world
from scipy.spatial.transform import Rotation

SHAPE, SPACING = (72, 84, 1), 0.5
VENTRICLE = 4


def grown(points, log_area):
    """Where points lay before the ventricle's area grew by this, at its middle."""
    offsets = (points - [3, 3, 0]) * [1, 1, 0]
    reach = np.exp(-(np.linalg.norm(offsets / [6.5, 10, 1], axis=-1, keepdims=True) ** 4))
    return points - offsets * (1 - np.exp(-log_area / 2)) * reach


def visit(person, number, log_area, labels=False):
    """Each has its own pose and noise."""
    random = np.random.default_rng([person, number])
    turn = Rotation.from_euler("z", random.uniform(-6, 6), degrees=True).as_matrix()
    affine = centred(SHAPE, SPACING)
    points = world(SHAPE, affine) @ turn + [*random.uniform(-1, 1, 2), 0]
    values = anatomy(grown(flat(sway(person))(points), log_area), labels)
    noise = 0 if labels else random.normal(0, 0.5, SHAPE).astype(np.float32) * (values > 0)
    return nifti(values + noise, affine)


def stranger():
    affine = centred(SHAPE, SPACING)
    points = world(SHAPE, affine)
    return nifti(anatomy(points + 2 * np.sin(0.7 * points[..., [1, 0, 2]])), affine)


def rows_of(folder, person, times, rate, labelled=()):
    rows = []
    for number, time in enumerate(times):
        name = f"p{person}_v{number}.nii.gz"
        image = save(folder / name, visit(person, number, rate * time))
        labels = save(folder / "labels" / name, visit(person, number, rate * time, True)) if number in labelled else ""
        rows.append({"subject": f"p{person}", "session": f"v{number}", "time": time, "image": image, "labels": labels})
    return rows


def table_of(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path
