"""One run at a time in a folder, on any file system.

A shared disk may have no `flock`, one that binds only its own host, or one that outlives a host that has died. So a
run signs the folder with a file of its own, and goes on only if it then finds no other. `flock` merely settles
quickly what it can, and keeps out the releases that know nothing else.
"""

import contextlib
import os
import random
import time
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .holders import Holder, holder_of, is_alive, signatures, signed
from .visibility import is_there

_LOCK = ".lock"
_ATTEMPTS = 8
_BACK_OFF_SECONDS = 0.05

_signature: ContextVar[Path | None] = ContextVar("signature", default=None)


@dataclass(frozen=True)
class _Flock:
    """`inode` is given if this run has the lock, and `is_taken` says that another has."""

    inode: int | None = None
    is_taken: bool = False


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """A killed run never blocks the next, though one on another host delays it."""
    folder.mkdir(parents=True, exist_ok=True)
    with _flocked(folder / _LOCK) as flock:
        if flock.is_taken and not signatures(folder):
            raise _busy(folder, remedy=f" If there is none, delete {folder / _LOCK}.")
        with _signed_alone(folder, Holder.here(folder, flock.inode)) as signature:
            if flock.is_taken:
                (folder / _LOCK).unlink(missing_ok=True)  # the server would keep a dead host's lock for ever
            token = _signature.set(signature.absolute())
            try:
                yield
            finally:
                _signature.reset(token)


def check_lock() -> None:
    """Stop a run that was suspended for so long that another took it for dead."""
    if (signature := _signature.get()) and not is_there(signature):
        raise InputError(
            f"{signature.parent}: this run has lost its lock, so another may be working in this folder. "
            "Run the command again."
        )


@contextlib.contextmanager
def _signed_alone(folder: Path, holder: Holder) -> Iterator[Path]:
    """Runs that sign at the same moment all step back, for a random time."""
    for _ in range(_ATTEMPTS):
        living = _first_living(folder, holder)
        if living is None:
            with signed(folder, holder) as signature:
                if signatures(folder) == [signature]:
                    yield signature
                    return
        time.sleep(_BACK_OFF_SECONDS * random.SystemRandom().uniform(1, 3))
        if living and is_there(living):
            raise _busy(folder, holder_of(living))
    raise _busy(folder)


def _first_living(folder: Path, asking: Holder) -> Path | None:
    """The signatures of dead runs are removed."""
    for signature in signatures(folder):
        if is_alive(signature, asking):
            return signature
        signature.unlink(missing_ok=True)
    return None


def _busy(folder: Path, holder: Holder | None = None, remedy: str = "") -> InputError:
    who = f" (process {holder.pid} on {holder.host})" if holder else ""
    return InputError(
        f"{folder}: another imatlas run is working in this folder{who}. Wait for it, or use another.{remedy}"
    )


@contextlib.contextmanager
def _flocked(path: Path) -> Iterator[_Flock]:
    with _trying_flock(path) as flock:
        # Some file systems grant every request.
        with _trying_flock(path) as second:
            is_real = flock.inode is None or second.is_taken
        yield flock if is_real else _Flock()


@contextlib.contextmanager
def _trying_flock(path: Path) -> Iterator[_Flock]:
    with contextlib.ExitStack() as stack:
        flock = _Flock()
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            descriptor = stack.enter_context(path.open("ab")).fileno()
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                flock = _Flock(is_taken=True)
            else:
                flock = _Flock(inode=os.fstat(descriptor).st_ino)
                # Closing would not be enough where a forked child has a copy of the descriptor.
                stack.callback(_unlock, descriptor)
        yield flock


def _unlock(descriptor: int) -> None:
    import fcntl

    with contextlib.suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_UN)
