"""The file by which a run says that it works in a folder, and how another run tells whether that is still so."""

import contextlib
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import msgspec
import psutil

from ..progress import log

_PREFIX = ".lock-"
_BEAT_SECONDS = 2.0
_SILENCE_SECONDS = 30.0  # after which a run counts as dead


@dataclass(frozen=True)
class Holder:
    """`system` is one boot of one machine, `processes` those that can see each other there, as in a container.

    `flocked` is the inode of the lock that the system keeps for this run, if it keeps one.
    """

    host: str
    system: str
    processes: str
    pid: int
    started: float
    folder: str
    flocked: int | None

    @classmethod
    def here(cls, folder: Path, flocked: int | None) -> "Holder":
        host = system = processes = socket.gethostname()
        with contextlib.suppress(OSError):
            system = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
            processes = f"{host} {Path('/proc/self/ns/pid').readlink()} {os.getuid()}"
        place = ascii(str(folder.resolve()))
        return cls(host, system, processes, os.getpid(), psutil.Process().create_time(), place, flocked)

    def lives(self, asking: "Holder") -> bool | None:
        """None where only its heartbeat can tell."""
        if self.system != asking.system:
            return None
        if self.flocked is not None and self.flocked == asking.flocked:
            return False
        if self.processes != asking.processes:
            return None
        try:
            process = psutil.Process(self.pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            # Otherwise its number has been given out again, or this folder is a copy.
            return (process.create_time(), self.folder) == (self.started, asking.folder) or None
        except psutil.NoSuchProcess:
            return False
        except psutil.Error:
            return None


@contextlib.contextmanager
def signed(folder: Path, holder: Holder) -> Iterator[Path]:
    """The holder's file, which a thread keeps touching."""
    file, ended = folder / f"{_PREFIX}{uuid.uuid4().hex}", threading.Event()

    def beat() -> None:
        while not ended.wait(_BEAT_SECONDS):
            with contextlib.suppress(OSError):
                os.utime(file)

    try:
        file.write_bytes(msgspec.json.encode(holder))
        threading.Thread(target=beat, name="imatlas-lock", daemon=True).start()
        yield file
    finally:
        ended.set()
        file.unlink(missing_ok=True)


def signatures(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.name.startswith(_PREFIX)]


def holder_of(file: Path) -> Holder | None:
    """None if the file has gone, or is not whole."""
    try:
        return msgspec.json.decode(file.read_bytes(), type=Holder)
    except (OSError, msgspec.DecodeError):
        return None


def is_alive(file: Path, asking: Holder) -> bool:
    """Only a change of the file's time counts, so the hosts' clocks need not agree."""
    holder = holder_of(file)
    if holder and (known := holder.lives(asking)) is not None:
        return known
    first, deadline = _last_beat(file), time.monotonic() + _SILENCE_SECONDS
    if holder:
        log.info(f"A run on {holder.host} has locked this folder. Waiting up to {_SILENCE_SECONDS:.0f} s for its sign.")
    while (beat := _last_beat(file)) is not None and time.monotonic() < deadline:
        if beat != first:
            return True
        time.sleep(_BEAT_SECONDS / 10)
    return False


def _last_beat(file: Path) -> int | None:
    """Opening the file makes NFS ask the server."""
    try:
        with contextlib.suppress(PermissionError):
            file.open("rb").close()
        return file.stat().st_mtime_ns
    except FileNotFoundError:
        return None
