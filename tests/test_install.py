import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import imatlas

ROOT = Path(__file__).parents[1]


def test_a_built_wheel_builds_an_atlas_outside_the_checkout(cohort, tmp_path):
    site = tmp_path / "site"
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site, ROOT], check=True)
    # pip does not keep the times by which numba knows a source, and compiling everything again would take a minute.
    kernels = Path(imatlas.__file__).parent / "kernels"
    shutil.copytree(kernels / "__pycache__", site / "imatlas" / "kernels" / "__pycache__", dirs_exist_ok=True)
    for source in (site / "imatlas" / "kernels").glob("*.py"):
        shutil.copystat(kernels / source.name, source)
    assert (site / "imatlas" / "py.typed").exists()
    variables = os.environ | {"PYTHONPATH": str(site)}
    where = subprocess.check_output(
        [sys.executable, "-c", "import imatlas; print(imatlas.__file__)"], cwd=tmp_path, env=variables, text=True
    )
    assert Path(where).is_relative_to(site)
    subprocess.run(
        [site / "bin" / "imatlas", "build", *cohort.glob("images/s[34].*"), "-o", "atlas", "--preset", "fast"],
        cwd=tmp_path,
        env=variables,
        check=True,
    )
    assert "<h3>s4</h3>" in (tmp_path / "atlas" / "report.html").read_text()


def test_a_missing_extra_gives_its_install_command(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "nilearn.datasets", None)
    with pytest.raises(imatlas.InputError, match=r'pip install ".\[demo\]"'):
        imatlas.demo(tmp_path)
