"""Every `sh` and `python` block in the manual runs, in order, on small generated files of the names that it uses."""

import ast
import io
import os
import re
import runpy
import shlex
import shutil
from contextlib import redirect_stderr
from pathlib import Path
from unittest import mock

import dask
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from outlines import rectangle, ripple, saved, sphere, sulci
from phantoms import brain, centred, nifti, save, sway, voxels
from studies import rows_of, table_of
from surface_cohorts import surface_cohort

import imatlas
from imatlas.cli import application
from imatlas.io.itk import write_affine
from imatlas.workflows.simulation import simulate_cohort

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pytestmark = [pytest.mark.upright, pytest.mark.filterwarnings("ignore::imatlas.errors.InputWarning")]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, shape = tmp_path_factory.mktemp("manual"), (16, 18, 15)
    lines, scans = ["subject\timage\tlabels\tgroup\tage"], []
    for n in range(1, 7):
        scans.append(save(folder / "scans" / f"sub-0{n}.nii.gz", brain(shape, centred(shape, 2.2), sway(n))))
        save(folder / "labels" / f"sub-0{n}.nii.gz", brain(shape, centred(shape, 2.2), sway(n), labels=True))
        save(folder / "bids" / f"sub-0{n}" / "anat" / f"sub-0{n}_T1w.nii.gz", nib.load(scans[-1]))
        lines.append(f"sub-0{n}\tscans/sub-0{n}.nii.gz\tlabels/sub-0{n}.nii.gz\t{'ab'[n % 2]}\t{20 + n * n}")
    (folder / "cohort.tsv").write_text("\n".join(lines))
    (folder / "maps.tsv").write_text("\n".join(lines).replace("image", "gm"))
    for name, scan in (
        ("fixed", scans[0]),
        ("moving", scans[1]),
        ("new", scans[2]),
        ("moving_labels", folder / "labels" / "sub-02.nii.gz"),
    ):
        shutil.copy(scan, folder / f"{name}.nii.gz")
    visits = [row | {"group": "ab"[n % 2]} for n in range(4) for row in rows_of(folder / "visits", n, [0, 2], 0.05)]
    table_of(folder / "visits.csv", visits)
    save(folder / "mask.nii.gz", nifti((voxels(scans[0]) > 0).astype(np.uint8), centred(shape, 2.2)))
    curves = sulci(4, 12)
    for n in range(1, 4):
        saved(folder / "sulci" / f"sub-0{n}.csv", curves.at(ripple(n)(curves.points) / 5))
    saved(folder / "cortex.surf.gii", sphere(100, 12))
    sheet = rectangle(60, 16, 2)
    surface_cohort(folder, sheet, 2.5, 0.3, 8).rename(folder / "thickness.csv")
    saved(folder / "template.surf.gii", sheet)
    nib.freesurfer.write_geometry(folder / "lh.white", sheet.points, sheet.cells)
    nib.freesurfer.write_annot(
        folder / "lh.aparc.annot",
        (sheet.points[:, 0] > 45).astype(int),
        np.eye(2, 4, dtype=int),
        ["cingulate", "other"],
    )
    write_affine(folder / "ants_0GenericAffine.mat", np.eye(4), 3)
    imatlas.build(folder / "cohort.tsv", folder / "built", preset="fast")
    return folder


@pytest.fixture
def mock_slurm(tmp_path_factory, monkeypatch):
    """An sbatch that runs the job script on this machine, with everything on loopback."""
    tools = tmp_path_factory.mktemp("slurm")
    for name, body in (
        # The script is read at once, because dask-jobqueue then deletes it.
        ("sbatch", 'script=$(cat "$1")\nsetsid bash -c "$script" >/dev/null 2>&1 &\necho "Submitted batch job $!"'),
        ("scancel", 'kill -- -"$1" || true'),
    ):
        (tools / name).write_text(f"#!/bin/bash\n{body}\n")
        (tools / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tools}{os.pathsep}{os.environ['PATH']}")
    import dask_jobqueue  # noqa: F401  (its defaults must be loaded before they are changed)

    scheduler = {"host": "127.0.0.1", "dashboard_address": None}
    worker = ["--host", "127.0.0.1", "--no-dashboard"]
    with dask.config.set({"jobqueue.slurm.scheduler-options": scheduler, "jobqueue.slurm.worker-extra-args": worker}):
        yield


