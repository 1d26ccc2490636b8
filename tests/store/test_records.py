"""A damaged or edited record is refused by name, whichever command meets it."""

import json
import shutil
from pathlib import Path

import pytest

import imatlas

STORED = Path(__file__).parents[1] / "stored" / "format-1"
GONE = object()


def edit(path, keys, value):
    record = place = json.loads(path.read_text())
    for key in keys[:-1]:
        place = place[key]
    if value is GONE:
        del place[keys[-1]]
    else:
        place[keys[-1]] = value
    path.write_text(json.dumps(record))


@pytest.mark.parametrize(
    ("file", "keys", "value", "cause"),
    [
        ("atlas/atlas.json", ["subjects"], GONE, "subjects"),
        ("atlas/atlas.json", ["subjects"], [], "Expected subjects"),
        ("atlas/atlas.json", ["subjects", 1, "id"], "../../outside", "not the name of a file"),
        ("atlas/atlas.json", ["subjects", 1, "id"], "s0", "its own id"),
        ("atlas/atlas.json", ["complete"], "perhaps", "complete"),
        ("atlas/atlas.json", ["options"], 3, "options"),
        ("atlas/atlas.json", ["options", "tuning", "preset"], "best", "preset"),
        ("atlas/atlas.json", ["options", "tuning", "stiffness"], -1, "stiffness"),
        ("atlas/atlas.json", ["options", "tuning", "stiffness"], GONE, "stiffness"),
        ("atlas/atlas.json", ["template_grid", "shape"], [36, 42], "template_grid"),
        ("atlas/atlas.json", ["box", "voxel_to_world"], [[0] * 4] * 4, "box"),
        ("atlas/atlas.json", ["box", "voxel_to_world"], "identity", "box"),
        ("atlas/atlas.json", ["intensity_ranges"], [[1, 1]], "intensity_ranges"),
        ("atlas/atlas.json", ["rounds", 0, "change"], None, "change"),
        ("atlas/pga/pga.json", ["summary", "modes"], "many", "modes"),
        ("atlas/subjects/s1/transform.json", ["moving_grid"], GONE, "moving_grid"),
        ("atlas/subjects/s1/transform.json", ["quality", "volume_scale"], 0, "volume_scale"),
        ("atlas/subjects/s1/transform.json", ["verdict"], "fine", "verdict"),
        ("curves/atlas.json", ["template_shape"], "/somewhere/else.csv", "not the name of a file"),
        ("curves/atlas.json", ["options", "curves", "model"], GONE, "model"),
    ],
)
def test_a_wrong_value_is_named(tmp_path, file, keys, value, cause):
    folder = Path(file).parts[0]
    shutil.copytree(STORED / folder, tmp_path / folder)
    edit(tmp_path / file, keys, value)
    with pytest.raises(imatlas.InputError, match=rf"{Path(file).name}: damaged, or edited by hand \(.*{cause}"):
        atlas = imatlas.load(tmp_path / folder)
        list(atlas.subjects.values()), atlas.scores


def test_keys_from_a_later_release_are_ignored_and_a_later_energy_is_refused(tmp_path):
    record = shutil.copytree(STORED / "atlas", tmp_path / "atlas") / "atlas.json"
    edit(record, ["novelty"], {"of": "any kind"})
    assert len(imatlas.load(record.parent).subjects) == 4
    edit(record, ["options", "tuning", "energy"], 99)
    with pytest.raises(imatlas.InputError, match="Upgrade imatlas"):
        imatlas.load(record.parent)


@pytest.mark.parametrize("name", ["atlas", "curves", "transform"])
def test_the_first_format_opens_as_objects(name, tmp_path):
    opened = imatlas.load(STORED / name)
    assert "data:image" in opened._repr_html_()
    for transform in [opened] if name == "transform" else opened.subjects.values():
        assert "not judged" in repr(transform)
        assert transform.inverse().save(tmp_path).log_jacobian.shape
    assert name == "transform" or opened.scores.shape == (len(opened.subjects), len(opened.modes))
