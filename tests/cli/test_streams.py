import json
import os
import subprocess
import sys

NOISY_COMMAND = """
import atexit, ctypes, os, sys, warnings
import imatlas
from imatlas.cli import main

def noisy(**arguments):
    print("from Python")
    print("from the first stream", file=sys.__stdout__)
    ctypes.CDLL(None).puts(b"from C")
    os.write(1, b"from the descriptor")
    atexit.register(print, "at exit")
    warnings.warn("\\u03bb \\u4e2d \\xe9")

imatlas.apply = noisy
sys.argv[1:] = ["apply", "t", "a.nii", "-o", "\\u4e2d.nii", "--to", "fixed", *sys.argv[1:]]
main()
"""


def on_a_windows_pipe(*words):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    return subprocess.run([sys.executable, *words], capture_output=True, encoding="cp1252", env=environment, check=True)


def test_help_spells_what_the_code_page_lacks():
    assert "lambda_V" in on_a_windows_pipe("-m", "imatlas", "curves", "match", "--help").stdout


def test_stdout_holds_only_the_result_whatever_a_library_prints():
    done = on_a_windows_pipe("-c", NOISY_COMMAND, "--json")
    assert json.loads(done.stdout) == {"output": "中.nii"}
    for text in "from Python", "from the first stream", "from C", "from the descriptor", "at exit", r"lambda \u4e2d é":
        assert text in done.stderr
    assert on_a_windows_pipe("-c", NOISY_COMMAND).stdout == "Wrote \\u4e2d.nii\n"
