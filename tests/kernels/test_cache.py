import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.codegen import JITCPUCodegen

import imatlas
from imatlas.kernels import cache, compile
from imatlas.kernels.compile import OutLine
from imatlas.progress import Once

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


def fill(out: OutLine) -> None:
    out[0] = 7


def also_fill(out: OutLine) -> None:
    out[0] = 7


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Whether a new run, with its cache in `tmp_path`, has to compile any of these kernels."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run(loops=(fill,)):
        monkeypatch.setattr(compile, "announcement", Once())
        kernels = [compile._compile(loop) for loop in loops]
        for kernel in kernels:
            kernel(out := np.zeros(1, np.float32))
            assert out[0] == 7
        return any(kernel.stats.cache_misses for kernel in kernels)

    return run


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [flipped, lambda content: content[:200], lambda _: b""])
def test_a_damaged_kernel_is_compiled_again(damage, compiles, tmp_path):
    assert compiles()
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_two_kinds_of_processor_share_a_cache_but_no_code(compiles, tmp_path, monkeypatch):
    assert compiles()
    (ours,) = tmp_path.rglob("*.nbc")
    with monkeypatch.context() as other:
        other.setattr(JITCPUCodegen, "magic_tuple", lambda _: ("x86_64", "another", "+xop"))
        assert [compiles(), compiles()] == [True, False]
    assert not compiles()
    (theirs,) = set(tmp_path.rglob("*.nbc")) - {ours}
    theirs.replace(ours)
    assert compiles()


def test_a_change_to_any_kernel_s_source_compiles_all_again_and_old_code_does_not_pile_up(
    compiles, tmp_path, monkeypatch
):
    copy = shutil.copytree(Path(cache.__file__).parent, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(cache, "__file__", str(copy / "cache.py"))
    assert compiles()
    for name in "simd.py", "interpolate.py":
        with (copy / name).open("a") as file:
            file.write("# changed\n")
        monkeypatch.setattr(cache, "_VERSION", cache._installed_version())
        assert [compiles(), compiles()] == [True, False]
    assert len(list(tmp_path.rglob("*.nbc"))) == 2


def test_it_is_said_once_that_compiling_happens_once(compiles, tmp_path, capsys):
    assert compiles([fill, also_fill])
    (line,) = capsys.readouterr().err.splitlines()
    assert "This happens once" in line
    next(tmp_path.rglob("*.also_fill.nbc")).unlink()
    assert [compiles([fill, also_fill]), compiles([fill, also_fill])] == [True, False]
    assert capsys.readouterr().err == "Compiling more kernels for this machine.\n"


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_have_one_turn_between_them():
    once, children = Once(), []
    for _ in range(3):
        if not (child := os.fork()):
            os._exit(once.take())
        children.append(child)
    assert sorted(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) for child in children) == [0, 0, 1]
    assert not once.take()
