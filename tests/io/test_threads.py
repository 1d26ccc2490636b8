"""Files that are read on several threads at once."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyvista

from imatlas.errors import InputError
from imatlas.io.itk import write_affine
from imatlas.io.shapes import read_shape

READ_AFFINES = """
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from imatlas.io.itk import read_affine

with ThreadPoolExecutor(8) as pool:
    assert {affine[0, 3] for affine in pool.map(read_affine, [Path(sys.argv[1])] * 4000)} == {7}
"""


def test_affines_are_read_side_by_side(tmp_path):
    """In a process of its own, since the failure is a crash."""
    affine = np.eye(4)
    affine[0, 3] = 7
    write_affine(tmp_path / "affine.mat", affine, 3)
    done = subprocess.run([sys.executable, "-c", READ_AFFINES, tmp_path / "affine.mat"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_damaged_mesh_s_error_goes_to_its_own_reader(tmp_path):
    whole, damaged = tmp_path / "whole.vtp", tmp_path / "damaged.vtp"
    pyvista.Sphere().save(whole)
    damaged.write_bytes(whole.read_bytes()[:-2000])

    def is_read(path):
        try:
            return bool(read_shape(path))
        except InputError:
            return False

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(is_read, [whole, damaged] * 40)) == [True, False] * 40
