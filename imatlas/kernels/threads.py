"""Share work between threads.

Every item of a loop is computed on its own and sums are taken afterwards in a fixed order,
so no result depends on the number of threads.

Tasks may start tasks. A thread that has none left takes over those of the others, and nobody waits for a thread
that has not begun, so a core that the system takes away holds up one short task at most.
"""

import contextlib
import functools
import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from ..limits import available_cores

_VOXELS_WORTH_A_TASK = 20_000


@dataclass(eq=False)
class _Batch:
    """The tasks of one call. `parent` is the batch whose task made that call."""

    waiting: deque[tuple[int, Callable[[], Any]]]
    results: list[Any]
    parent: "_Batch | None"
    running: int = 0
    error: BaseException | None = None

    def serves(self, other: "_Batch") -> bool:
        return self is other or (self.parent is not None and self.parent.serves(other))


class _Team:
    """The calling thread, and up to `size` − 1 helpers."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._spare = size - 1
        self._open: list[_Batch] = []
        self._changed = threading.Condition()

    def run(self, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        batch = _Batch(deque(enumerate(tasks)), [None] * len(tasks), _batch.get())
        with self._changed:
            try:
                self._open.append(batch)
                self._call_helpers(len(tasks) - 1)
                while batch.waiting or batch.running:
                    # Unrelated work could keep this thread long after its own is done.
                    if not self._do_one(serving=batch):
                        self._changed.wait()
            finally:
                self._open.remove(batch)
        if batch.error is not None:
            raise batch.error
        return batch.results

    def _call_helpers(self, count: int) -> None:
        self._changed.notify_all()
        for _ in range(min(self._spare, count)):
            self._spare -= 1
            _pool().submit(self._help)

    def _help(self) -> None:
        with self._changed:
            while self._do_one(serving=None):
                pass
            self._spare += 1

    def _do_one(self, serving: _Batch | None) -> bool:
        """Whether there was a task. The caller holds the lock, which is free while the task runs."""
        batches = (batch for batch in self._open if batch.waiting and (serving is None or batch.serves(serving)))
        if (batch := next(batches, None)) is None:
            return False
        index, task = batch.waiting.popleft()
        batch.running += 1
        tokens = _team.set(self), _batch.set(batch)
        self._changed.release()
        try:
            batch.results[index] = task()
        except BaseException as error:
            batch.error = batch.error or error
        finally:
            self._changed.acquire()
        _team.reset(tokens[0])
        _batch.reset(tokens[1])
        batch.running -= 1
        if batch.error is not None:
            batch.waiting.clear()
        if not (batch.waiting or batch.running):
            self._changed.notify_all()
        return True


_team: ContextVar[_Team | None] = ContextVar("team", default=None)
_batch: ContextVar[_Batch | None] = ContextVar("batch", default=None)


def thread_count() -> int:
    """How many threads of its own the caller may start: within a task, the others are taken."""
    return 1 if _batch.get() else _team_size()


@contextlib.contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Let the calling thread's kernels use `count` threads; None keeps the current number."""
    token = _team.set(_Team(count) if count else _team.get())
    try:
        yield
    finally:
        _team.reset(token)


def split(loop: Callable[..., None], count: int, *arguments: Any, voxels: int, chunks_per_thread: int = 8) -> None:
    """Call `loop(start, stop, *arguments)` over `range(count)`; `voxels` says how much work that is."""
    threads = _team_size()
    chunks = min(count, threads * chunks_per_thread, voxels // _VOXELS_WORTH_A_TASK)
    if threads == 1 or chunks <= 1:
        loop(0, count, *arguments)
        return
    together(
        [functools.partial(loop, count * n // chunks, count * (n + 1) // chunks, *arguments) for n in range(chunks)]
    )


def together(tasks: Sequence[Callable[[], Any]], *, voxels: float = math.inf) -> list[Any]:
    """Run independent tasks of `voxels` each, and return their results in order. After an error, no more start."""
    if _team_size() == 1 or voxels < _VOXELS_WORTH_A_TASK:
        return [task() for task in tasks]
    return (_team.get() or _Team(available_cores())).run(tasks)


def _team_size() -> int:
    team = _team.get()
    return team.size if team else available_cores()


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=512, thread_name_prefix="imatlas")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
