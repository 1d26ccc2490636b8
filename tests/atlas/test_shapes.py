"""An atlas of shapes resumes, as one of images does."""

import functools
import json
import re

import numpy as np
import pytest
from distributed import Client, LocalCluster
from outlines import ripple, saved, sphere, sulci
from phantoms import content

import imatlas
from imatlas.atlas.shapes import steps
from imatlas.options import FIRST_ENERGY, CurveTuning


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """In a plane, because it is the steps that are tested."""
    folder, curves = tmp_path_factory.mktemp("sulci"), sulci(4, 10)
    return [saved(folder / f"s{n}.csv", curves.at(ripple(n)(curves.points) * [1, 1, 0])) for n in range(3)]


@pytest.fixture(scope="module")
def whole(files, tmp_path_factory):
    return imatlas.curves_build(files, tmp_path_factory.mktemp("whole"), rounds=2)


def contents(atlas):
    files = [path for path in atlas.folder.rglob("*") if path.is_file() and path.name != "transform.json"]
    found = {path.relative_to(atlas.folder).as_posix(): content(path) for path in files}
    # The report gives the command, which names the folder.
    return found | {"report.html": re.sub(rb'<pre class="command">.*?</pre>', b"", found["report.html"])}


def test_it_carries_on_after_a_failure_in_any_step_and_repeats_no_subject(files, whole, tmp_path, monkeypatch):
    done, failing = [], {("match", "s1", 2), ("align", "s0", 2), ("write_subject", "s2", None)}

    def watched(name, step):
        def run(job, subject, out, argument, *others):
            call = name, subject.id, argument if isinstance(argument, int) else None
            if call in failing:
                failing.remove(call)
                raise FloatingPointError("planted")
            done.append(call)
            step(job, subject, out, argument, *others)

        return run

    for name in "match", "align", "write_subject":
        monkeypatch.setattr(steps, name, watched(name, getattr(steps, name)))
    for id in "s1", "s0", "s2":
        with pytest.raises(imatlas.SubjectError, match=f"{id}: FloatingPointError"):
            imatlas.curves_build(files, tmp_path, rounds=2)
    with pytest.raises(imatlas.InputError, match="not finished"):
        imatlas.load(tmp_path)
    for _ in range(2):
        assert contents(imatlas.curves_build(files, tmp_path, rounds=2)) == contents(whole)
    assert len(done) == len(set(done)) == 12


def test_it_runs_on_a_client_that_stays_open(files, whole, tmp_path):
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster, Client(cluster) as client:
        assert contents(imatlas.curves_build(files, tmp_path, rounds=2, scheduler=client)) == contents(whole)
        assert client.submit(abs, -1).result() == 1


def test_other_inputs_replace_it_whole_but_a_refusal_leaves_it(files, tmp_path):
    folder = tmp_path / "atlas"
    first = imatlas.curves_build(files, folder, template=files[0], model="momenta")
    (folder / "work").mkdir()
    (folder / "work" / "notes.txt").write_text("mine")
    scores = first.scores
    with pytest.raises(imatlas.InputError, match="too much for a deformation width"):
        imatlas.curves_build(files, folder, deformation_width=0.01)
    assert np.array_equal(first.scores, scores)

    meshes = [saved(tmp_path / f"s{n}.gii", sphere(60, 20 + n)) for n in range(2)]
    second = imatlas.curves_build(meshes, folder, rounds=1)
    assert list(second.subjects) == ["s0", "s1"]
    assert [path.name for path in folder.rglob("*") if path.suffix == ".csv" or "momenta" in path.name] == []
    assert [path.name for path in (folder / "work").iterdir()] == ["notes.txt"]
    with pytest.raises(imatlas.InputError, match="Give one kind"):
        imatlas.project(folder, files[0], tmp_path / "projected")


def test_it_keeps_the_energy_and_the_default_width_that_it_was_started_with(files, tmp_path, monkeypatch):
    def settings(folder, cohort):
        imatlas.curves_build(cohort, folder, template=files[0], model="momenta")
        return json.loads((folder / "atlas.json").read_text())["options"]["curves"]

    with monkeypatch.context() as patch:
        patch.setattr("imatlas.commands.shapes.CurveTuning", functools.partial(CurveTuning, energy=FIRST_ENERGY))
        first = settings(tmp_path / "old", files[:2])
    record = tmp_path / "old" / "atlas.json"
    content = json.loads(record.read_text())
    del content["options"]["curves"]["energy"]  # the first release stored none
    record.write_text(json.dumps(content))

    assert settings(tmp_path / "old", files) == first
    assert settings(tmp_path / "new", files[:2])["deformation_width"] < 0.7 * first["deformation_width"]
