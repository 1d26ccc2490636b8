"""Take a whole cohort through one step, skipping the subjects that have done it."""

import errno
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import SubjectError
from ..progress import counting
from .cohort import Subject
from .executors import Executor
from .state import Job
from .workspace import save


@dataclass(frozen=True)
class Runner:
    job: Job
    subjects: Sequence[Subject]
    execute: Executor

    def each(self, title: str, step: Callable[..., None], stage: int | str, kind: str, *arguments: Any) -> list[Path]:
        """Call `step(job, subject, out, *arguments)`, and return every subject's `out`."""
        outs = [self.job.workspace.path(stage, kind, subject.id) for subject in self.subjects]
        waiting = [(subject, out) for subject, out in zip(self.subjects, outs, strict=True) if not out.exists()]
        if not waiting:
            return outs
        failures = {}
        with counting(title, len(waiting)) as count:
            for index, error in self.execute(
                [functools.partial(step, self.job, *each, *arguments) for each in waiting]
            ):
                if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                    raise error
                if error:
                    failures[waiting[index][0].id] = error
                count()
            if failures:
                self._fail(title, failures)
        return outs

    def _fail(self, title: str, failures: dict[str, BaseException]) -> None:
        for id in failures:
            save(self.job.workspace.path("inputs", "failed", id))
        causes = "".join(f"\n  {id}: {type(error).__name__}: {error}" for id, error in sorted(failures.items()))
        raise SubjectError(
            f"{title} failed for {len(failures)} of {len(self.subjects)} subjects:{causes}\n"
            "The others' work is kept. Mend or leave out these subjects, and run the command again."
        ) from next(iter(failures.values()))
