"""Steps on dask workers that die, and on a disk that is slow to show new files."""

import functools
import logging
import os
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import dask
import pytest
from distributed import Client, LocalCluster

from imatlas import InputError, __version__
from imatlas.jobs import cluster, visibility
from imatlas.jobs.executors import WorkerDiedError
from imatlas.jobs.runner import BySubject, Runner
from imatlas.jobs.workspace import Mark, Workspace


@dataclass(frozen=True)
class Job:
    workspace: Workspace


@dataclass(frozen=True)
class Subject:
    id: str


def run(folder, execute, ids, step, *arguments, **options):
    runner = Runner(job=Job(Workspace(folder)), subjects=[Subject(id) for id in ids], execute=execute)
    return runner.each("Step", step, lambda id: Mark(folder / f"{id}.done"), *arguments, **options)


def as_a_worker(folder):
    def execute(tasks):
        for index, task in enumerate(tasks):
            yield index, cluster._on_worker(task, folder, 1, __version__)

    return execute


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def finish(job, subject, out, *_):
    out.set()


@pytest.fixture
def hide(monkeypatch):
    """As NFS does with a name that it has cached as absent, until the folder is opened again."""
    hidden, scandir = {}, os.scandir

    def refreshing(folder):
        for path in [path for path in hidden if path.parent == folder]:
            path.write_bytes(hidden.pop(path))
        return scandir(folder)

    def hide(path):
        hidden[path] = path.read_bytes()
        path.unlink()

    monkeypatch.setattr(os, "scandir", refreshing)
    return hide


def test_the_main_process_waits_for_what_a_worker_has_written(tmp_path, hide):
    def step(job, subject, out):
        for file in Mark(tmp_path / "more" / "stack"), out:
            file.set()
            hide(file.path)

    (file,) = run(tmp_path, as_a_worker(tmp_path), "a", step, also_writes=lambda _: tmp_path / "more" / "stack")
    assert file.exists()
    assert (tmp_path / "more" / "stack").exists()


def test_a_worker_waits_for_what_it_must_read_and_for_what_it_could_do_without(tmp_path, hide):
    template, pose, seen = Mark(tmp_path / "0" / "template"), Mark(tmp_path / "1" / "pose"), []

    def execute(tasks):
        hide(template.path)
        hide(pose.path)
        return as_a_worker(tmp_path)(tasks)

    def step(job, subject, out):
        template.path.read_bytes()
        seen.append(pose.exists())
        out.set()

    template.set()
    pose.set()
    run(tmp_path, execute, "a", step, may_read=lambda _: pose)
    assert seen == [True]


def test_a_disk_that_is_not_shared_is_named_and_no_subject_is_blamed(tmp_path, monkeypatch):
    monkeypatch.setattr(visibility, "_PATIENCE_SECONDS", 0)
    with pytest.raises(InputError, match="file system that all share"):
        run(tmp_path, as_a_worker(tmp_path), "a", lambda *_: None)
    assert not Workspace(tmp_path).failure("a").exists()


def test_a_task_that_is_given_out_again_after_it_ended_does_nothing(tmp_path):
    calls = []

    def twice(tasks):
        list(as_a_worker(tmp_path)(tasks))
        return as_a_worker(tmp_path)(tasks)

    run(tmp_path, twice, "ab", lambda job, subject, out: (calls.append(subject.id), out.set()))
    assert calls == ["a", "b"]


def test_a_task_does_not_grow_with_the_cohort(tmp_path):
    sizes = []

    def execute(tasks):
        sizes.append(len(pickle.dumps(tasks[0])))
        return as_a_worker(tmp_path)(tasks)

    for name, count in ("a", 1), ("b", 10):
        ids = [f"{name}{n}" for n in range(count)]
        run(tmp_path, execute, ids, finish, BySubject({id: f"{id}.nii" for id in ids}))
    assert sizes[0] == sizes[1]


def attempts(folder, id):
    return len(list(folder.glob(f"{id}.attempt*")))


def hang_once_on_b(job, subject, out):
    folder = job.workspace.folder
    earlier = attempts(folder, subject.id)
    (folder / f"{subject.id}.attempt{earlier}").touch()
    if subject.id == "b" and not earlier:
        until((folder / "dead").exists)
    else:
        out.set()


@pytest.mark.parametrize(("dask_allows", "we_allow"), [(3, 8), (0, 8), (0, 1)])
def test_a_dead_worker_costs_only_its_own_task_and_blames_nobody(dask_allows, we_allow, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_MOST_DEATHS", we_allow)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": dask_allows}),
        ThreadPoolExecutor(1) as main,
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as local,
        Client(local) as client,
    ):
        scheduler, execute = local.scheduler, cluster.cluster_executor(client, tmp_path, 1)
        (doomed,) = scheduler.workers
        result = main.submit(run, tmp_path, execute, "ab", hang_once_on_b)
        # dask computes again whatever it still knows of.
        until(lambda: attempts(tmp_path, "a") and attempts(tmp_path, "b") and len(scheduler.tasks) == 1)
        client.sync(functools.partial(scheduler.remove_worker, doomed, stimulus_id="died"))
        (tmp_path / "dead").touch()
        local.scale(2)
        error = result.exception(timeout=60)

    gives_up = we_allow == 1
    assert isinstance(error, WorkerDiedError) if gives_up else error is None
    assert (attempts(tmp_path, "a"), attempts(tmp_path, "b")) == (1, 1 if gives_up else 2)
    assert not any(Workspace(tmp_path).failure(id).exists() for id in "ab")
