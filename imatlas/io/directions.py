"""Vectors, tensors and gradient tables, as FSL and ITK store them: along the voxel axes."""

from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np

from ..errors import InputError
from ..geometry import Grid, Image
from ..geometry.grid import nearest_orthogonal
from ..options import Kind
from ..spelling import counted
from .files import existing_file, reading, write_text
from .fsl import FslFrame, analyze_header
from .images import ImageSource, source_name, to_nifti
from .text import read_text

# For each place of a 3×3 matrix, the volume that holds it.
_FSL_ORDER = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])
_NIFTI_ORDER = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])
_MRTRIX_ORDER = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
_ORDERS = {"FSL's": _FSL_ORDER, "ITK's and DIPY's": _NIFTI_ORDER, "MRtrix's": _MRTRIX_ORDER}
_LOWER_TRIANGLE = 1005  # NIfTI's intent for symmetric matrices, which fixes their order
_IN_RAS = 1006  # NIfTI's intent for displacements
_DIRECTED_INTENTS = 1005, 1006, 1007, 2006
_PEAKS = 9, 12, 15  # several vectors in each voxel
_COMPONENTS = {"vector": 3, "tensor": 6}
LONGEST_DIRECTION = 1.25  # a unit vector times FA, which noise can take to √1.5
_SAMPLES = 20_000


@dataclass(frozen=True)
class Layout:
    """FSL's files are 4D, and ITK's 5D. Only FSL reverses the first axis of a neurological file."""

    is_fsl: bool
    intent: int

    @classmethod
    def of(cls, source: ImageSource, image: Image, kind: Kind) -> "Layout":
        name, header, count = source_name(source), analyze_header(source), _COMPONENTS[kind]
        if header is None:
            raise InputError(f"{name}: only NIfTI says how its {kind}s lie. Convert it to FSL's or ITK's layout.")
        shape = header.get_data_shape()
        if shape[3:] not in ((count,), (1, count)):
            raise InputError(
                f"{name}: shape {shape} does not hold {kind}s. Give (X, Y, Z, {count}) or (X, Y, Z, 1, {count})."
            )
        layout = cls(len(shape) == 4, int(header.get("intent_code", 0)))
        if kind == "tensor":
            layout._check_order(name, _samples(image))
        return layout

    @property
    def is_in_ras(self) -> bool:
        return self.intent == _IN_RAS

    @property
    def order(self) -> np.ndarray:
        return _FSL_ORDER if self.is_fsl and self.intent != _LOWER_TRIANGLE else _NIFTI_ORDER

    def axes(self, frame: FslFrame) -> np.ndarray:
        """The directions, in RAS, that the components are along: one in each column."""
        if self.is_in_ras:
            return np.eye(3)
        return nearest_orthogonal(frame.grid.directions) * (frame.signs if self.is_fsl else 1)

    def to_nifti(self, image: Image) -> nib.Nifti1Image:
        values = image.values if self.is_fsl else image.values[:, :, :, None]
        nifti = to_nifti(Image(values, Grid(image.grid.shape, image.grid.voxel_to_world)))
        if self.is_fsl or self.is_in_ras:
            nifti.header["intent_code"] = self.intent
        elif values.shape[-1] == 3:
            nifti.header.set_intent("vector")
        else:
            nifti.header.set_intent("symmetric matrix", (3,))
        return nifti

    def _check_order(self, name: str, samples: np.ndarray) -> None:
        if not len(samples) or _share_positive(samples, self.order) > 0.5:
            return
        fitting = [whose for whose, order in _ORDERS.items() if _share_positive(samples, order) > 0.5]
        cause = f"Their order seems to be {', or '.join(fitting)}." if fitting else "They are not diffusion tensors."
        raise InputError(
            f"{name}: most of these tensors are not positive. {cause} Give xx xy xz yy yz zz in a 4D file, "
            "or xx xy yy xz yz zz in a 5D one, along the voxel axes."
        )


def apparent_kind(source: ImageSource, image: Image) -> Kind:
    """What an image seems to hold, by its header or else by its values."""
    count = image.values.shape[3] if image.values.ndim == 4 else 1
    if count in _PEAKS:
        return apparent_kind(source, Image(image.values[..., :3], image.grid))
    if count not in (3, 6):
        return "scalar"
    directed: Kind = "vector" if count == 3 else "tensor"
    header = analyze_header(source)
    if header and (len(header.get_data_shape()) == 5 or int(header.get("intent_code", 0)) in _DIRECTED_INTENTS):
        return directed
    samples = _samples(image)
    if not len(samples):
        return "scalar"
    if count == 6:
        # Six like volumes make nearly singular matrices.
        is_positive = any(_share_positive(samples, order, margin=0.03) > 0.8 for order in _ORDERS.values())
        return directed if is_positive else "scalar"
    lengths = np.linalg.norm(samples, axis=1)
    are_classes = samples.min() >= 0 and samples.any(0).all() and np.allclose(samples.sum(1), 1, atol=0.01)
    are_units = (np.abs(lengths - 1) < 0.01).mean() > 0.8 and not are_classes
    are_scaled_units = (lengths < LONGEST_DIRECTION).all() and (samples < 0).mean() > 0.1
    return directed if are_units or are_scaled_units else "scalar"


@dataclass(frozen=True, eq=False)
class GradientTable:
    """FSL's bvecs: `vectors` has a row for each volume, which the file had `in_columns` or not."""

    vectors: np.ndarray
    in_columns: bool

    @classmethod
    def read(cls, path: Path, volumes: int) -> "GradientTable":
        with reading(path, "a gradient table", "Give FSL's bvecs: three rows of numbers."):
            table = np.loadtxt(read_text(existing_file(path)).replace(",", " ").splitlines(), ndmin=2)
        if table.shape not in ((3, volumes), (volumes, 3)):
            raise InputError(
                f"{path}: this table is {table.shape[0]}×{table.shape[1]}, and the series has "
                f"{counted(volumes, 'volume')}. Give its own bvecs, 3×{volumes}."
            )
        return cls(table.T, True) if len(table) == 3 else cls(table, False)

    def write(self, path: Path) -> None:
        rows = self.vectors.T if self.in_columns else self.vectors
        write_text(path, "".join(" ".join(f"{value + 0:.8g}" for value in row.round(10)) + "\n" for row in rows))


def table_beside(image: Path) -> Path:
    """Where BIDS and dcm2niix keep a series' gradient table."""
    name = image.name[:-3] if image.name.lower().endswith(".gz") else image.name
    return image.with_name(name).with_suffix(".bvec")


def _samples(image: Image) -> np.ndarray:
    """Some of the voxels that are not empty, one in each row."""
    places = np.nonzero(image.values.any(-1))
    stride = len(places[0]) // _SAMPLES + 1
    return image.values[tuple(index[::stride] for index in places)].astype(float)


def _share_positive(samples: np.ndarray, order: np.ndarray, margin: float = 0) -> float:
    sizes = np.linalg.eigvalsh(samples[:, order])
    return float((sizes[:, 0] > (margin - 1e-6) * np.abs(sizes[:, 2])).mean())
