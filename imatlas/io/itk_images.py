"""NRRD and MetaImage files, through SimpleITK, and its images in memory."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .files import existing_file
from .headers import itk_affine
from .locks import ITK_FILES
from .text_headers import TextHeader

ENDINGS = ".nrrd", ".nhdr", ".mha", ".mhd"


class ItkImage:
    """A file's voxels are read only when they are asked for."""

    def __init__(self, source: Any) -> None:
        self._text = TextHeader.read(existing_file(source)) if isinstance(source, Path) else None
        if self._text is None:
            self._itk, self._components = source, source.GetNumberOfComponentsPerPixel()
        else:
            with _reader(self._text) as reader:
                self._itk, self._components = reader, reader.GetNumberOfComponents()
        self.size: tuple[int, ...] = tuple(self._itk.GetSize())

    @property
    def shape(self) -> tuple[int, ...]:
        """With a voxel's components, if it has several, after at least three axes."""
        if self._components == 1:
            return self.size
        return (*self.size, *(1,) * (3 - len(self.size)), self._components)

    def affine(self) -> np.ndarray:
        """Voxel to RAS mm."""
        affine = itk_affine(self._itk)
        if self._text is not None:
            affine[:3] *= self._text.to_lps_millimetres()[:, None]
        return affine

    def time_step(self) -> float | None:
        """In seconds, which is ITK's unit where a file states none."""
        spacing = self._itk.GetSpacing()
        if self._text is not None:
            return self._text.time_step(spacing)
        return spacing[3] if len(spacing) > 3 else None

    def voxels(self) -> np.ndarray:
        import SimpleITK as sitk

        if self._text is None:
            values = sitk.GetArrayFromImage(self._itk)
        else:
            with _reader(self._text) as reader:
                values = sitk.GetArrayFromImage(reader.Execute())
        axes = len(self.size)
        return values.transpose(*reversed(range(axes)), *range(axes, values.ndim))


@contextlib.contextmanager
def _reader(text: TextHeader) -> Iterator[Any]:
    import SimpleITK as sitk

    path = text.path
    existing_file(text.data_file or path)
    with ITK_FILES, contextlib.ExitStack() as stack:
        if detached := text.as_list_of_volumes():
            path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "series.nhdr"
            path.write_bytes(detached)
        reader = sitk.ImageFileReader()
        reader.SetFileName(str(path))
        reader.SetImageIO("NrrdImageIO" if text.is_nrrd else "MetaImageIO")
        reader.ReadImageInformation()
        yield reader
