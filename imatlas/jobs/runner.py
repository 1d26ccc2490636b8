"""Take all subjects through one step, skipping those that have done it."""

import errno
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from ..errors import InputError, SubjectError
from ..progress import counting
from ..spelling import counted
from .executors import Executor, WorkerDiedError
from .lock import check_lock
from .visibility import appears
from .workspace import WorkFile, Workspace

_FAULTS_OF_THE_DISK = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ESTALE


class HasWorkspace(Protocol):
    @property
    def workspace(self) -> Workspace: ...


class HasId(Protocol):
    @property
    def id(self) -> str: ...


JobT = TypeVar("JobT", bound=HasWorkspace)
SubjectT = TypeVar("SubjectT", bound=HasId)
FileT = TypeVar("FileT", bound=WorkFile)


class BySubject(dict[str, Any]):
    """An argument of which each step gets only its own subject's entry, so that no task grows with the cohort."""


@dataclass(frozen=True)
class _Task:
    step: Callable[[], None]
    out: WorkFile
    needed: Path | None

    def __call__(self) -> None:
        if self.out.exists():
            return  # its worker died before it could say so
        if self.needed:
            self.needed.stat()  # on a cluster, its absence makes the worker wait for it
        self.step()


@dataclass(frozen=True)
class Runner(Generic[JobT, SubjectT]):
    """`job` is everything that a worker needs besides its subject. Both must be picklable."""

    job: JobT
    subjects: Sequence[SubjectT]
    execute: Executor

    @property
    def ids(self) -> list[str]:
        return [subject.id for subject in self.subjects]

    def each(
        self,
        title: str,
        step: Callable[..., None],
        out: Callable[[str], FileT],
        *arguments: Any,
        may_read: Callable[[str], WorkFile] | None = None,
        also_writes: Callable[[str], Path | None] | None = None,
    ) -> list[FileT]:
        """Call `step(job, subject, file, *arguments)`, which writes the file `out(subject.id)`. Return every file.

        On a shared disk a new file may seem absent for a while. So a step that does without a file if there is none
        names it as `may_read`, and one that writes more for the caller names the last as `also_writes`.
        """
        files, tasks = {id: out(id) for id in self.ids}, {}
        for subject in self.subjects:
            if not (file := files[subject.id]).exists():
                own = [each[subject.id] if isinstance(each, BySubject) else each for each in arguments]
                given = may_read(subject.id) if may_read else None
                needed = given.path if given and given.exists() else None
                tasks[subject.id] = _Task(functools.partial(step, self.job, subject, file, *own), file, needed)
        if tasks:
            self._run(title, list(tasks), list(tasks.values()))
        for id, task in tasks.items():
            _await_written(task.out.path)
            if also_writes and (path := also_writes(id)):
                _await_written(path)
        return list(files.values())

    def _run(self, title: str, ids: list[str], tasks: Sequence[Callable[[], None]]) -> None:
        failures, death = {}, None
        check_lock()
        with counting(title, len(tasks)) as count:
            for index, error in self.execute(tasks):
                check_lock()
                if isinstance(error, OSError) and error.errno in _FAULTS_OF_THE_DISK:
                    raise error
                if isinstance(error, WorkerDiedError):
                    death = error
                elif error:
                    failures[ids[index]] = error
                count()
            if failures:
                self._fail(title, failures)
            if death:
                raise death

    def _fail(self, title: str, failures: dict[str, BaseException]) -> None:
        for id in failures:
            self.job.workspace.failure(id).set()
        causes = "".join(f"\n  {id}: {type(error).__name__}: {error}" for id, error in sorted(failures.items()))
        raise SubjectError(
            f"{title} failed for {len(failures)} of {counted(len(self.subjects), 'subject')}:{causes}\n"
            "The others' work is kept. Mend or leave out these subjects, and run the command again."
        ) from next(iter(failures.values()))


def _await_written(path: Path) -> None:
    if not appears(path):
        raise InputError(
            f"{path}: a worker has written this, but it cannot be seen from here. "
            "Put the atlas folder on a file system that all share."
        )
