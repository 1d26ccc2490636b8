"""What makes a workflow a public function."""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar, get_args

from ..commands.declaring import Command
from ..commands.invocation import running
from ..kernels.threads import using_threads
from ..progress import silenced

Arguments = ParamSpec("Arguments")
CommandT = TypeVar("CommandT", bound=Command)
ResultT = TypeVar("ResultT")


def workflow(
    declaration: Callable[Arguments, CommandT],
) -> Callable[[Callable[[CommandT], ResultT]], Callable[Arguments, ResultT]]:
    """The function takes the declared arguments. Its body gets them checked, and runs with their threads."""

    def decorate(work: Callable[[CommandT], ResultT]) -> Callable[Arguments, ResultT]:
        @functools.wraps(work)
        def public(*positional: Arguments.args, **keywords: Arguments.kwargs) -> ResultT:
            command = declaration(*positional, **keywords)
            for name, value in vars(command).items():
                if isinstance(value, Iterator):
                    setattr(command, name, list(value))  # it is read more than once
            command.check()
            with using_threads(command.threads), silenced(command.quiet), running(command):
                return work(command)

        declared = inspect.signature(declaration).parameters.values()
        parameters = [each.replace(annotation=get_args(each.annotation)[0]) for each in declared]
        returned = work.__annotations__["return"]
        public.__signature__ = inspect.Signature(parameters, return_annotation=returned)  # type: ignore[attr-defined]
        public.__annotations__ = {each.name: each.annotation for each in parameters} | {"return": returned}
        return public

    return decorate
