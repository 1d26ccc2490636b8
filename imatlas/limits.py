"""How many cores and how much memory this process may use: the machine's, less what SLURM and cgroups withhold.

dask and joblib read only one cgroup, in its usual place. A limit on any ancestor binds as well, and that is where
SLURM, systemd and Kubernetes put theirs.
"""

import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
_USUAL_MOUNT = "/sys/fs/cgroup"


def available_cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(min(allowed, _slurm_cores() or allowed, _quota_of_cores()))


def available_memory() -> float:
    """The bytes that can still be taken. The page cache counts as free, because the system gives it up."""
    import psutil

    in_job = _slurm_memory() - psutil.Process().memory_info().rss
    return max(min(psutil.virtual_memory().available, in_job, *map(_room_in, _cgroups("memory"))), 0)


def _slurm_cores() -> int:
    """0 outside a job."""
    return _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE") or _slurm("JOB_CPUS_PER_NODE")


def _slurm_memory() -> float:
    """A job has one of the three, in megabytes. `--mem 0` asks for the whole node."""
    megabytes = (
        _slurm("MEM_PER_NODE"),
        _slurm("MEM_PER_CPU") * (_slurm_cores() or 1),
        _slurm("MEM_PER_GPU") * (_slurm("GPUS_ON_NODE") or 1),
    )
    return min(filter(None, megabytes), default=math.inf) * 2**20


def _slurm(name: str) -> int:
    """0 if it is not set. Of a list such as `16(x2),8`, the first node's. A size with a unit is given in megabytes."""
    found = re.match(r"(\d+)([GT]?)", text.upper()) if (text := os.environ.get(f"SLURM_{name}")) else None
    return int(found[1]) * {"": 1, "G": 2**10, "T": 2**20}[found[2]] if found else 0


@functools.cache
def _quota_of_cores() -> float:
    """Rounded up, so that none of it goes unused."""
    cores = [math.inf]
    for group in _cgroups("cpu"):
        words = _text(group / "cpu.max").split() or [_text(group / f"cpu.cfs_{n}_us") for n in ("quota", "period")]
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            cores.append(math.ceil(int(words[0]) / int(words[1])))
    return min(cores)


def _room_in(group: Path) -> float:
    """Each figure has one name in version 2 of cgroups, and another in version 1."""
    figures = dict(re.findall(r"^(\w+) (\d+)$", _text(group / "memory.stat"), re.MULTILINE))
    stated = [_text(group / f"memory.{name}") for name in ("max", "high", "limit_in_bytes")]
    stated.append(figures.get("hierarchical_memory_limit", ""))  # of ancestors that a container cannot see
    limit = min((int(word) for word in stated if word.isdigit()), default=math.inf)
    used = int(_text(group / "memory.current") or _text(group / "memory.usage_in_bytes") or 0)
    caches = "active_file", "inactive_file", "slab_reclaimable"
    reclaimable = sum(int(figures.get(f"total_{name}", figures.get(name, 0))) for name in caches)
    return limit - max(used - reclaimable, 0)


def _cgroups(controller: str) -> set[Path]:
    """The folders of this process's cgroup and of its ancestors. Some may not exist."""
    folders = set()
    memberships = _text(_ROOT / "proc/self/cgroup") or f"0::/\n1:{controller}:/"
    for controllers, own in re.findall(r"^\d+:([^:]*):(/.*)$", memberships, re.MULTILINE):
        if controllers and controller not in controllers.split(","):
            continue
        path = PurePosixPath(own)
        for top, mount in _mounts(controller if controllers else ""):
            inside = path.is_relative_to(top) and ".." not in path.relative_to(top).parts
            below = path.relative_to(top) if inside else PurePosixPath()
            folders |= {_ROOT / mount.lstrip("/") / part for part in (below, *below.parents)}
    return folders


def _mounts(controller: str) -> Iterator[tuple[str, str]]:
    """The cgroup at the top of each mount, and the mount's place. Version 2 has no `controller`."""
    yield "/", f"{_USUAL_MOUNT}/{controller}"
    entry = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    for top, mount, kind, options in re.findall(entry, _text(_ROOT / "proc/self/mountinfo"), re.MULTILINE):
        if controller in options.split(",") if controller else kind == "cgroup2":
            yield _unescaped(top), _unescaped(mount)


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape").strip()
    except OSError:
        return ""
