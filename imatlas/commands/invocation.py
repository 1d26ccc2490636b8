"""The command that is running, as a report states it. Reports are shared, so files go by their names alone."""

import contextlib
import os
import shlex
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import Field, dataclass, fields
from pathlib import PurePath
from typing import Any

from ..options import as_list
from . import COMMANDS
from .declaring import Command, flags_of, help_of, is_positional

_MOST_NAMED = 4
_OF_THE_MACHINE = "threads", "jobs", "scheduler", "quiet"  # no result depends on these


@dataclass(frozen=True)
class Invocation:
    """`line` is what would be typed, also for a call from Python. `inputs` names the files, by argument."""

    line: str
    inputs: dict[str, list[str]]

    @classmethod
    def of(cls, command: Command) -> "Invocation":
        words = ["imatlas", *(name for name, kind in COMMANDS.items() if kind is type(command))]
        inputs = {}
        for field in sorted(fields(command), key=lambda field: (not is_positional(field), field.name != "output")):
            given = _given(field, getattr(command, field.name))
            words += _words(field, given)
            if field.name != "output" and _takes_files(field) and given:
                inputs[field.name.replace("_", " ").strip()] = [_shown(field, value) for value in given]
        return cls(" ".join(words), inputs)


_running: ContextVar[Command | None] = ContextVar("running", default=None)


@contextlib.contextmanager
def running(command: Command) -> Iterator[None]:
    """A command that another one calls is not what the user typed."""
    token = _running.set(_running.get() or command)
    try:
        yield
    finally:
        _running.reset(token)


def invocation() -> Invocation | None:
    """Known only in the thread that called the command."""
    command = _running.get()
    return None if command is None else Invocation.of(command)


def _given(field: Field[Any], value: Any) -> list[Any]:
    """Empty for a default."""
    is_plain = isinstance(value, str | int | float)
    if field.name in _OF_THE_MACHINE or (is_plain and value == field.default):
        return []
    if value is not None and (unparse := help_of(field).unparse):
        return unparse(value)
    values = as_list(value)
    return [value] if _takes_files(field) and any(map(_is_point, values)) else values


def _is_point(value: Any) -> bool:
    return isinstance(value, list | tuple) or (hasattr(value, "flat") and not isinstance(value, str))


def _words(field: Field[Any], given: list[Any]) -> list[str]:
    shown = [shlex.quote(_shown(field, value)) for value in given]
    if is_positional(field):
        shown = [f"./{word}" if word.lstrip("'").startswith("-") else word for word in shown]  # not to pass for a flag
        return shown if len(shown) <= _MOST_NAMED else [*shown[:2], "…", shown[-1]]
    flag = flags_of(field)[0]
    if field.default is False:
        return [flag] if any(given) else []
    return [word for value in shown for word in (flag, value)]


def _takes_files(field: Field[Any]) -> bool:
    return "PathLike" in str(field.type.__origin__) or help_of(field).metavar in ("DIR", "FILE")  # type: ignore[union-attr]


def _shown(field: Field[Any], value: Any) -> str:
    if not _takes_files(field):
        return str(value)
    # A transform in memory has no folder, and an image that was loaded knows its file.
    place = value.get_filename() if hasattr(value, "get_filename") else getattr(value, "folder", value)
    return PurePath(os.path.abspath(place)).name if isinstance(place, str | os.PathLike) else "in-memory"  # noqa: PTH100
