import shlex
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from phantoms import brain

from imatlas.cli import application, parameters
from imatlas.cli.guide import EXAMPLES
from imatlas.cli.spreading import spread_labels
from imatlas.commands import COMMANDS, Build, Compare, Register, Sample
from imatlas.commands.invocation import Invocation, invocation, running
from imatlas.report.methods import methods_section
from imatlas.report.references import REFERENCES

LINES = [
    *(example.line for examples in EXAMPLES.values() for example in examples if "/" not in example.line),
    "imatlas register a.nii b.nii -o t --channel-weight 1 --channel-weight 0 --initial p.csv --initial q.csv --n4",
    "imatlas build -o atlas --reference medoid --label-weight 0 -- -a.nii 'b c.nii'",
    "imatlas apply t a.nii -o b.nii --to moving --from other --fill -1",
    "imatlas sample atlas -o s --coefficients -3,1.5 --coefficients 2",
    """imatlas compare atlas -o c --table t.csv --by "it's $x" --group '' --group --b --fwhm 0""",
]


@pytest.fixture
def parsed(monkeypatch):
    def parse(line):
        made, words = [], shlex.split(line)[1:]
        monkeypatch.setattr(
            parameters, "run", lambda name, given, **_: made.append(COMMANDS[name.replace("_", " ")](**given))
        )
        application(words)(spread_labels(words), standalone_mode=False)
        return made[0]

    return parse


def options(command):
    return {field.name: getattr(command, field.name) for field in fields(command)}


@pytest.mark.parametrize("line", LINES)
def test_the_stated_command_gives_the_same_options(parsed, line):
    command = parsed(line)
    assert options(parsed(Invocation.of(command).line)) == options(command)


@pytest.mark.parametrize(
    ("given", "rows"), [([2, -1.5], [[2, -1.5]]), (np.eye(2), [[1, 0], [0, 1]]), ([(1,), (2, 3)], [[1], [2, 3]])]
)
def test_coefficients_from_python_are_stated_as_they_would_be_typed(parsed, given, rows):
    assert parsed(Invocation.of(Sample("atlas", "out", coefficients=given)).line).coefficients == rows


def test_folders_defaults_and_the_machine_are_left_out(tmp_path):
    scans = np.array([str(tmp_path / f"s{n}.nii") for n in range(9)])
    stated = Invocation.of(
        Build(scans, tmp_path / "atlas", labels="/home/me/labels/", stiffness=1, rounds=2, jobs=4, quiet=True)
    )
    assert stated.line == "imatlas build s0.nii s1.nii … s8.nii --output atlas --labels labels --rounds 2"
    assert stated.inputs == {"images": [Path(scan).name for scan in scans], "labels": ["labels"]}


def test_what_has_no_file_is_said_to_be_in_memory():
    stated = Invocation.of(Register(brain(), "b.nii", fixed_landmarks=np.eye(3), moving_landmarks=[[0, 0, 1]] * 3))
    assert stated.line == "imatlas register in-memory b.nii --fixed-landmarks in-memory --moving-landmarks in-memory"


def test_the_methods_state_the_running_command_and_list_just_what_they_cite():
    with running(Compare("/data/atlas", "out", table="/data/<b>.csv", by="age")):
        section = methods_section("As in Joshi et al., 2004.")
    assert invocation() is None
    assert "imatlas compare atlas" in section and "&lt;b&gt;.csv" in section and "/data" not in section
    assert section.count("<li>") == 1 and REFERENCES["Joshi et al., 2004"][:20] in section
