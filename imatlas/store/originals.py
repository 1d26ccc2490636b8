"""What an atlas keeps of each labelled subject, so that it can label new scans wherever its inputs have gone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..cohort.images import Subject
from ..errors import InputError
from ..geometry import Image
from ..io.files import read_record, remove, write_record
from ..io.images import read_image, read_labels, write_image
from ..io.subject import SubjectImages, read_subject
from .atlas_folder import LABELLED, ORIGINAL, SUBJECTS, AnyAtlas
from .records import damaged, decoded, encoded
from .transform_folder import StoredTransform

_LABELS, _MASK, _SKETCH = "labels.nii.gz", "mask.nii.gz", "sketch.nii.gz"
_SKETCH_VOXELS = 100_000


@dataclass(frozen=True)
class Original:
    """A subject's images, mask and labels, each on its own grid."""

    folder: Path

    @classmethod
    def of(cls, atlas: Path, id: str) -> "Original":
        return cls(atlas / SUBJECTS / id / ORIGINAL)

    def exists(self) -> bool:
        return all(path.exists() for path in (self._channel(0), self.folder / _LABELS, self.folder / _SKETCH))

    def write(self, subject: Subject) -> None:
        """Once its transform folder is written. The sketch comes last, and so says that the rest is whole."""
        remove(self.folder / _SKETCH)
        remove(self.folder)
        images = read_subject(subject.channels, subject.mask)
        for index, channel in enumerate(images.channels):
            write_image(self._channel(index), channel)
        if images.mask:
            write_image(self.folder / _MASK, images.mask)
        write_image(self.folder / _LABELS, read_labels(subject.labels))
        write_image(self.folder / _SKETCH, _thinned(StoredTransform.open(self.folder.parent).warped()))

    def images(self, channels: int) -> SubjectImages:
        mask = self.folder / _MASK
        return read_subject([self._channel(index) for index in range(channels)], mask if mask.exists() else None)

    def labels(self) -> Image:
        return read_labels(self.folder / _LABELS)

    def sketch(self) -> Image:
        """Some of the scan's voxels in template space: few enough to compare a scan with thousands of subjects."""
        return read_image(self.folder / _SKETCH)

    def _channel(self, index: int) -> Path:
        return self.folder / ("image.nii.gz" if index == 0 else f"image_channel-{index + 1}.nii.gz")


@dataclass(frozen=True)
class _Labelled:
    subjects: list[str]


def write_labelled(atlas: Path, ids: Sequence[str]) -> None:
    """When all of these have their originals."""
    write_record(atlas / LABELLED, encoded(_Labelled(list(ids))))


def labelled_ids(atlas: AnyAtlas) -> list[str]:
    """The subjects that have labels. An atlas that lacks any of their originals is refused."""
    if not atlas.has_labels:
        raise InputError(f"{atlas.folder}: this atlas has no labels. Run its `imatlas build` again with --labels.")
    path = atlas.folder / LABELLED
    ids = decoded(_Labelled, read_record(path, "build"), path).subjects if path.exists() else []
    if not set(ids) <= set(atlas.ids):
        raise damaged(path, "Expected subjects of this atlas")
    if not ids or not all(Original.of(atlas.folder, id).exists() for id in ids):
        raise InputError(
            f"{atlas.folder}: this atlas lacks copies of its subjects' own scans and labels, which older versions did "
            "not keep. Run its `imatlas build` again, with the labels: that adds them, and registers nothing. "
            "Without those files, `imatlas project` gives the template's labels."
        )
    return ids


def _thinned(image: Image) -> Image:
    """Not blurred, because subjects in template space differ only in their detail."""
    step = math.ceil((image.grid.size / _SKETCH_VOXELS) ** (1 / np.count_nonzero(image.grid.extended)))
    return image.on(image.grid.scaled(step), "nearest")
