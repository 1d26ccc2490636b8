"""Progress on stderr: a bar on a terminal, plain lines in a log."""

import contextlib
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator

log = logging.getLogger("imatlas")
_SECONDS_BETWEEN_LINES = 15


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up at each call, because a progress bar or a notebook replaces the stream.
        print(record.getMessage(), file=sys.stderr, flush=True)


log.addHandler(_Stderr())
log.setLevel(logging.INFO)
log.propagate = False


class Once:
    """The turn to say something, of which this process and all its later forks have one between them."""

    def __init__(self) -> None:
        self._pipe, writer = os.pipe()
        os.write(writer, b".")
        os.close(writer)

    def take(self) -> bool:
        return bool(os.read(self._pipe, 1))


@contextlib.contextmanager
def silenced(quiet: bool) -> Iterator[None]:
    level = log.level
    log.setLevel(logging.WARNING if quiet else level)
    try:
        yield
    finally:
        log.setLevel(level)


@contextlib.contextmanager
def counting(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Yields the function to call when one of `total` items is done."""
    started = last_line = time.monotonic()
    done = 0

    def count() -> None:
        nonlocal done, last_line
        done += 1
        if done < total and time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            log.info(f"{title}: {done}/{total}")

    if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=total)
            yield lambda: bar.advance(task)
    else:
        yield count
    log.info(f"{title}: done in {time.monotonic() - started:.1f} s")
