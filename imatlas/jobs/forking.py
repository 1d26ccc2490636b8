"""Run tasks in copies of this process.

Small scans spend half their time in Python, where threads only take turns. Copying a process is safe only for one
that we started ourselves, so the command line allows it and a Python caller gets threads.
"""

import ctypes
import os
import signal
import sys
import warnings
from concurrent.futures import Executor

from ..errors import InputWarning

_PR_SET_PDEATHSIG = 1
_allowed = False


def allow_forking() -> None:
    global _allowed
    _allowed = sys.platform == "linux"


def forked_pool(workers: int) -> Executor | None:
    """None where that is not allowed, or not possible."""
    if not _allowed:
        return None
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    try:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _become_worker, (os.getpid(),))
        pool.submit(int).result()  # copy now, while no other thread is at work and no folder is locked
    except (OSError, NotImplementedError):
        return None
    return pool


def _become_worker(parent: int) -> None:
    """It ends with its parent, however that ends, and leaves Ctrl-C to it."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", InputWarning)  # they were given when the inputs were checked
