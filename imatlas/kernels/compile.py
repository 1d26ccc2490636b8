"""Turn annotated Python loops into cached machine code on first use."""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Annotated, Any, get_args

import numba
import numpy as np
from numba.core import event, types

from ..progress import Once, log
from .cache import kernel_cache

# A kernel's annotations are its one compiled signature. Kernels read through raw pointers,
# so an array of any other type or layout must be refused, and numba then does.
Line = Annotated[np.ndarray, types.Array(types.float32, 1, "C", readonly=True)]
Table = Annotated[np.ndarray, types.Array(types.float32, 2, "C", readonly=True)]
Volume = Annotated[np.ndarray, types.Array(types.float32, 3, "C", readonly=True)]
Stack = Annotated[np.ndarray, types.Array(types.float32, 4, "C", readonly=True)]
Indices = Annotated[np.ndarray, types.Array(types.int64, 1, "C", readonly=True)]
Spans = Annotated[np.ndarray, types.Array(types.int64, 3, "C", readonly=True)]
AnyStack = Annotated[np.ndarray, types.Array(types.float32, 4, "A", readonly=True)]  # only to be indexed
OutAnyStack = Annotated[np.ndarray, types.float32[:, :, :, :]]
OutLine = Annotated[np.ndarray, types.float32[::1]]
OutTable = Annotated[np.ndarray, types.float32[:, ::1]]
OutVolume = Annotated[np.ndarray, types.float32[:, :, ::1]]
OutStack = Annotated[np.ndarray, types.float32[:, :, :, ::1]]
OutIndices = Annotated[np.ndarray, types.int64[::1]]
OutOffsets = Annotated[np.ndarray, types.int32[:, ::1]]
OutSums = Annotated[np.ndarray, types.float64[::1]]
OutSumVolume = Annotated[np.ndarray, types.float64[:, :, ::1]]

_SCALARS = {int: types.int64, float: types.float32, bool: types.boolean}
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_compiling = threading.Lock()
announcement = Once()

inline: Callable[[Callable[..., Any]], Any] = numba.njit(forceinline=True, **_OPTIONS)  # type: ignore[call-overload]


def kernel(loop: Callable[..., None]) -> Callable[..., None]:
    """Compile `loop` when it is first called, or load it from the cache. It runs without the GIL."""
    compiled: list[Callable[..., None]] = []

    @functools.wraps(loop)
    def call(*arguments: Any) -> None:
        if not compiled:
            with _compiling:
                if not compiled:
                    compiled.append(_compile(loop))
        compiled[0](*arguments)

    return call


def _compile(loop: Callable[..., None]) -> Any:
    annotations = [parameter.annotation for parameter in inspect.signature(loop).parameters.values()]
    signature = types.void(*(_SCALARS.get(kind) or get_args(kind)[1] for kind in annotations))
    compiled: Any = numba.njit(**_OPTIONS)(loop)  # type: ignore[call-overload]
    compiled._cache = kernel_cache(loop)
    with event.install_listener("numba:compile", _Announcer(compiled)):
        compiled.compile(signature)
    compiled.disable_compile()
    return compiled


class _Announcer(event.Listener):
    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    def on_start(self, event: Any) -> None:
        if not announcement.take():
            return
        if self._compiled._cache.has_any(self._compiled.targetctx.codegen()):
            log.info("Compiling more kernels for this machine.")
        else:
            log.info("Compiling kernels for this machine. This happens once and takes under a minute.")

    def on_end(self, event: Any) -> None:
        pass
