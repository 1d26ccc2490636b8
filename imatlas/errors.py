"""What imatlas raises and warns with."""

import importlib
import warnings
from types import ModuleType
from typing import Any

_CHECKOUT_INSTALL = 'pip install ".[{extra}]"'


class InputError(ValueError):
    """An input or option cannot be used. The message gives the file, the cause and the remedy."""


class SubjectError(RuntimeError):
    """Some subjects' work failed. The message names them; the others' work is kept."""


class InputWarning(UserWarning):
    """An input was used, but perhaps not as its owner expects."""


class ResultWarning(UserWarning):
    """A result was written, but may be wrong or is not what its owner expects. The message gives the remedy."""


class DoubtfulResultError(RuntimeError):
    """Raised under `strict` when a result is doubtful. It has been written all the same, and is `result`."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def warn_of_result(message: str) -> None:
    warnings.warn(message, ResultWarning, stacklevel=2)


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def optional_module(name: str, extra: str) -> ModuleType:
    """Import a package that belongs to one of the extras."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        install = _CHECKOUT_INSTALL.format(extra=extra)
        raise InputError(f"This needs the package {name}. Install it from the imatlas checkout: {install}") from error
