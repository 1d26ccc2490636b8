"""Carry an image or labels through a transform."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, warn
from ..geometry import Image
from ..io.files import PathLike, check_writable
from ..io.images import (
    ImageSource,
    read_grid,
    read_image,
    read_labels,
    seconds_between_volumes,
    source_name,
    to_nifti,
    write_nifti,
)
from ..io.transform_folder import StoredTransform
from ..options import Interpolation, Space, check_choice
from .common import running


def apply(
    transform: PathLike,
    input: Any,
    output: PathLike | None = None,
    *,
    to: Space,
    labels: bool = False,
    reference: ImageSource | None = None,
    interpolation: Interpolation | None = None,
    threads: int | None = None,
    quiet: bool = False,
) -> Any:
    """Bring `input` into the space that `to` names, whatever its kind, and write it to `output` if that is given.

    An image or a series comes back as a nibabel image, on that space's grid or on that of `reference`.
    With `labels`, values are kept exactly.
    """
    check_choice("to", to, Space)
    check_choice("interpolation", interpolation or "linear", Interpolation)
    if labels and interpolation not in (None, "nearest"):
        raise InputError(f"Labels cannot be interpolated as {interpolation}. Leave out one of the two options.")
    if output is not None:
        check_writable(Path(output))
        if not str(output).lower().endswith((".nii", ".nii.gz")) or Path(output).is_dir():
            raise InputError(f"{output}: images are written as NIfTI. Give a file name that ends in .nii.gz or .nii.")
    with running(threads, quiet):
        stored = StoredTransform.open(Path(transform))
        image = read_labels(input, series=True) if labels else read_image(input, series=True).finite()
        if not labels and interpolation is None and _looks_like_labels(image):
            warn(
                f"{source_name(input)} looks like a label map. Without --labels, its values are blended at the borders."
            )
        grid = read_grid(reference) if reference is not None else stored.fixed if to == "fixed" else stored.moving
        mapping = stored.forward() if to == "fixed" else stored.backward()
        moved = mapping.pull(image, grid, "nearest" if labels else interpolation or "linear")
        if image.values.any() and not moved.values.any():
            warn(
                f"{source_name(input)} lands outside the {to} grid, so the result is empty. "
                "Is --to the right way round?"
            )
        nifti = to_nifti(moved, seconds_apart=seconds_between_volumes(input))
        if output is not None:
            write_nifti(Path(output), nifti)
    return nifti


def _looks_like_labels(image: Image) -> bool:
    """Whole numbers, in patches: inside the anatomy most voxels equal their neighbour."""
    values = image.values[..., 0] if image.values.ndim == 4 else image.values
    rows = np.moveaxis(values, int(np.argmax(values.shape)), 0)
    inside = (rows[1:] != 0) & (rows[:-1] != 0)
    patchy = inside.any() and (rows[1:] == rows[:-1])[inside].mean() > 0.6
    return bool(patchy and np.array_equal(values, np.rint(values)))
