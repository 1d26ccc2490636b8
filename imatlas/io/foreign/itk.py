"""ITK's transform files, and its displacement fields."""

import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np

from ...diffeo.transform import Mapping
from ...errors import InputError
from ...geometry import Field
from ..fields import field_of, read_vectors
from ..headers import RAS_TO_LPS
from ..images import read_grid, read_image
from ..itk import linear_affine, read_transform
from ..locks import ITK_FILES
from .stages import Deformation, Stage, checked_affine

_DISPLACEMENT, _VECTOR = 1006, 1007  # NIfTI's intents
_OTHER_LAYOUTS = {"Mapping": "SPM's", "NREG_TRANS": "NiftyReg's"}  # by their intent's name
_NODES_PER_KNOT, _MOST_NODES = 16, 256


def read_transforms(path: Path) -> list[list[Stage]]:
    """The stages of each transform in the file. A composite is one transform."""
    if path.suffix.lower() in (".txt", ".tfm"):
        first, *entries = re.split(r"(?m)^(?=\s*Transform\s*:)", path.read_text("latin-1"))
        entries = [entry for entry in entries if entry.strip()]
        if len(entries) > 1 and "CompositeTransform" not in entries[0]:
            return [_stages(_from_text(first + entry, path), path) for entry in entries]
    return [_stages(_only_transform(path), path)]


def read_field(path: Path, *, named_by_ants: bool = False) -> Mapping:
    return Mapping.forward(np.eye(4), read_vectors(path, frame=field_frame(path, named_by_ants=named_by_ants)))


def field_stage(path: Path) -> Deformation:
    field_frame(path)
    return Deformation(str(path), read_grid(path), partial(read_field, path))


def field_frame(path: Path, *, named_by_ants: bool = False) -> np.ndarray:
    """From RAS to the axes that a displacement field's vectors are along. What leaves them open is refused."""
    read_grid(path)
    if path.suffix.lower() in (".nrrd", ".nhdr", ".mha", ".mhd"):
        return RAS_TO_LPS
    image: Any = nib.load(path)
    is_nifti = isinstance(image, nib.Nifti1Pair)
    intent, _, name = image.header.get_intent("code") if is_nifti else (0, (), "")
    if image.ndim < 4 or image.shape[-1] not in (2, 3):
        raise InputError(f"{path}: this is an image, not a transform. Give the transform first, and then the input.")
    if name in _OTHER_LAYOUTS:
        raise InputError(
            f"{path}: {_OTHER_LAYOUTS[name]} fields are not read. Convert it to an ITK displacement field."
        )
    if intent == _DISPLACEMENT and image.shape[-1] == 3:
        return np.eye(4)
    if image.ndim == 5 and (intent in (_DISPLACEMENT, _VECTOR) or (named_by_ants and intent == 0)):
        return RAS_TO_LPS
    raise InputError(
        f"{path}: the header (shape {image.shape}, intent {intent}) does not say whose field this is. ITK's are 5D, of "
        "intent 1007. If it is FSL's, set the header's intent_code to 2006, with fslmodhd or nibabel."
    )


def _from_text(text: str, path: Path) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        entry = Path(folder) / "entry.tfm"
        entry.write_text(text, "latin-1")
        return read_transform(entry, name=path)


def _only_transform(path: Path) -> Any:
    """SimpleITK takes the first of several, and says so only to its logger."""
    import SimpleITK as sitk

    messages: list[str] = []

    class Listener(sitk.LoggerBase):
        def DisplayText(self, text: str) -> None:
            messages.append(text)

        DisplayWarningText = DisplayText

    listener = Listener()
    with ITK_FILES:
        usual = listener.SetAsGlobalITKLogger()
        try:
            transform = read_transform(path)
        finally:
            usual.SetAsGlobalITKLogger()
    if any("more than one transform" in message for message in messages):
        raise InputError(
            f"{path}: this holds several transforms that are not a composite. "
            "If there is one for each volume, save them as ITK's text."
        )
    return transform


def _stages(transform: Any, path: Path) -> list[Stage]:
    import SimpleITK as sitk

    transform = transform.Downcast()
    if transform.GetDimension() > 3:
        raise InputError(f"{path}: this transform is {transform.GetDimension()}D. Give one of 2D or 3D space.")
    if isinstance(transform, sitk.CompositeTransform):
        last_first = reversed(range(transform.GetNumberOfTransforms()))
        return [stage for n in last_first for stage in _stages(transform.GetNthTransform(n), path)] or [np.eye(4)]
    if transform.IsLinear():
        return [checked_affine(linear_affine(transform), path)]
    if isinstance(transform, sitk.DisplacementFieldTransform):
        vectors = transform.GetDisplacementField()
    elif isinstance(transform, sitk.BSplineTransform):
        vectors = _sampled_spline(transform)
    else:
        raise InputError(f"{path}: ITK's {transform.GetName()} is not read. Convert it to a displacement field.")
    image = read_image(vectors, series=True)
    warp: Field = field_of(image, str(path), RAS_TO_LPS)
    return [Deformation(str(path), image.grid, partial(Mapping.forward, np.eye(4), warp))]


def _sampled_spline(spline: Any) -> Any:
    """At the centres of voxels that fill its domain, beyond which both it and a field are zero."""
    import SimpleITK as sitk

    size = np.minimum(_NODES_PER_KNOT * np.maximum(spline.GetTransformDomainMeshSize(), 4), _MOST_NODES)
    spacing = np.divide(spline.GetTransformDomainPhysicalDimensions(), size)
    direction = spline.GetTransformDomainDirection()
    origin = spline.GetTransformDomainOrigin() + np.reshape(direction, (len(size), -1)) @ spacing / 2
    return sitk.TransformToDisplacementField(
        spline, sitk.sitkVectorFloat32, size.tolist(), origin.tolist(), spacing.tolist(), direction
    )
