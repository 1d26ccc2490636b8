import os
import shutil
import subprocess
import sys
from pathlib import Path

import imatlas

PROGRAM = """
import numpy as np, imatlas.progress
from imatlas.kernels.fields import turn
print(turn(np.ones((2, 2, 2, 3)), np.eye(4) * 2).sum())
"""


def test_many_first_runs_share_a_cache_when_neither_install_nor_home_is_writable(tmp_path):
    shutil.copytree(Path(imatlas.__file__).parent, tmp_path / "imatlas", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place blocks root too, which permissions do not.
    blocked = tmp_path / "imatlas" / "kernels" / "__pycache__"
    blocked.touch()
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    variables |= {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(tmp_path)}

    def start():
        return subprocess.Popen(
            [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=variables, text=True, stdout=-1, stderr=-1
        )

    first = [process.communicate() for process in [start() for _ in range(3)]]
    assert [out for out, _ in first] == ["48.0\n"] * 3
    assert any("Compiling" in messages for _, messages in first)
    assert start().communicate() == ("48.0\n", "")


def test_a_kernel_is_compiled_again_if_its_cache_is_damaged_or_any_kernel_source_changes(tmp_path):
    shutil.copytree(Path(imatlas.__file__).parent, tmp_path / "imatlas", ignore=shutil.ignore_patterns("__pycache__"))

    def compiles():
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=variables, capture_output=True)
        assert done.stdout == b"48.0\n"
        return b"Compiling" in done.stderr

    assert compiles()
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:200])
    assert [compiles(), compiles()] == [True, False]
    with (tmp_path / "imatlas" / "kernels" / "simd.py").open("a") as file:
        file.write("# changed\n")
    assert compiles()
