"""What every workflow does around its work."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from ..errors import InputError
from ..kernels.threads import using_threads
from ..options import check_positive
from ..progress import silenced


@contextlib.contextmanager
def running(threads: int | None, quiet: bool) -> Iterator[None]:
    check_positive("threads", threads)
    with using_threads(threads), silenced(quiet):
        yield


def as_list(value: Any) -> list[Any]:
    """One input, or several, or None."""
    if value is None:
        return []
    several = isinstance(value, Iterator) or (isinstance(value, Sequence) and not isinstance(value, str))
    return list(value) if several else [value]


def channel_weights_for(channels: int, weights: Sequence[float] | None) -> tuple[float, ...]:
    if weights and len(weights) != channels:
        raise InputError(
            f"There are {channels} channels but {len(weights)} channel weights. "
            "Give one for each, the main image first."
        )
    return tuple(map(float, weights or [1] * channels))
