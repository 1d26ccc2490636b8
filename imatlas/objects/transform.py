"""The public `Transform`."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import nibabel as nib
import numpy as np

from ..errors import InputError
from ..io.files import check_output_folder
from ..io.images import to_nifti
from ..io.itk import to_sitk
from ..io.shapes import is_shape
from ..options import ImageInput, Interpolation, Kind, PathLike, ShapeInput, Side, check_choice
from ..store.transform_folder import field_grid
from ..store.transform_record import RECORD, summary_of
from .moving import Resampling, move_image, move_shape
from .result import Result
from .sources import InFolder, Inverted, Source
from .velocities import velocity_nifti

if TYPE_CHECKING:
    import SimpleITK as sitk


@dataclass(frozen=True, eq=False, repr=False)
class Transform(Result):
    """An invertible map between a fixed and a moving space. It takes a fixed point x to the moving point A(x + u(x)).

    `folder` is None until it is saved. A saved one reads its files when they are asked for, and keeps none in memory.
    """

    folder: Path | Any  # or None, which a program that gave an output need not test for

    def apply(
        self,
        input: ImageInput | ShapeInput,
        output: PathLike | None = None,
        *,
        to: Side = "fixed",
        labels: bool = False,
        reference: ImageInput | None = None,
        interpolation: Interpolation | None = None,
        fill: float | None = None,
        kind: Kind | None = None,
        bvecs: PathLike | None = None,
    ) -> Any:
        """Bring `input` into the space that `to` names, and write it to `output` if that is given.

        An image or a series comes back as a nibabel image, on that space's grid or on that of `reference`; with
        `labels`, its values are kept exactly. What lies beyond it is `fill`: by default its own background, and 0 for
        labels. Points, curves and meshes, as a file, a DataFrame or an (N, 2) or (N, 3) array in RAS mm, come back as
        an array of their moved points.

        Vectors and tensors are turned as they move, if `kind` names them. `bvecs` is a series' gradient table: turned,
        it is in the result's `extra["bvecs"]`, 3×N, and in a `.bvec` file beside the output.
        """
        check_choice("to", to, Side)
        how = Resampling(labels, reference, interpolation, fill, kind, None if bvecs is None else Path(bvecs))
        path = None if output is None else Path(output)
        if is_shape(input):
            if how.is_directed or how.bvecs:
                raise InputError("--kind and --bvecs are for images. Leave them out for points, curves and meshes.")
            return move_shape(self._source, input, to, path)
        return move_image(self._source, input, to, path, how)

    def inverse(self) -> "Transform":
        """The same map, with its fixed and moving spaces swapped."""
        source = self._source
        return transform_of(source.original if isinstance(source, Inverted) else Inverted(source))

    def save(self, folder: PathLike) -> "Transform":
        """Write a transform folder, and return the transform that stands for it."""
        path = Path(folder)
        check_output_folder(path, RECORD)
        self._source.save(path)
        return stored_transform(path, dict(self.summary))

    def to_sitk(self) -> "sitk.CompositeTransform":
        """For `SimpleITK.Resample(moving, fixed, transform)`: it takes fixed points to moving ones, in LPS."""
        ndim = field_grid(self._source.space("fixed").grid, self._source.space("moving").grid).ndim
        return to_sitk(self._source.forward(), ndim)

    @property
    def affine(self) -> np.ndarray:
        """A, as a 4×4 matrix in RAS mm."""
        return self._source.affine().copy()

    @property
    def velocity(self) -> nib.Nifti1Image | None:
        """The v with x + u(x) = exp(v)(x), or with `refine` the first of several, in RAS mm on a grid of its own.

        None for a composition or a geodesic of momenta; `imatlas.log` finds one for any transform.
        """
        velocity, fixed = self._source.velocity(), self._source.space("fixed")
        grid = field_grid(fixed.grid, self._source.space("moving").grid)
        return None if velocity is None else velocity_nifti(velocity, replace(fixed, grid=grid))

    @property
    def log_jacobian(self) -> nib.Nifti1Image:
        """On the fixed grid, affine included: positive where the moving anatomy is larger."""
        return to_nifti(self._source.log_jacobian())

    @property
    def warped(self) -> nib.Nifti1Image | None:
        """The moving image on the fixed grid. None if there is no such image, or it cannot be found."""
        warped = self._source.warped()
        return None if warped is None else to_nifti(warped)

    def __fspath__(self) -> str:
        if self.folder is None:
            raise InputError("This needs a folder, and the transform has not been saved. Give what its `save` returns.")
        return str(self.folder)

    def __repr__(self) -> str:
        fixed, moving, verdict = self._source.space("fixed"), self._source.space("moving"), self._source.verdict
        facts = [f"fixed {fixed.name}", f"moving {moving.name}", verdict.word if verdict else "not judged"]
        return f"<Transform: {', '.join(facts)}, {'not saved' if self.folder is None else f'in {self.folder}'}>"

    def _repr_html_(self) -> str:
        from ..report.notebook import transform_card

        source = self._source
        warped = source.warped()
        shown = (
            ("Moving scan, registered", warped)
            if warped
            else ("Log-Jacobian: brighter is larger", source.log_jacobian())
        )
        return transform_card(repr(self), source.verdict, source.quality, shown, source.forward(), source.affine())

    @cached_property
    def _source(self) -> Source:
        """Not a field, so that `dataclasses.asdict` gives what it gives for any result."""
        return InFolder.open(Path(self))


def transform_of(source: Source, folder: Path | None = None, summary: dict[str, Any] | None = None) -> Transform:
    transform = Transform(folder, summary_of(source.verdict, source.quality) if summary is None else summary)
    vars(transform)["_source"] = source
    return transform


def stored_transform(folder: Path, summary: dict[str, Any] | None = None) -> Transform:
    return transform_of(InFolder.open(folder), folder, summary)


def source_of(transform: Transform) -> Source:
    return transform._source
