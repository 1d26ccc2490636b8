"""Print warnings, so that one which every file of a cohort draws does not bury the others."""

import contextlib
import os
import re
import sys
import threading
from collections.abc import Iterator
from typing import Any

from ..errors import InputWarning

_MOST_ALIKE = 10


class WarningPrinter:
    """Of the warnings of input that differ only in their file, it prints the first ten and counts the rest."""

    def __init__(self) -> None:
        self._files: dict[str, list[str]] = {}  # by what is said of them
        self._lock = threading.Lock()

    def show(self, message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        """In place of `warnings.showwarning`."""
        if not (issubclass(category, InputWarning) and self._holds_back(str(message))):
            _print(str(message))

    @contextlib.contextmanager
    def summing_up(self) -> Iterator[None]:
        """However the work ends, each warning that was held back gets a line."""
        try:
            yield
        finally:
            with self._lock:
                drawn, self._files = self._files, {}
            for said, files in drawn.items():
                rest = files[_MOST_ALIKE:]
                if len(rest) == 1:
                    _print(rest[0] + said)
                elif rest:
                    _print(f"{len(rest):,} more files drew the same warning as {files[0]}{said}")

    def _holds_back(self, message: str) -> bool:
        file = _file_named_first(message)
        if not file:
            return False
        with self._lock:
            files = self._files.setdefault(message.removeprefix(file), [])
            if file not in files:
                files.append(file)
            return file not in files[:_MOST_ALIKE]


def _file_named_first(message: str) -> str:
    """Its name may have spaces and colons, so the disk is asked where it ends."""
    starts = [message[: end.start()] for end in re.finditer("[:,]? ", message)]
    # Unlike Path.is_file, this does not raise for a name that is too long.
    return next(filter(os.path.isfile, reversed(starts)), "")


def _print(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


printer = WarningPrinter()
