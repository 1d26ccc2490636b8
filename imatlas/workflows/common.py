"""What every workflow does around its work."""

import contextlib
from collections.abc import Iterator, Sequence, Set
from typing import Any

import numpy as np

from ..errors import InputError
from ..kernels.threads import using_threads
from ..options import check_count
from ..progress import silenced


@contextlib.contextmanager
def running(threads: int | None, quiet: bool) -> Iterator[None]:
    check_count("threads", threads)
    with using_threads(threads), silenced(quiet):
        yield


def as_list(value: Any) -> list[Any]:
    """One input, or several, or None."""
    if value is None:
        return []
    several = isinstance(value, Iterator | Sequence | Set | np.ndarray) and not isinstance(value, str)
    return list(value) if several else [value]


def channel_weights_for(channels: int, weights: Sequence[float] | None) -> tuple[float, ...]:
    weights = as_list(weights)
    if weights and len(weights) != channels:
        raise InputError(
            f"There are {channels} channels but {len(weights)} channel weights. "
            "Give one for each, the main image first."
        )
    return tuple(map(float, weights or [1] * channels))
