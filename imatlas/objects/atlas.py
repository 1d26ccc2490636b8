"""The public `Atlas`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import overload

import nibabel as nib
import numpy as np

from ..errors import InputError
from ..io.files import existing_file, reading
from ..spelling import counted
from ..store.atlas_folder import LABELS, SUBJECTS, TEMPLATE, AnyAtlas, StoredAtlas
from ..store.model_folder import StoredModel, has_model
from ..store.records import encoded
from ..store.spaces import grid_in_words
from .result import Result
from .transform import Transform, stored_transform
from .velocities import in_space


@dataclass(frozen=True, eq=False, repr=False)
class Atlas(Result):
    """A template, a transform to each subject and, once `pga` has run, the modes of variation.

    It shows its folder as that is now, and reads a file only when it is asked for.
    """

    @property
    def template(self) -> nib.Nifti1Image:
        """For an atlas of shapes, a drawing of the mean shape."""
        return _loaded(self._stored().folder / TEMPLATE)

    @property
    def labels(self) -> nib.Nifti1Image | None:
        """The majority label at each voxel of the template, if the subjects had labels."""
        stored = self._stored()
        return _loaded(stored.folder / LABELS) if stored.has_labels else None

    @property
    def subjects(self) -> Mapping[str, Transform]:
        """By id, with the template as fixed and the subject as moving."""
        return _Subjects(self._stored())

    @property
    def modes(self) -> Sequence[nib.Nifti1Image]:
        """The velocity of one standard deviation along each mode, the largest first."""
        return _Modes(StoredModel.open(self._stored()))

    @property
    def scores(self) -> np.ndarray:
        """In standard deviations: a row for each of `subjects`, in their order, and a column for each mode."""
        return StoredModel.open(self._stored()).scores()

    def __repr__(self) -> str:
        try:
            return f"<Atlas: {', '.join(self._facts())}, in {self.folder}>"
        except InputError:
            return f"<Atlas: no longer whole, in {self.folder}>"

    def _repr_html_(self) -> str:
        from ..report.notebook import atlas_card

        return atlas_card(repr(self), self._stored())

    def _facts(self) -> list[str]:
        stored = self._stored()
        facts = [counted(len(stored.ids), "subject"), grid_in_words(stored.grid, placed=False)]
        facts += ["labels"] * stored.has_labels
        facts += [f"modes: {StoredModel.open(stored).summary.modes}"] if has_model(stored) else []
        facts += [f"{len(stored.record.doubtful)} doubtful"] * bool(stored.record.doubtful)
        return facts

    def _stored(self) -> AnyAtlas:
        return StoredAtlas.open(vars(self).get("_place", self.folder))


def atlas_of(stored: AnyAtlas, folder: Path, **more_summary: object) -> Atlas:
    """`folder` is as the user gave it. The atlas is still found after a change of the working folder."""
    atlas = Atlas(folder, encoded(stored.record.summary) | more_summary)
    vars(atlas)["_place"] = folder.absolute()
    return atlas


class _Subjects(Mapping[str, Transform]):
    def __init__(self, atlas: AnyAtlas) -> None:
        self._atlas = atlas
        self._ids = atlas.ids_by_name()

    def __getitem__(self, key: str) -> Transform:
        if key not in self._ids:
            raise KeyError(f"The atlas has no subject {key!r}. Its ids are text, such as {self._atlas.ids[0]!r}.")
        return stored_transform(self._atlas.folder / SUBJECTS / self._ids[key])

    def __contains__(self, key: object) -> bool:
        return key in self._ids

    def __iter__(self) -> Iterator[str]:
        return iter(self._atlas.ids)

    def __len__(self) -> int:
        return len(self._atlas.record.subjects)

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'subject')}: {', '.join(self._atlas.ids[:5])}{', …' * (len(self) > 5)}>"


class _Modes(Sequence[nib.Nifti1Image]):
    def __init__(self, model: StoredModel) -> None:
        self._model = model

    @overload
    def __getitem__(self, index: int) -> nib.Nifti1Image: ...

    @overload
    def __getitem__(self, index: slice) -> list[nib.Nifti1Image]: ...

    def __getitem__(self, index: int | slice) -> nib.Nifti1Image | list[nib.Nifti1Image]:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[each] for each in chosen]
        return in_space(_loaded(self._model.mode_file(chosen)), self._model.atlas.space())

    def __len__(self) -> int:
        return self._model.summary.modes

    def __repr__(self) -> str:
        return f"<modes with {', '.join(f'{share:.0%}' for share in self._model.variance_fractions())} of the variance>"


def _loaded(path: Path) -> nib.Nifti1Image:
    with reading(path, "an image", "Restore it, or build the atlas again."):
        return nib.Nifti1Image.from_filename(existing_file(path))
