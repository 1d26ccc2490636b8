"""Wall time, processor time and peak memory of a whole process."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path


def measure(command: Sequence[object], folder: Path) -> dict[str, float]:
    """Run `command`, which writes `folder` anew."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.parent.mkdir(parents=True, exist_ok=True)
    return run_timed(command)


def run_timed(command: Sequence[object]) -> dict[str, float]:
    """Through a small process in between, because a child's peak memory starts from its parent's."""
    done = subprocess.run([sys.executable, "-I", __file__, *map(str, command)], stdout=subprocess.PIPE, check=False)
    if done.returncode:
        raise SystemExit(done.returncode)
    return dict(json.loads(done.stdout))


def megabytes(folder: Path) -> float:
    """Of a folder that may be changing."""
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(FileNotFoundError):
                total += Path(parent, name).stat().st_size
    return total / 1e6


def _timed(command: Sequence[object]) -> dict[str, float]:
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return {
        "seconds": seconds,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_gb": usage.ru_maxrss * bytes_per_unit / 2**30,
    }


if __name__ == "__main__":
    print(json.dumps(_timed(sys.argv[1:])))
