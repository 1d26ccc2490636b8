import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from phantoms import brain, centred, save, sway, voxels

EXAMPLES = Path(__file__).parents[2] / "scripts" / "examples"


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Small, because it is the scripts that are tested."""
    folder, shape = tmp_path_factory.mktemp("small"), (23, 27, 21)
    for n in range(4):
        for kind in "images", "labels":
            save(folder / kind / f"s{n}.nii.gz", brain(shape, centred(shape, 1.5), sway(n), labels=kind == "labels"))
    return folder


@pytest.fixture
def run(tmp_path):
    (tmp_path / "t.csv").write_text("subject,group\n" + "".join(f"s{n},{n % 2}\n" for n in range(4)))
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    return lambda *words: subprocess.run(list(map(str, words)), cwd=tmp_path, env=variables, check=True)


def test_the_shell_chain_labels_everyone_and_compares(run, cohort, tmp_path):
    run(EXAMPLES / "chain.sh", cohort / "images", "t.csv", "s0", cohort / "labels" / "s0.nii.gz", "out")
    carried, truth = voxels(tmp_path / "out" / "labels" / "s3.nii.gz"), voxels(cohort / "labels" / "s3.nii.gz")
    assert (carried == truth)[truth > 0].mean() > 0.88
    assert (tmp_path / "out" / "comparison" / "p_fwe.nii.gz").exists()


def test_the_snakemake_workflow(run, cohort, tmp_path):
    run(
        "snakemake",
        "-s",
        EXAMPLES / "Snakefile",
        "--cores",
        2,
        "--config",
        f"scans={cohort / 'images'}",
        "table=t.csv",
        "out=out",
    )
    assert json.loads((tmp_path / "out" / "compare.json").read_text())["subjects"] == 4
