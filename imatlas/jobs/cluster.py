"""Run steps on dask.distributed.

Only paths and options travel; the data go through a shared file system.
"""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError, InputWarning, optional_module
from ..kernels.threads import using_threads
from ..progress import log
from .executors import Executor

_CONNECT_SECONDS = 20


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
    """Each task gets `threads` threads, by default one. If a worker dies, dask gives its tasks to another."""
    from distributed import as_completed

    def execute(tasks: Sequence[Callable[[], None]]) -> Iterator[tuple[int, BaseException | None]]:
        if not client.nthreads():
            log.info("Waiting for a worker to join the scheduler.")
        futures = {
            client.submit(_on_worker, task, folder, threads or 1, __version__, pure=False): index
            for index, task in enumerate(tasks)
        }
        try:
            for future in as_completed(futures, loop=client.loop):
                if future.cancelled():
                    raise ConnectionError("the dask scheduler went away")
                if isinstance(error := future.exception(), _Unfit):
                    raise InputError(str(error))
                yield futures[future], error
        finally:
            with contextlib.suppress(Exception):
                client.cancel([future for future in futures if not future.done()])

    return execute


class _Unfit(Exception):
    """The worker, not the subject, is at fault."""


def _on_worker(task: Callable[[], None], folder: Path, threads: int, version: str) -> None:
    if version != __version__:
        raise _Unfit(
            f"A worker has imatlas {__version__} and this machine has {version}. Install the same version on both."
        )
    if not folder.is_dir():
        raise _Unfit(
            f"{folder}: a worker cannot see this folder. Put it and the inputs on a file system that all share."
        )
    warnings.simplefilter("ignore", InputWarning)  # they were given when the inputs were checked
    with using_threads(threads):
        task()
