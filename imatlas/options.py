"""The choices that users make. This module imports nothing heavy, so that `--help` is quick."""

import math
import numbers
import os
from collections.abc import Sequence, Set
from dataclasses import dataclass
from typing import Any, Literal, Protocol, get_args

from .errors import InputError


class NibabelImage(Protocol):
    @property
    def dataobj(self) -> Any: ...


class SimpleItkImage(Protocol):
    def GetPixelID(self) -> Any: ...


class DataFrame(Protocol):
    def itertuples(self) -> Any: ...


class Array(Protocol):
    def __array__(self) -> Any: ...


PathLike = str | os.PathLike[str]
ImageInput = PathLike | NibabelImage | SimpleItkImage
TableInput = PathLike | DataFrame
ShapeInput = ImageInput | DataFrame | Array | Sequence[Sequence[float]]

Preset = Literal["fast", "default", "accurate"]
Metric = Literal["auto", "lncc", "ssd", "mi"]
Linear = Literal["none", "rigid", "similarity", "affine"]
Axis = Literal["x", "y", "z", "i", "j", "k"]
Average = Literal["mean", "robust"]
Logarithm = Literal["bch", "exact"]
InnerProduct = Literal["l2", "v"]
CurveModel = Literal["grid", "momenta"]
ShapeMetric = Literal["current", "varifold", "landmark"]
Kernel = Literal["gaussian", "cauchy"]
ShapeDistance = Literal["geodesic", "kernel"]
DomainOrder = Literal["shape", "anatomy"]
Inference = Literal["voxel", "tfce"]
SurfaceTest = Literal["ranksum", "t"]
ExportFormat = Literal["templateflow", "h5", "warp", "fsl"]
Side = Literal["fixed", "moving"]
Kind = Literal["scalar", "vector", "tensor"]
Interpolation = Literal["nearest", "linear", "cubic"]

# What a registration minimises. An atlas keeps the energy that it was started with.
FIRST_ENERGY, LATEST_ENERGY = 1, 2


def as_list(value: Any) -> list[Any]:
    """One input, or several, or None."""
    if value is None:
        return []
    is_array = hasattr(value, "__array__") and getattr(value, "ndim", 0) > 0 and not hasattr(value, "columns")
    several = is_array or (isinstance(value, Sequence | Set) and not isinstance(value, str))
    return list(value) if several else [value]


def check_choice(name: str, value: object, choices: Any) -> None:
    if value not in get_args(choices):
        raise InputError(f"{name} is {value!r}; choose one of {', '.join(get_args(choices))}.")


def check_positive(name: str, value: float | None, *, or_zero: bool = False) -> None:
    if value is not None and not (math.isfinite(value) and (value > 0 or (or_zero and value == 0))):
        raise InputError(f"{name} is {value}; give a number {'of at least' if or_zero else 'above'} 0.")


def check_count(name: str, value: int | None, *, or_zero: bool = False) -> None:
    if value is not None and not isinstance(value, numbers.Integral):
        raise InputError(f"{name} is {value!r}; give a whole number.")
    check_positive(name, value, or_zero=or_zero)


@dataclass(frozen=True)
class Tuning:
    """How two subjects are matched. Labels drive the match only if they have a `label_weight`."""

    preset: Preset = "default"
    metric: Metric = "auto"
    linear: Linear = "affine"
    stiffness: float = 1.0
    channel_weights: tuple[float, ...] = (1.0,)
    n4: bool = False
    match_histograms: bool = False
    curve_weight: float = 1.0
    linear_only: bool = False
    refine: int = 0
    energy: int = LATEST_ENERGY
    label_weight: float | None = None

    def __post_init__(self) -> None:
        check_choice("preset", self.preset, Preset)
        check_choice("metric", self.metric, Metric)
        check_choice("linear", self.linear, Linear)
        check_positive("stiffness", self.stiffness)
        check_positive("curve_weight", self.curve_weight, or_zero=True)
        check_count("refine", self.refine, or_zero=True)
        check_count("energy", self.energy)
        if self.refine and self.linear_only:
            raise InputError("--refine adds deformations, and --linear-only allows none. Leave one of them out.")
        check_positive("label_weight", self.label_weight)
        if self.label_weight and self.linear_only:
            raise InputError("Labels drive the deformation, and --linear-only allows none. Leave one of them out.")
        for weight in self.channel_weights:
            check_positive("a channel weight", weight, or_zero=True)
        check_positive("the sum of the channel weights", sum(self.channel_weights))


@dataclass(frozen=True)
class Averaging:
    """How subjects become a template.

    `align_to` is the digest of the image whose pose it takes. `reference` is the first round's target: a subject's id,
    "medoid", or an image's digest.
    """

    average: Average = "mean"
    sharpen: float = 0.0
    symmetric: bool = False
    resolution: float | None = None
    rounds: int | None = None
    logarithm: Logarithm = "bch"
    align_to: str | None = None
    reference: str | None = None

    def __post_init__(self) -> None:
        check_choice("average", self.average, Average)
        check_choice("logarithm", self.logarithm, Logarithm)
        check_positive("sharpen", self.sharpen, or_zero=True)
        check_positive("resolution", self.resolution)
        check_count("rounds", self.rounds)


@dataclass(frozen=True)
class CurveTuning:
    """How two shapes are matched. The widths are λ_V and λ_W in mm; None follows the shapes' size."""

    model: CurveModel = "grid"
    metric: ShapeMetric = "varifold"
    kernel: Kernel = "gaussian"
    linear: Linear = "similarity"
    stiffness: float = 1.0
    deformation_width: float | None = None
    match_width: float | None = None
    energy: int = LATEST_ENERGY

    def __post_init__(self) -> None:
        check_choice("model", self.model, CurveModel)
        check_choice("metric", self.metric, ShapeMetric)
        check_choice("kernel", self.kernel, Kernel)
        check_choice("linear", self.linear, Linear)
        check_count("energy", self.energy)
        for name in "stiffness", "deformation_width", "match_width":
            check_positive(name, getattr(self, name))
