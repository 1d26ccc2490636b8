import os
from contextvars import Context
from types import SimpleNamespace

import psutil
import pytest

from imatlas import limits
from imatlas.jobs import executors
from imatlas.kernels.threads import thread_count, using_threads

MB = 2**20
UNLIMITED_IN_V1 = 9223372036854771712


@pytest.fixture(autouse=True)
def node(tmp_path, monkeypatch):
    """Of 64 cores and 100,000 MB, where this process holds 100 MB. Call it with the files of its /proc and /sys."""
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(limits, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100_000 * MB))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=100 * MB))

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    limits._quota_of_cores.cache_clear()
    yield write
    limits._quota_of_cores.cache_clear()


def cores_and_megabytes():
    return limits.available_cores(), limits.available_memory() / MB


@pytest.mark.parametrize(
    ("job", "expected"),
    [
        ({}, (64, 100_000)),
        ({"MEM_PER_CPU": "500", "CPUS_PER_TASK": "2", "CPUS_ON_NODE": "8"}, (2, 900)),
        ({"MEM_PER_CPU": "500", "CPUS_ON_NODE": "8"}, (8, 3900)),
        ({"MEM_PER_NODE": "4096", "JOB_CPUS_PER_NODE": "16(x2),8"}, (16, 3996)),
        ({"MEM_PER_NODE": "4G"}, (64, 3996)),
        ({"MEM_PER_GPU": "1000", "GPUS_ON_NODE": "2"}, (64, 1900)),
        ({"MEM_PER_NODE": "0", "CPUS_PER_TASK": "128"}, (64, 100_000)),
        ({"MEM_PER_NODE": "", "CPUS_PER_TASK": "many"}, (64, 100_000)),
        ({"MEM_PER_NODE": "50"}, (64, 0)),
    ],
)
def test_slurm_s_variables_bind(job, expected, monkeypatch):
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert cores_and_megabytes() == expected


CGROUPS = {
    "v2, on an ancestor": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0",
        "sys/fs/cgroup/slurm/memory.max": 9000 * MB,
        "sys/fs/cgroup/slurm/job_7/memory.max": 2000 * MB,
        "sys/fs/cgroup/slurm/job_7/cpu.max": "250000 100000",
        "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max",
        "sys/fs/cgroup/slurm/job_7/step_0/cpu.max": "max 100000",
        "sys/fs/cgroup/slurm/job_8/memory.max": 10 * MB,
    },
    "v2, in a container that is full of page cache": {
        "proc/self/cgroup": "0::/",
        "sys/fs/cgroup/memory.max": 3000 * MB,
        "sys/fs/cgroup/memory.current": 2900 * MB,
        "sys/fs/cgroup/memory.stat": f"anon {1000 * MB}\nactive_file {900 * MB}\ninactive_file {1000 * MB}",
        "sys/fs/cgroup/cpu.max": "150000 50000",
    },
    "v2, throttled, and mounted elsewhere": {
        "proc/self/cgroup": "0::/user",
        "proc/self/mountinfo": r"30 23 0:26 / /my\040groups rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate",
        "my groups/user/memory.high": 2000 * MB,
        "my groups/user/cpu.max": "300000 100000",
    },
    "v1, on an ancestor": {
        "proc/self/cgroup": "5:memory:/slurm/job_7/step_0\n4:cpu,cpuacct:/slurm/job_7\n3:cpuset:/other\n0::/",
        "proc/self/mountinfo": "35 25 0:30 / /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct",
        "sys/fs/cgroup/memory/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED_IN_V1,
        "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": 2500 * MB,
        "sys/fs/cgroup/memory/slurm/job_7/memory.usage_in_bytes": 800 * MB,
        "sys/fs/cgroup/memory/slurm/job_7/memory.stat": f"inactive_file 0\ntotal_inactive_file {300 * MB}",
        "sys/fs/cgroup/cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": -1,
        "sys/fs/cgroup/cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 100000,
        "sys/fs/cgroup/cpu,cpuacct/slurm/cpu.cfs_quota_us": 300000,
        "sys/fs/cgroup/cpu,cpuacct/slurm/cpu.cfs_period_us": 100000,
    },
    "v1, in a container that sees only its own group": {
        "proc/self/cgroup": "5:memory:/pods/a\n4:cpu,cpuacct:/pods/a",
        "proc/self/mountinfo": "35 25 0:30 /pods/a /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": UNLIMITED_IN_V1,
        "sys/fs/cgroup/memory/memory.stat": f"hierarchical_memory_limit {2000 * MB}",
        "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": 300000,
        "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": 100000,
    },
}


@pytest.mark.parametrize("layout", CGROUPS)
def test_the_tightest_cgroup_binds(layout, node):
    node(CGROUPS[layout])
    assert cores_and_megabytes() == (3, 2000)


def test_a_fraction_of_a_core_gives_one_thread(node):
    node({"sys/fs/cgroup/cpu.max": "20000 100000"})
    assert Context().run(thread_count) == 1


def test_no_more_subjects_run_at_once_than_fit_the_job_s_memory(monkeypatch):
    pools, real = [], executors.ThreadPoolExecutor
    monkeypatch.setattr(executors, "ThreadPoolExecutor", lambda size: pools.append(size) or real(size))
    for megabytes in "1000", "4000", "64000":
        monkeypatch.setenv("SLURM_MEM_PER_NODE", megabytes)
        with using_threads(8), executors.local_executor(None, 182 * 218 * 182):
            pass
    assert pools == [1, 2, 8]
