"""The two ends of a transform, and whether two of them are the same."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..cohort.digests import fingerprint, shape_digest
from ..errors import InputError
from ..geometry import Grid, Image, Shape
from ..io.images import ImageSource, file_of, is_image, is_path, read_image


@dataclass(frozen=True, eq=False)
class Space:
    """The space of an image or a shape: its `source`, which the `fingerprint` recognises. Either may be unknown.

    Unless it `has_lattice`, as an image has, the grid says only roughly where it lies.
    """

    grid: Grid
    source: ImageSource | None = None
    fingerprint: str | None = None
    has_lattice: bool = True

    @classmethod
    def of_image(cls, source: ImageSource, image: Image) -> "Space":
        return cls(image.grid, _anchored(source), fingerprint(image))

    @classmethod
    def of_shape(cls, source: object, shape: Shape, box: Grid) -> "Space":
        return cls(box, _anchored(source) if is_path(source) else None, shape_digest(shape), has_lattice=False)

    @property
    def file(self) -> Path | None:
        file = file_of(self.source)
        return file and file.absolute()

    @property
    def name(self) -> str:
        """With no folder, so that it can be shared."""
        if self.file:
            return self.file.name
        return "an input in memory" if self.fingerprint else "an unnamed space"

    def __str__(self) -> str:
        return f"{self.file or self.name} ({grid_in_words(self.grid)})"

    def image(self) -> Image | None:
        """The space's image, if it can still be read and has not changed."""
        if not (self.has_lattice and is_image(self.source)):
            return None
        try:
            image = read_image(self.source)
        except InputError:
            return None
        unchanged = image.grid.matches(self.grid) and self.fingerprint in (None, fingerprint(image))
        return image if unchanged else None

    def lies_like(self, other: "Space") -> bool:
        if self.has_lattice and other.has_lattice:
            return self.grid.standard().matches(other.grid.standard())
        return self.grid.is_slice == other.grid.is_slice and (self._holds(other) or other._holds(self))

    def is_of_same_input(self, other: "Space") -> bool | None:
        """None where that cannot be known. Folders of the first release have no fingerprints, but only paths."""
        if self.has_lattice != other.has_lattice:
            return None
        if self.fingerprint and other.fingerprint:
            return self.fingerprint == other.fingerprint
        if not (self.file and other.file):
            return None
        if self.file.resolve() == other.file.resolve():
            return True
        ours, theirs = self._found_fingerprint(), other._found_fingerprint()
        return ours is not None and ours == theirs

    def _found_fingerprint(self) -> str | None:
        image = None if self.fingerprint else self.image()
        return fingerprint(image) if image else self.fingerprint

    def _holds(self, other: "Space") -> bool:
        centre = self.grid.to_voxels(other.grid.centre)
        return bool(((centre > -0.5) & (centre < np.array(self.grid.shape) - 0.5)).all())


def grid_in_words(grid: Grid, *, placed: bool = True) -> str:
    words = f"{'×'.join(map(str, grid.shape[: grid.ndim]))} voxels of {grid.voxel_size:.3g} mm"
    centre = ", ".join(f"{value + 0:.4g}" for value in grid.centre[: grid.ndim].round(6))
    return f"{words}, centred at {centre}" if placed else words


def _anchored(source: ImageSource) -> ImageSource:
    return Path(source).absolute() if is_path(source) else source
