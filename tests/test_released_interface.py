"""A program that was written against a release keeps working."""

import dataclasses
import json
import pickle
from pathlib import Path

import interface
import pytest
from phantoms import brain

import imatlas

RELEASED = json.loads((Path(__file__).parent / "released_interface.json").read_text())
# What has grown since, and serves every earlier call.
WIDENED = {
    ("register", "output"): "2 None",
    ("register", "metric"): "keyword 'auto'",
    ("build", "metric"): "keyword 'auto'",
    ("register", "--metric"): "auto",
    ("build", "--metric"): "auto",
    ("compare", "table"): "keyword None",
    ("compare", "by"): "keyword None",
    ("compare", "--table"): "None",
    ("compare", "--by"): "None",
}
NOW_REPEATED = {("commands", "project", "image")}


@pytest.mark.parametrize("kind", ["functions", "commands"])
def test_every_released_parameter_keeps_its_place_and_default(kind):
    now = getattr(interface, kind)()
    for name, parameters in RELEASED[kind].items():
        expected = {key: WIDENED.get((name, key), value) for key, value in parameters.items()}
        expected |= {key: f"repeated {expected[key]}" for key in parameters if (kind, name, key) in NOW_REPEATED}
        assert {key: now[name].get(key) for key in parameters} == expected, name
        assert [key for key in now[name].keys() - parameters.keys() if now[name][key].endswith("required")] == []


def test_transforms_and_atlases_are_still_plain_results(atlas, tmp_path):
    for result in imatlas.register(brain(), brain(), tmp_path, linear_only=True), imatlas.load(atlas):
        assert result == imatlas.Result(result.folder, result.summary) == pickle.loads(pickle.dumps(result))
        assert dataclasses.asdict(result) == {"folder": Path(result), "summary": result.summary}
        assert json.loads(json.dumps(result.summary)) == result.summary
    assert pickle.loads(pickle.dumps(imatlas.register)) is imatlas.register
