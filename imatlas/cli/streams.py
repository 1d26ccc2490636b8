"""Keep stdout for the result, in whatever encoding it has."""

import codecs
import contextlib
import ctypes
import io
import os
import sys
from collections.abc import Iterator

_STDOUT, _STDERR = 1, 2
_SPELLINGS = {"λ": "lambda", "²": "^2", "×": "x", "°": " deg", "±": "+/-", "≥": ">=", "≤": "<="}


def spell_what_cannot_be_encoded() -> None:
    """On Windows a pipe or a file is in a legacy code page, which lacks most characters."""
    codecs.register_error("imatlas", _spelled)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="imatlas")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    return _SPELLINGS.get(character) or character.encode("ascii", "backslashreplace").decode(), error.start + 1


@contextlib.contextmanager
def stdout_diverted() -> Iterator[None]:
    """What libraries print meanwhile goes to stderr, also from compiled code and child processes."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # a stream may be closed
            kept = os.dup(_STDOUT)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, _STDOUT)
        end_stdout()
        stack.callback(_flush)
        with contextlib.redirect_stdout(sys.stderr):
            yield


def end_stdout() -> None:
    """Whatever is printed from now on, as by a library at exit, goes to stderr."""
    with contextlib.suppress(OSError):
        _flush()
        os.dup2(_STDERR, _STDOUT)


def _flush() -> None:
    """C keeps a buffer of its own, which it would otherwise empty at exit."""
    if sys.stdout is not None:
        sys.stdout.flush()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
