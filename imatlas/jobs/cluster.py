"""Run steps on dask.distributed.

Only paths and options travel; the data go through a shared file system.
"""

import contextlib
import multiprocessing
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError, InputWarning, optional_module
from ..io.files import PARTIAL
from ..kernels.compile import announcement
from ..kernels.threads import using_threads
from ..progress import log
from .executors import Executor, WorkerDiedError
from .visibility import appears

_CONNECT_SECONDS = 20
_MOST_DEATHS = 8  # of workers that had one task


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address or a scheduler file, or the caller's own client, which is left open."""
    distributed = optional_module("distributed", "cluster")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    where = {"scheduler_file": str(scheduler)} if Path(str(scheduler)).is_file() else {"address": scheduler}
    try:
        client = distributed.Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"{scheduler}: no dask scheduler answers there ({error}). Check the address, as in tcp://host:8786."
        ) from error
    with client:
        yield client


def cluster_executor(client: Any, folder: Path, threads: int | None) -> Executor:
    """Each task gets `threads` threads, by default one. If a worker dies, its unfinished tasks go to another."""
    from distributed import KilledWorker, as_completed

    def execute(tasks: Sequence[Callable[[], None]]) -> Iterator[tuple[int, BaseException | None]]:
        if not client.nthreads():
            log.info("Waiting for a worker to join the scheduler.")
        ended, pending, deaths = as_completed(loop=client.loop), {}, [0] * len(tasks)

        def submit(index: int) -> None:
            future = client.submit(_on_worker, tasks[index], folder, threads or 1, __version__, pure=False)
            pending[future] = index
            ended.add(future)

        try:
            for index in range(len(tasks)):
                submit(index)
            for future in ended:
                if future.cancelled():
                    raise ConnectionError("the dask scheduler went away")
                index, error = pending.pop(future), future.exception()
                future.release()  # while it is held, dask would compute it again if its worker died
                if isinstance(error, _Unfit):
                    raise InputError(str(error))
                if isinstance(error, KilledWorker):
                    # dask also counts a death against the tasks that were only waiting on that worker.
                    deaths[index] += error.allowed_failures + 1
                    if deaths[index] < _MOST_DEATHS:
                        submit(index)
                        continue
                    error = WorkerDiedError(
                        f"{deaths[index]} dask workers in a row died. They may need more memory, or a longer time limit"
                    )
                yield index, error
        finally:
            with contextlib.suppress(Exception):
                client.cancel(list(pending))

    return execute


class _Unfit(Exception):
    """The worker, not the subject, is at fault."""


def _on_worker(task: Callable[[], None], folder: Path, threads: int, version: str) -> None:
    if version != __version__:
        raise _Unfit(
            f"A worker has imatlas {__version__} and this machine has {version}. Install the same version on both."
        )
    _wait_for(folder)
    warnings.simplefilter("ignore", InputWarning)  # they were given when the inputs were checked
    if multiprocessing.parent_process():
        announcement.take()  # such workers may all write to the user's terminal
    awaited = set()
    while True:
        try:
            with using_threads(threads):
                return task()
        except FileNotFoundError as error:
            path = Path(str(error.filename))
            if path in awaited or not path.is_relative_to(folder) or PARTIAL in path.name:
                raise
            awaited.add(path)
            _wait_for(path)


def _wait_for(path: Path) -> None:
    if not appears(path):
        raise _Unfit(
            f"{path}: a worker cannot see this. Put the atlas folder and the inputs on a file system that all share."
        )
