"""Keep compiled kernels between runs.

Numba's own cache knows a kernel by its file alone, though ours inline code from others. It runs damaged code, its
index can come to name another processor's code when two write at once, and it loads its whole compiler before it
reads a file. Here each kernel is one file with a checksum, whose name says what it was compiled from, and for what.
"""

import contextlib
import getpass
import hashlib
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_CHECKSUM_BYTES = 32
_OURS = re.compile(r"([0-9a-f]{16})-[0-9a-f]{16}-.+")
_NUMBAS = re.compile(r".+-\d+\.py\d+.*\.nb[ic]")


def _digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


def _installed_version() -> str:
    sources = [hashlib.sha256(path.read_bytes()).digest() for path in sorted(Path(__file__).parent.glob("*.py"))]
    return _digest(sources, numba.__version__, llvmlite.__version__)


# Taken as the kernels are imported, because an upgrade may replace their files while this process runs.
_VERSION = _installed_version()


class KernelCache(FunctionCache):
    """Numba chooses the folder, and turns machine code into plain values and back."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """None if the kernel must be compiled."""
        rtsys.initialize(target_context)
        path = self._path(target_context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return self._impl.rebuild(target_context, pickle.loads(code)) if checksum == _checksum(path, code) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk costs the cache, not the run.
        with contextlib.suppress(OSError):
            if self._impl.check_cachable(data) and _installed_version() == _VERSION:
                path = self._path(data.codegen)
                _write(path, dumps(self._impl.reduce(data)))
                _remove_outdated(path.parent)

    def has_any(self, codegen: Any) -> bool:
        """Whether some kernel of this version has been compiled for this machine."""
        return any(Path(self.cache_path).glob(f"{_prefix(codegen)}-*.nbc"))

    def _path(self, codegen: Any) -> Path:
        module = self._py_func.__module__.rpartition(".")[2]
        return Path(self.cache_path) / f"{_prefix(codegen)}-{module}.{self._py_func.__name__}.nbc"


def kernel_cache(loop: Callable[..., None]) -> KernelCache:
    try:
        return KernelCache(loop)
    except RuntimeError:
        # Neither the install nor the home folder can be written, as in many containers.
        numba.config.CACHE_DIR = _private_temporary_folder()  # type: ignore[attr-defined]
        return KernelCache(loop)


def _prefix(codegen: Any) -> str:
    """The magic tuple holds the system, the processor and its features."""
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    return f"{_VERSION}-{_digest(codegen.magic_tuple(), python)}"


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _write(path: Path, code: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
    try:
        temporary.write_bytes(_checksum(path, code) + code)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _remove_outdated(folder: Path) -> None:
    """The latest other version stays, because two containers may share one cache."""
    others = {}
    for path in list(folder.iterdir()):
        if ours := _OURS.fullmatch(path.name):
            if ours[1] != _VERSION:
                others[path] = ours[1]
        elif _NUMBAS.fullmatch(path.name):
            path.unlink(missing_ok=True)
    latest = max(others, key=lambda path: path.stat().st_mtime_ns, default=None)
    for path, version in others.items():
        if latest and version != others[latest]:
            path.unlink(missing_ok=True)


def _private_temporary_folder() -> str:
    posix = hasattr(os, "getuid")
    folder = Path(tempfile.gettempdir()) / f"imatlas-kernels-{os.getuid() if posix else getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    # The cache is code: never load it from a folder that someone else made.
    return str(folder) if not posix or folder.lstat().st_uid == os.getuid() else tempfile.mkdtemp()
