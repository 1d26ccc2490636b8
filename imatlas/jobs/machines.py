"""Where a command's steps run: on this machine, or on a cluster."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .cluster import cluster_executor, connected
from .executors import Executor, local_executor


@dataclass(frozen=True)
class Machines:
    """`client` is dask's, if there is a cluster."""

    client: Any
    jobs: int | None
    threads: int | None

    def executor(self, folder: Path, voxels: int) -> contextlib.AbstractContextManager[Executor]:
        """For steps that work in `folder`, on images of at most so many `voxels`."""
        if self.client is None:
            return local_executor(self.jobs, voxels)
        return contextlib.nullcontext(cluster_executor(self.client, folder, self.threads))


@contextlib.contextmanager
def machines(scheduler: Any, jobs: int | None, threads: int | None) -> Iterator[Machines]:
    """It connects at once, so that a wrong address is refused before any work."""
    with contextlib.nullcontext() if scheduler is None else connected(scheduler) as client:
        yield Machines(client, jobs, threads)
