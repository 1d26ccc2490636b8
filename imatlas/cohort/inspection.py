"""Read every subject once before any work starts: refuse what is bad, and note what each holds."""

import functools
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, warn
from ..geometry import Curves, Grid, Image
from ..io.images import ImageSource, looks_like_labels, read_labels, source_name
from ..io.shapes import read_shape_in
from ..io.subject import check_comparable, read_subject
from ..kernels.threads import together
from ..progress import counting
from ..registration.label_term import label_ids
from .digests import shape_bytes, shortened
from .images import Subject

_MANY_LABELS = 50


@dataclass(frozen=True)
class Inspection:
    """`digest` covers voxels and geometry, so that a moved or recompressed file is still the same input.

    `unlabelled_digest` is what it would be without the subject's labels.
    """

    name: str
    grid: Grid
    digest: str
    unlabelled_digest: str
    label_ids: tuple[int, ...] = ()
    is_oriented: bool = True


def inspect_cohort(subjects: Sequence[Subject], *, aligned: bool) -> dict[str, Inspection]:
    found = inspect_each(subjects, "Checking the inputs")
    if len(subjects) < 2:
        raise InputError(f"An atlas needs at least two subjects, and {len(subjects)} was given. Add more images.")
    check_comparable([(entry.name, entry.grid) for entry in found.values()], aligned=aligned)
    return found


def inspect_each(subjects: Sequence[Subject], title: str) -> dict[str, Inspection]:
    with counting(title, len(subjects)) as count:

        def inspect(subject: Subject) -> Inspection:
            inspection = inspect_subject(subject)
            count()
            return inspection

        found = together([functools.partial(inspect, subject) for subject in subjects])
    return {subject.id: entry for subject, entry in zip(subjects, found, strict=True)}


def inspect_subject(subject: Subject) -> Inspection:
    images = read_subject(subject.channels, subject.mask)
    unlabelled = hashlib.sha256()
    for image in [*images.channels, images.mask]:
        _add_image(unlabelled, image)
    unlabelled.update(" ".join(subject.doubts).encode())
    whole = unlabelled.copy()
    labels = _checked_labels(subject, images.grid)
    _add_image(whole, labels)
    _add_image(unlabelled, None)
    if curves := subject_curves(subject, images.grid):
        whole.update(shape_bytes(curves))
        unlabelled.update(shape_bytes(curves))
    ids = () if labels is None else tuple(label_ids(labels.values))
    oriented = subject.is_oriented()
    return Inspection(images.name, images.grid, shortened(whole), shortened(unlabelled), ids, oriented)


def inspect_outsider(image: ImageSource, cohort: Iterable[Inspection], *, aligned: bool) -> Inspection:
    """An image that is not a subject, but must be able to share their space."""
    outsider = inspect_subject(Subject("", "", (image,)))
    check_comparable([(entry.name, entry.grid) for entry in (*cohort, outsider)], aligned=aligned)
    return outsider


def _add_image(digest: "hashlib._Hash", image: Image | None) -> None:
    digest.update(b"|")
    if image is not None:
        digest.update(repr((image.grid.shape, image.values.dtype.str)).encode())
        digest.update(image.grid.voxel_to_world.tobytes())
        digest.update(np.ascontiguousarray(image.values.T).data)


def subject_curves(subject: Subject, grid: Grid) -> Curves | None:
    if subject.curves is None:
        return None
    shape = read_shape_in(subject.curves, grid)
    if not isinstance(shape, Curves):
        raise InputError(
            f"{subject.curves}: beside images an atlas takes curves or points, not a mesh. Use `imatlas curves build`."
        )
    return shape


def _checked_labels(subject: Subject, grid: Grid) -> Image | None:
    if subject.labels is None:
        return None
    labels, name = read_labels(subject.labels), source_name(subject.labels)
    if not labels.on(grid, "nearest").values.any():
        raise InputError(
            f"{name}: no label lies inside the scan of subject {subject.id}. Give labels in that scan's world space."
        )
    warn_if_not_labels(labels, name)
    return labels


def warn_if_not_labels(labels: Image, name: str) -> None:
    if not looks_like_labels(labels) and len(np.unique(labels.values)) > _MANY_LABELS:
        warn(f"{name} looks like an image, not a label map: few of its voxels equal their neighbours.")
