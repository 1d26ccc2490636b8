"""Keep compiled kernels between runs.

Numba's own cache knows a kernel by its file alone, though ours inline code from others, and it loads its whole
compiler before it reads a file. Its key already holds the processor.
"""

import contextlib
import functools
import getpass
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _KernelCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """None if the kernel must be compiled."""
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:
            # A damaged pickle can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        # A full disk costs the cache, not the run.
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), _digest_of_sources()


def kernel_cache(loop: Callable[..., None]) -> FunctionCache:
    try:
        return _KernelCache(loop)
    except RuntimeError:
        # Neither the install nor the home folder can be written, as in many containers.
        numba.config.CACHE_DIR = _private_temporary_folder()  # type: ignore[attr-defined]
        return _KernelCache(loop)


@functools.cache
def _digest_of_sources() -> str:
    return hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    ).hexdigest()


def _private_temporary_folder() -> str:
    posix = hasattr(os, "getuid")
    folder = Path(tempfile.gettempdir()) / f"imatlas-kernels-{os.getuid() if posix else getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    # The cache is code: never load it from a folder that someone else made.
    return str(folder) if not posix or folder.lstat().st_uid == os.getuid() else tempfile.mkdtemp()
