import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from phantoms import voxels

import imatlas

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None}


def assert_same(folder, atlas):
    for name in "template.nii.gz", "subjects/s0/warp.nii.gz", "subjects/s4/warp.nii.gz":
        assert np.array_equal(voxels(folder / name), voxels(atlas / name))


def test_a_worker_killed_mid_round_changes_no_voxel(atlas, cohort, tmp_path):
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, Client(cluster) as client:
        address = cluster.scheduler_address
        worker = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            address,
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--host",
            "127.0.0.1",
        ]
        workers = [subprocess.Popen(worker, cwd=tmp_path) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            build = subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    "imatlas",
                    "build",
                    cohort / "images",
                    "-o",
                    tmp_path / "atlas",
                    "--scheduler",
                    address,
                ]
            )
            workers.append(build)
            while not (any(tmp_path.glob("atlas/work/1/match/s*")) and all(client.processing().values())):
                assert build.poll() is None
                time.sleep(0.005)
            workers[0].kill()
            assert build.wait(timeout=300) == 0
            assert len(client.nthreads()) == 1
        finally:
            for process in workers:
                process.kill()
    assert_same(tmp_path / "atlas", atlas)


def test_a_malformed_address_is_refused_before_any_work(cohort, tmp_path):
    with pytest.raises(imatlas.InputError, match="no dask scheduler"):
        imatlas.build(cohort / "images", tmp_path / "atlas", scheduler="tcp://127.0.0.1:port")
    assert not (tmp_path / "atlas").exists()