def run_small_demo(words):
    """Only its cohort: the tutorial builds its own atlas, and test_commands.py runs the whole demo."""
    with mock.patch("imatlas.workflows.demo.build", side_effect=StopIteration), pytest.raises(StopIteration):
        application(words)(words, standalone_mode=False)


def run_line(line):
    words = [
        found
        for word in shlex.split(line, comments=True)
        for found in (sorted(map(str, Path().glob(word))) if "*" in word else [word])
    ]
    if words[:2] == ["imatlas", "demo"]:
        run_small_demo([*words[1:], "--subjects", "5", "--resolution", "8"])  # the last of a repeated option counts
    elif words[:1] == ["imatlas"]:
        application(words[1:])(words[1:], standalone_mode=False)
    elif words[0] in ("./scripts/benchmark", "./scripts/reproduce"):
        # These take an hour between them, so only their arguments are checked, against an empty data folder.
        module = {"benchmark": "benchmarking", "reproduce": "reproducing"}[Path(words[0]).name]
        with mock.patch("sys.argv", words), redirect_stderr(io.StringIO()) as said, pytest.raises(SystemExit) as stop:
            runpy.run_module(module, run_name="__main__")
        assert "see data_manifest/readme.md" in f"{said.getvalue()} {stop.value}".lower()
    else:
        # This test runs under ./scripts/test; test_commands.py runs the demo, and test_install.py installs.
        assert line.split("  #")[0].strip() in ("./scripts/demo", "./scripts/test", 'pip install ".[all]"')


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_s_commands_run_and_its_links_resolve(page, files, tmp_path, monkeypatch, mock_slurm):
    text, names = page.read_text(encoding="utf-8"), {}
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))
    blocks = re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL)
    if not any(re.search(r"build.*\batlas\b", code) for _, code in blocks):
        Path("built").rename("atlas")
    for language, code in blocks:
        assert language in ("sh", "python", "text")
        if language == "python":
            exec(code, names)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else []:
            run_line(line)
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_words_that_the_page_of_doubts_quotes_are_those_that_users_see():
    trees = (ast.parse(file.read_bytes()) for file in (ROOT / "imatlas").rglob("*.py"))
    said = "\n".join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    quoted = re.findall(r'"([^"]+)"', (ROOT / "docs" / "doubts.md").read_text(encoding="utf-8"))
    assert quoted
    assert [words for words in quoted if words not in said] == []


def test_the_demo_s_patients_have_the_tutorial_s_effect_and_a_cohort_is_not_simulated_twice(tmp_path):
    table = simulate_cohort(tmp_path, 4, 5)
    names = pd.read_csv(tmp_path / "dseg.tsv", sep="\t", index_col="name")["index"]
    cohort = pd.read_csv(table, sep="\t")
    counts = np.array([np.bincount(voxels(tmp_path / file).astype(int).ravel()) for file in cohort.labels])
    left_over_right = counts[:, names["Left putamen"]] / counts[:, names["Right putamen"]]
    assert left_over_right[cohort.group == "patient"].max() < 0.8 * left_over_right[cohort.group == "control"].min()

    cohort.drop(columns="group").to_csv(table, sep="\t", index=False)  # as an earlier version wrote it
    assert "group" not in simulate_cohort(tmp_path, 4, 5).read_text()


def test_the_api_page_names_everything_that_is_public():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in imatlas.__all__ if f"`{name}" not in text] == []
