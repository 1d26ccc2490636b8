"""Multiply a vector field's spectrum by a real symbol, with FFTW."""

import functools
from typing import Any

import numpy as np

from .threads import together

_VOXELS_PER_BLOCK = 40_000


def fast_length(size: int) -> int:
    """The next length that FFTW handles well without measuring."""
    powers = range(2, int(size).bit_length() + 2)
    lengths = (odd << power for odd in (1, 3, 5, 7, 9, 11, 13, 15, 21, 25, 27) for power in powers)
    return size if size == 1 else min(length for length in lengths if length >= size)


class FourierFilter:
    """Filters `data`, shape (3, X, Y, Z), in place. `symbol` has the shape of an rfftn of (X, Y, Z).

    The work is cut into blocks that depend on the shape alone, with estimated plans, because FFTW's
    own threads and measured plans both change the rounding from run to run.
    """

    def __init__(self, shape: tuple[int, ...], symbol: np.ndarray) -> None:
        pyfftw = _pyfftw()
        self.data = pyfftw.zeros_aligned((3, *shape), np.float32)
        spectrum = pyfftw.zeros_aligned((3, *symbol.shape), np.complex64)
        scaled = (symbol / np.prod(shape)).astype(np.float32)
        blocks = max(1, min(self.data.size // 3 // _VOXELS_PER_BLOCK, 16))
        self._forward, self._across, self._backward = [], [], []
        planes, spectra = self.data.reshape(-1, *shape[1:]), spectrum.reshape(-1, *symbol.shape[1:])
        for part in _parts(len(planes), blocks):
            self._forward.append(_plan(planes[part], spectra[part], (1, 2), "FFTW_FORWARD"))
            self._backward.append(_plan(spectra[part], planes[part], (1, 2), "FFTW_BACKWARD"))
        for part in _parts(shape[1], blocks):
            block = spectrum[:, :, part]
            forward, backward = [_plan(block, block, (1,), way) for way in ("FFTW_FORWARD", "FFTW_BACKWARD")]
            factors = np.repeat(scaled[:, part], 2, axis=-1)
            self._across.append(functools.partial(_multiply, forward, backward, block.view(np.float32), factors))

    def apply(self) -> None:
        for stage in self._forward, self._across, self._backward:
            together(stage)


def _pyfftw() -> Any:
    import pyfftw  # slow, and only shapes and the first energy need it

    return pyfftw


def _parts(size: int, count: int) -> list[slice]:
    count = min(size, count)
    return [slice(size * n // count, size * (n + 1) // count) for n in range(count)]


def _plan(source: np.ndarray, target: np.ndarray, axes: tuple[int, ...], direction: str) -> Any:
    return _pyfftw().FFTW(source, target, axes, direction, ("FFTW_ESTIMATE",), threads=1).execute


def _multiply(forward: Any, backward: Any, block: np.ndarray, factors: np.ndarray) -> None:
    forward()
    block *= factors
    backward()
