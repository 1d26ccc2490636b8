"""See what another host has just written or removed.

A client of NFS remembers for up to a minute that a name was there, or was not. Opening a file asks the server whether
it still is, and opening a folder asks whether it has changed.
"""

import contextlib
import os
import time
from pathlib import Path

_PATIENCE_SECONDS = 65
_POLL_SECONDS = 0.1


def is_there(file: Path) -> bool:
    """Unlike `Path.exists`, it is never true of a file that has been removed."""
    try:
        file.open("rb").close()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def appears(path: Path) -> bool:
    """Wait for a file or folder that another host has written. False if it never shows."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not path.exists():
        for folder in reversed(path.parents):
            with contextlib.suppress(OSError):
                os.scandir(folder).close()
        if path.exists():
            break
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True
