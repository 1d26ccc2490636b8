"""What imatlas raises and warns with."""

import importlib
import warnings
from types import ModuleType

_CHECKOUT_INSTALL = 'pip install ".[{extra}]"'


class InputError(ValueError):
    """An input or option cannot be used. The message gives the file, the cause and the remedy."""


class SubjectError(RuntimeError):
    """Some subjects' work failed. The message names them; the others' work is kept."""


class InputWarning(UserWarning):
    """An input was used, but perhaps not as its owner expects."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def optional_module(name: str, extra: str) -> ModuleType:
    """Import a package that belongs to one of the extras."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        install = _CHECKOUT_INSTALL.format(extra=extra)
        raise InputError(f"This needs the package {name}. Install it from the imatlas checkout: {install}") from error
