"""Run tasks on this machine."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor, as_completed

from ..kernels.threads import thread_count, using_threads
from ..limits import available_memory
from .forking import forked_pool

# Runs tasks, and yields each one's index and its error, or None, as it ends.
Executor = Callable[[Sequence[Callable[[], None]]], Iterator[tuple[int, BaseException | None]]]

_BYTES_PER_VOXEL = 160
_SMALL = 2**19  # voxels


class WorkerDiedError(ChildProcessError):
    """The machine, not the subject, is at fault."""


@contextlib.contextmanager
def local_executor(jobs: int | None, voxels: int) -> Iterator[Executor]:
    """Kernels release the GIL, so subjects run side by side in threads, or if they are small in processes.

    `voxels` is the largest image's size.
    """
    threads = thread_count()
    most = jobs or max(1, min(threads, int(0.7 * available_memory() / (voxels * _BYTES_PER_VOXEL))))
    forked = forked_pool(most) if most > 1 and voxels < _SMALL else None
    pool = forked or ThreadPoolExecutor(most)

    def execute(tasks: Sequence[Callable[[], None]]) -> Iterator[tuple[int, BaseException | None]]:
        share = max(threads // max(min(most, len(tasks)), 1), 1)
        try:
            futures = {pool.submit(_with_threads, task, share): index for index, task in enumerate(tasks)}
            for future in as_completed(futures):
                if isinstance(error := future.exception(), BrokenExecutor):
                    raise error
                yield futures[future], error
        except BrokenExecutor as error:
            raise WorkerDiedError("a worker process was killed. If memory ran out, it needs fewer --jobs") from error

    try:
        yield execute
        pool.shutdown()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _with_threads(task: Callable[[], None], threads: int) -> None:
    with using_threads(threads):
        task()
