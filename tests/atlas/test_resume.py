import errno
import functools
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from benchmarking.scoring import score_atlas
from phantoms import brain, content, rms, save, voxels

import imatlas
from imatlas.atlas.images import steps
from imatlas.jobs.lock import locked

pytestmark = pytest.mark.upright


def command(cohort, folder, *more):
    return [
        sys.executable,
        "-m",
        "imatlas",
        "build",
        str(cohort / "images"),
        "--labels",
        str(cohort / "labels"),
        "-o",
        str(folder),
        *more,
    ]


def started_until(cohort, folder, pattern, *more):
    # A shell's background jobs ignore Ctrl-C, and their children would inherit that.
    listen = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen(command(cohort, folder, *more), stderr=subprocess.PIPE, text=True, preexec_fn=listen)
    while not any(not path.name.startswith(".") for path in folder.glob(pattern)):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.003)
    return process


def rebuilt(cohort, folder, **options):
    return imatlas.build(cohort / "images", folder, labels=cohort / "labels", **options)


def assert_same(folder, atlas):
    names = {path.relative_to(atlas) for path in atlas.rglob("*")}
    assert {path.relative_to(folder) for path in folder.rglob("*")} == names
    for name in names:
        assert not name.name.endswith(".gz") or content(folder / name) == content(atlas / name), name


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_killed_again_and_again_it_ends_with_the_same_voxels(atlas, cohort, tmp_path):
    for moment in (
        "work/inputs/scan/*",
        "work/1/match/*",
        "work/5/template/*",
        "subjects/*/*",
        "template.nii.gz",
    ):
        process = started_until(cohort, tmp_path, moment)
        process.kill()
        assert process.wait() == -signal.SIGKILL
        process.communicate(timeout=60)  # its workers share its stderr, so this waits for them to end too
    with pytest.raises(imatlas.InputError, match="not finished"):
        imatlas.pga(tmp_path)
    rebuilt(cohort, tmp_path)
    assert_same(tmp_path, atlas)


def test_ctrl_c_stops_and_says_how_to_go_on_and_no_finished_subject_is_redone(atlas, cohort, tmp_path, monkeypatch):
    process = started_until(cohort, tmp_path, "work/1/match/*", "--jobs", "1")
    process.send_signal(signal.SIGINT)
    assert "same command again" in process.communicate()[1]
    assert process.returncode == 130
    finished, matched, match = {path.stem for path in tmp_path.glob("work/1/match/s*")}, [], steps.match
    monkeypatch.setattr(
        steps,
        "match",
        lambda job, subject, out, number, levels: (
            matched.append((number, subject.id)) or match(job, subject, out, number, levels)
        ),
    )
    rebuilt(cohort, tmp_path)
    assert {id for number, id in matched if number == 1} == {f"s{n}" for n in range(5)} - finished
    assert_same(tmp_path, atlas)


