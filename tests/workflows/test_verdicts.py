import html
import json
import re
import subprocess
import sys

import pytest
from benchmarking import troubles
from phantoms import as_t2, brain, centred, flat, nifti, save, sway, voxels

import imatlas
from imatlas.io.itk import write_affine
from imatlas.io.tables import read_table
from imatlas.registration import search

SHAPE = (50, 58, 46)
FIXED, MOVING = (brain(SHAPE, centred(SHAPE, 0.7), move) for move in (None, sway(1)))
STRANGER = troubles.scrambled(MOVING, 5)
SLICES = [brain((50, 58, 1), centred((50, 58, 1), 0.7), flat(sway(n))) for n in range(5)]


def masked(inside):
    return {"moving_mask": troubles.holding(MOVING, inside)}


FAILURES = {
    "scrambled": (STRANGER, {}, "does not correspond"),
    "another contrast by local correlation": (as_t2(MOVING), {"metric": "lncc"}, "use --metric auto"),
    "the lesion as the mask": (MOVING, masked(troubles.ball(MOVING, 0.5)), "give its inverse"),
    "an inverted mask": (MOVING, masked(~troubles.ball(MOVING, 1, (0, 0, 0))), "may be inverted"),
    "a resection": (troubles.resected(MOVING), {"stiffness": 10}, r"Near \(.*\) mm"),
    "far apart": (nifti(voxels(MOVING), centred(SHAPE, 0.7, centre=(19, 0, 0))), {"linear": "none"}, "--linear affine"),
    "a wrong voxel size": (nifti(voxels(MOVING), centred(SHAPE, (0.7, 0.7, 1.5))), {}, "voxel size"),
}


@pytest.mark.parametrize("kind", FAILURES)
def test_a_failure_is_doubted_with_its_cause_in_the_warning_the_record_and_the_report(tmp_path, kind):
    moving, options, cause = FAILURES[kind]
    with pytest.warns(imatlas.ResultWarning) as caught:
        summary = imatlas.register(FIXED, moving, tmp_path, preset="fast", **options).summary
    record = json.loads((tmp_path / "transform.json").read_text())
    assert (record["verdict"], record["doubts"]) == ("doubtful", summary["doubts"])
    assert re.search(cause, record["doubts"][0])
    assert record["doubts"][0] in str(caught[0].message)
    assert html.escape(record["doubts"][0]) in (tmp_path / "report.html").read_text()


def test_a_masked_resection_is_good_and_the_report_says_so_first(tmp_path):
    mask = masked(~troubles.ball(MOVING, 0.65))
    summary = imatlas.register(FIXED, troubles.resected(MOVING), tmp_path, strict=True, **mask).summary
    assert (summary["verdict"], summary["doubts"]) == ("good", [])
    report = (tmp_path / "report.html").read_text()
    assert report.index("Verdict: good") < report.index("<figcaption>After") < report.index("<figcaption>Before: as")


def test_a_wrong_initial_transform_is_kept_and_blamed(tmp_path):
    write_affine(tmp_path / "wrong.mat", centred((1, 1, 1), centre=(0, 24, 0)), 3)
    with pytest.warns(imatlas.ResultWarning, match="leave out --initial"):
        imatlas.register(FIXED, MOVING, tmp_path / "out", initial=tmp_path / "wrong.mat", linear="none")


def test_a_second_attempt_cures_a_wrong_first_pose(tmp_path, monkeypatch, capsys):
    find_pose, wrong = search.find_pose, search.Found(centred((1, 1, 1), 1, (0, 0, 180), (0, 19, 12)), 1)
    monkeypatch.setattr(
        search, "find_pose", lambda *scans, **how: find_pose(*scans, **how) if how["thorough"] else wrong
    )
    summary = imatlas.register(FIXED, MOVING, tmp_path, preset="fast").summary
    assert "Trying other means" in capsys.readouterr().err
    assert summary["verdict"] == "good"
    assert summary["correlation"] > 0.95


@pytest.mark.parametrize(("flags", "code"), [([], 0), (["--strict"], 3)])
def test_the_command_warns_even_when_quiet_and_strict_exits_with_3(tmp_path, flags, code):
    files = save(tmp_path / "a.nii", SLICES[0]), save(tmp_path / "<b>.nii", troubles.scrambled(SLICES[1], 5))
    words = ["register", *files, "-o", tmp_path / "out", "--preset", "fast", "--quiet", "--json", *flags]
    done = subprocess.run([sys.executable, "-m", "imatlas", *words], capture_output=True, text=True)
    assert done.returncode == code
    assert done.stderr.startswith("warning: ")
    assert json.loads(done.stdout)["verdict"] == "doubtful"
    assert "<b>" not in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.filterwarnings("ignore::imatlas.errors.ResultWarning", "ignore:.*has no row for", "ignore:.*too few subj")
def test_an_atlas_s_doubtful_subject_is_named_by_everything_that_uses_it(tmp_path):
    images = [save(tmp_path / f"s{n}.nii", image) for n, image in enumerate(SLICES)]
    images.append(save(tmp_path / "odd.nii", troubles.scrambled(SLICES[1], 5)))
    atlas = tmp_path / "atlas"
    for _ in "built", "found finished":
        with pytest.raises(imatlas.DoubtfulResultError) as raised:
            imatlas.build(images, atlas, preset="fast", strict=True)
        assert raised.value.result.summary["doubtful"] == raised.value.result.summary["outliers"] == ["odd"]
    table = read_table(atlas / "subjects.tsv", ["subject"])
    assert dict(zip(table.cells("subject"), table.cells("outlier"), strict=True)) == {"odd": "true"} | {
        f"s{n}": "false" for n in range(5)
    }
    assert "Look at: odd" in (atlas / "report.html").read_text()
    assert json.loads((atlas / "subjects" / "odd" / "transform.json").read_text())["verdict"] == "doubtful"
    with pytest.warns(imatlas.ResultWarning, match="doubtful registrations: odd"):
        assert imatlas.pga(atlas).summary["doubtful"] == ["odd"]
    for last, doubtful in ("odd", ["odd"]), ("s4", []):
        (tmp_path / "t.csv").write_text(f"subject,age\ns0,1\ns1,2\ns2,4\n{last},3\n")
        compared = imatlas.compare(atlas, tmp_path / last, table=tmp_path / "t.csv", by="age", permutations=20)
        assert compared.summary["doubtful"] == doubtful
        assert ("doubtful registrations" in (tmp_path / last / "report.html").read_text()) == bool(doubtful)
    with pytest.raises(imatlas.DoubtfulResultError):
        imatlas.project(atlas, troubles.scrambled(SLICES[1], 6, seed=1), tmp_path / "projected", strict=True)
    assert "Verdict: doubtful" in (tmp_path / "projected" / "report.html").read_text()
