import subprocess
import sys

import nibabel as nib
import pytest
from phantoms import brain, save

from imatlas import InputWarning, ResultWarning
from imatlas.cli.repeats import WarningPrinter


@pytest.fixture
def printed(tmp_path, capsys):
    def lines(count, *sayings, category=InputWarning):
        printer = WarningPrinter()
        with printer.summing_up():
            for n in range(count):
                file = tmp_path / f"scan {n}, again.nii"
                file.touch()
                for said in sayings:
                    printer.show(f"{file}{said.format(n=n)}", category)
        return capsys.readouterr().err.splitlines()

    return lines


def test_each_kind_is_printed_ten_times_and_then_counted(printed):
    lines = printed(25, ": it is odd.", " looks flat: see to it.")
    assert len(lines) == 22
    assert lines[-2].startswith("warning: 15 more files") and lines[-2].endswith(": it is odd.")
    assert lines[-1].startswith("warning: 15 more files") and lines[-1].endswith(" looks flat: see to it.")


@pytest.mark.parametrize("count", [10, 11])
def test_no_line_is_spent_on_counting_one_file_or_none(printed, count):
    assert [f"scan {n}," in line for n, line in enumerate(printed(count, ": it is odd."))] == [True] * count


def test_doubts_of_results_and_warnings_that_differ_are_all_printed(printed):
    assert len(printed(25, ": it is odd.", category=ResultWarning)) == 25
    assert len(printed(25, ": it is {n} mm off.")) == 25


def test_the_count_comes_before_an_error_that_ends_the_command(tmp_path):
    for n in range(13):
        save(tmp_path / "scans" / f"s{n:02}.nii", nib.Nifti1Image(brain().dataobj, None))
    (tmp_path / "scans" / "s13.nii").write_text("not an image")
    words = [sys.executable, "-m", "imatlas", "build", tmp_path / "scans", "-o", tmp_path / "atlas", "--quiet"]
    *named, count, error = subprocess.run(words, capture_output=True, text=True).stderr.splitlines()
    assert len(named) == 10
    assert count.startswith("warning: 3 more files") and "orientation is unknown" in count
    assert error.startswith("error:") and "s13.nii" in error