def test_a_full_disk_stops_it_cleanly_and_it_resumes(atlas, cohort, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if not shutil.which("unshare") or subprocess.call(["unshare", "-rm", "mount", "-t", "tmpfs", "none", disk]):
        pytest.skip("a small file system cannot be mounted here")
    script = (
        f'mount -t tmpfs -o size=4m none "{disk}"; "$@"; status=$?; cp -r "{disk}/atlas" "{tmp_path}"; exit $status'
    )
    stopped = subprocess.run(
        ["unshare", "-rm", "sh", "-c", script, "sh", *command(cohort, disk / "atlas")], capture_output=True, text=True
    )
    assert stopped.returncode == 1
    assert os.strerror(errno.ENOSPC) in stopped.stderr
    assert "Traceback" not in stopped.stderr
    assert any((tmp_path / "atlas").glob("work/*/*/s*"))
    rebuilt(cohort, tmp_path / "atlas")
    assert_same(tmp_path / "atlas", atlas)


@pytest.fixture(scope="module")
def stopped(cohort, tmp_path_factory):
    """An atlas that stopped in round 4, because subject s2 failed."""
    match, folder = steps.match, tmp_path_factory.mktemp("stopped") / "atlas"

    def failing(job, subject, out, number, levels):
        if (subject.id, number) == ("s2", 4):
            raise FloatingPointError("planted")
        match(job, subject, out, number, levels)

    with (
        pytest.MonkeyPatch.context() as patch,
        pytest.raises(imatlas.SubjectError, match="s2: FloatingPointError: planted"),
    ):
        patch.setattr(steps, "match", failing)
        rebuilt(cohort, folder)
    assert len(list(folder.glob("work/4/match/*"))) == 4
    return folder


@pytest.fixture
def failed(stopped, tmp_path):
    return shutil.copytree(stopped, tmp_path / "atlas")


def test_a_failed_subject_is_named_and_changed_inputs_are_refused_until_it_is_mended(failed, atlas, cohort, tmp_path):
    before, changed = snapshot(failed), shutil.copytree(cohort, tmp_path / "changed")
    save(changed / "images" / "s1.nii.gz", brain())
    with pytest.raises(imatlas.InputError, match=r"subject s1 .* has changed"):
        rebuilt(changed, failed)
    with pytest.raises(imatlas.InputError, match="preset = default, not fast"):
        rebuilt(cohort, failed, preset="fast")
    with locked(failed), pytest.raises(imatlas.InputError, match="another imatlas run"):
        rebuilt(cohort, failed)
    assert snapshot(failed) == before
    rebuilt(cohort, failed)
    assert_same(failed, atlas)


@pytest.mark.parametrize("remedy", ["dropped", "replaced"])
def test_a_failed_subject_can_be_dropped_or_replaced(failed, cohort, tmp_path, remedy):
    changed = shutil.copytree(cohort, tmp_path / "changed")
    (changed / "images" / "s2.nii.gz").unlink()
    if remedy == "replaced":
        save(changed / "images" / "s2.nii.gz", brain())
        save(changed / "labels" / "s2.nii.gz", brain(labels=True))
    assert rebuilt(changed, failed).summary["subjects"] == 4 + (remedy == "replaced")
    assert score_atlas(failed, changed / "labels")["dice"] > 0.88


def test_subjects_join_a_finished_atlas_in_two_more_rounds(atlas, cohort, tmp_path):
    images = sorted((cohort / "images").iterdir())
    first = imatlas.build(images[:3], tmp_path, labels=cohort / "labels")
    imatlas.pga(first)
    assert rebuilt(cohort, tmp_path).summary["rounds"] == first.summary["rounds"] + 2
    assert not (tmp_path / "pga").exists()
    assert score_atlas(tmp_path, cohort / "labels")["dice"] == pytest.approx(
        score_atlas(atlas, cohort / "labels")["dice"], abs=0.02
    )
    assert rms(voxels(tmp_path / "template.nii.gz") - voxels(atlas / "template.nii.gz")) < 0.04 * rms(
        voxels(atlas / "template.nii.gz")
    )
    velocities = np.stack([voxels(path) for path in tmp_path.glob("subjects/*/velocity.nii.gz")])
    assert rms(velocities.mean(0)) < 0.01 * rms(velocities)
    before = snapshot(tmp_path)
    rebuilt(cohort, tmp_path)
    with pytest.raises(imatlas.InputError, match=r"s3 .* is missing"):
        imatlas.build(images[:3], tmp_path, labels=cohort / "labels")
    assert snapshot(tmp_path) == before


def test_a_folder_that_holds_something_else_is_refused(cohort, tmp_path):
    (tmp_path / "template.nii.gz").write_text("mine")
    with pytest.raises(imatlas.InputError, match="holds something else"):
        rebuilt(cohort, tmp_path)
    assert snapshot(tmp_path) == {tmp_path / "template.nii.gz": b"mine"}
