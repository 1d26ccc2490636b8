"""Run tasks on this machine."""

import contextlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from ..kernels.threads import thread_count, using_threads
from .forking import forked_pool

# Runs tasks, and yields each one's index and its error, or None, as it ends.
Executor = Callable[[Sequence[Callable[[], None]]], Iterator[tuple[int, BaseException | None]]]

_BYTES_PER_VOXEL = 160
_SMALL = 2**19  # voxels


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
        futures = {pool.submit(_with_threads, task, share): index for index, task in enumerate(tasks)}
        for future in as_completed(futures):
            yield futures[future], future.exception()

    try:
        yield execute
        pool.shutdown()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def available_memory() -> float:
    """In bytes: the machine's, or a container's or batch job's limit where that is less."""
    import psutil

    limits = [float(psutil.virtual_memory().available)]
    for file in "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes":
        with contextlib.suppress(OSError, ValueError):
            limits.append(float(Path(file).read_text()))
    with contextlib.suppress(KeyError, ValueError):
        limits.append(float(os.environ["SLURM_MEM_PER_NODE"]) * 2**20 or limits[0])
    return min(limits)


def _with_threads(task: Callable[[], None], threads: int) -> None:
    with using_threads(threads):
        task()
