"""Take all subjects through one step, skipping those that have done it."""

import errno
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from ..errors import SubjectError
from ..progress import counting
from .executors import Executor
from .workspace import WorkFile, Workspace

_DISK_FULL = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class HasWorkspace(Protocol):
    @property
    def workspace(self) -> Workspace: ...


class HasId(Protocol):
    @property
    def id(self) -> str: ...


JobT = TypeVar("JobT", bound=HasWorkspace)
SubjectT = TypeVar("SubjectT", bound=HasId)
FileT = TypeVar("FileT", bound=WorkFile)


@dataclass(frozen=True)
class Runner(Generic[JobT, SubjectT]):
    """`job` is everything that a worker needs besides its subject. Both must be picklable."""

    job: JobT
    subjects: Sequence[SubjectT]
    execute: Executor

    @property
    def ids(self) -> list[str]:
        return [subject.id for subject in self.subjects]

    def each(self, title: str, step: Callable[..., None], out: Callable[[str], FileT], *arguments: Any) -> list[FileT]:
        """Call `step(job, subject, file, *arguments)`, which writes the file `out(subject.id)`. Return every file."""
        files = [out(id) for id in self.ids]
        tasks = {
            subject.id: functools.partial(step, self.job, subject, file, *arguments)
            for subject, file in zip(self.subjects, files, strict=True)
            if not file.exists()
        }
        if tasks:
            self._run(title, list(tasks), list(tasks.values()))
        return files

    def _run(self, title: str, ids: list[str], tasks: Sequence[Callable[[], None]]) -> None:
        failures = {}
        with counting(title, len(tasks)) as count:
            for index, error in self.execute(tasks):
                if isinstance(error, OSError) and error.errno in _DISK_FULL:
                    raise error
                if error:
                    failures[ids[index]] = error
                count()
            if failures:
                self._fail(title, failures)

    def _fail(self, title: str, failures: dict[str, BaseException]) -> None:
        for id in failures:
            self.job.workspace.failure(id).set()
        causes = "".join(f"\n  {id}: {type(error).__name__}: {error}" for id, error in sorted(failures.items()))
        raise SubjectError(
            f"{title} failed for {len(failures)} of {len(self.subjects)} subjects:{causes}\n"
            "The others' work is kept. Mend or leave out these subjects, and run the command again."
        ) from next(iter(failures.values()))
