"""Share a loop between threads.

Every item of a loop is computed on its own and sums are taken afterwards in a fixed order,
so no result depends on the number of threads.
"""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import ContextVar
from typing import Any

_VOXELS_WORTH_A_THREAD = 20_000
_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    return _limit.get() or available_cores()


@contextlib.contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Let the calling thread's kernels use `count` threads; None keeps the current number."""
    token = _limit.set(count or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def split(loop: Callable[..., None], count: int, *arguments: Any, voxels: int, chunks_per_thread: int = 8) -> None:
    """Call `loop(start, stop, *arguments)` over `range(count)`; `voxels` says how much work that is."""
    threads = min(thread_count(), count, voxels // _VOXELS_WORTH_A_THREAD)
    if threads <= 1:
        loop(0, count, *arguments)
        return
    chunks = min(count, threads * chunks_per_thread)
    together(
        [functools.partial(loop, count * n // chunks, count * (n + 1) // chunks, *arguments) for n in range(chunks)]
    )


def together(tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    """Run independent tasks, each on one thread, and return their results in order."""
    results: list[Any] = [None] * len(tasks)
    waiting = iter(list(enumerate(tasks)))

    def work() -> None:
        with using_threads(1):
            try:
                for index, task in waiting:
                    results[index] = task()
            finally:
                # After an error or Ctrl-C, the other threads find nothing left to start.
                list(waiting)

    helpers = [_pool().submit(work) for _ in range(min(thread_count(), len(tasks)) - 1)]
    try:
        work()
    finally:
        wait(helpers)
    for helper in helpers:
        helper.result()
    return results


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=512, thread_name_prefix="imatlas")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
