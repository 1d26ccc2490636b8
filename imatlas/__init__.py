"""Diffeomorphic atlases of brain scans.

The names below are the whole public API. Submodules are private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import DoubtfulResultError, InputError, InputWarning, ResultWarning, SubjectError

if TYPE_CHECKING:
    from .objects.atlas import Atlas
    from .objects.group import compose, exp, log, mean
    from .objects.loading import load
    from .objects.result import Result
    from .objects.transform import Transform
    from .workflows.apply import apply
    from .workflows.build import build
    from .workflows.compare import compare
    from .workflows.curves_build import curves_build
    from .workflows.curves_distances import curves_distances
    from .workflows.curves_match import curves_match
    from .workflows.demo import demo
    from .workflows.export import export
    from .workflows.longitudinal import longitudinal
    from .workflows.pga import pga
    from .workflows.project import project
    from .workflows.register import register
    from .workflows.regress import regress
    from .workflows.sample import sample
    from .workflows.segment import segment
    from .workflows.shoot import shoot
    from .workflows.surface_compare import surface_compare
    from .workflows.surface_eigen import surface_eigen

__version__ = "0.1.0"
__all__ = [
    "Atlas",
    "DoubtfulResultError",
    "InputError",
    "InputWarning",
    "Result",
    "ResultWarning",
    "SubjectError",
    "Transform",
    "apply",
    "build",
    "compare",
    "compose",
    "curves_build",
    "curves_distances",
    "curves_match",
    "demo",
    "exp",
    "export",
    "load",
    "log",
    "longitudinal",
    "mean",
    "pga",
    "project",
    "register",
    "regress",
    "sample",
    "segment",
    "shoot",
    "surface_compare",
    "surface_eigen",
]
# Every other name is that of its module in `workflows`.
_OBJECTS = {
    "Atlas": "atlas",
    "Result": "result",
    "Transform": "transform",
    "load": "loading",
    **dict.fromkeys(("compose", "exp", "log", "mean"), "group"),
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `imatlas --help` does not wait for numba.
    if name not in __all__:
        raise AttributeError(f"module 'imatlas' has no attribute {name!r}")
    module = f".objects.{_OBJECTS[name]}" if name in _OBJECTS else f".workflows.{name}"
    return getattr(importlib.import_module(module, __name__), name)


def __dir__() -> list[str]:
    return __all__
