import contextlib
import errno
import fcntl
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import msgspec
import pytest

from imatlas import InputError
from imatlas.jobs import holders, lock
from imatlas.jobs.holders import Holder, signatures, signed
from imatlas.jobs.lock import check_lock, locked


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(holders, "_BEAT_SECONDS", 0.02)
    monkeypatch.setattr(lock, "_BACK_OFF_SECONDS", 0.01)


@pytest.fixture(params=["real", "ENOLCK", "ENOSYS", "grants all"])
def any_flock(request, monkeypatch):
    def flock(*_):
        if code := getattr(errno, request.param, None):
            raise OSError(code, os.strerror(code))

    if request.param != "real":
        monkeypatch.setattr(fcntl, "flock", flock)


def elsewhere(folder):
    return replace(Holder.here(folder, None), host="node7", system="another boot")


def left_by(holder, folder):
    (folder / ".lock-left").write_bytes(msgspec.json.encode(holder))


@contextlib.contextmanager
def flock_held(folder):
    with (folder / ".lock").open("ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def test_a_second_run_is_refused_until_the_first_ends(any_flock, tmp_path):
    with locked(tmp_path):
        with pytest.raises(InputError, match=f"another imatlas run .*process {os.getpid()}"), locked(tmp_path):
            pass
        check_lock()
    with locked(tmp_path):
        assert len(signatures(tmp_path)) == 1
    assert not signatures(tmp_path)


def test_of_runs_that_start_together_one_goes_on(any_flock, tmp_path):
    start, decided = threading.Barrier(4), threading.Barrier(4, timeout=60)

    def goes_on(_):
        start.wait()
        try:
            with locked(tmp_path):
                decided.wait()
        except InputError:
            decided.wait()
            return False
        return True

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(goes_on, range(4))) == 1


def test_a_run_on_another_host_keeps_its_lock_while_it_gives_signs(any_flock, tmp_path):
    with signed(tmp_path, elsewhere(tmp_path)), pytest.raises(InputError, match="on node7"), locked(tmp_path):
        pass


def test_a_dead_host_s_lock_is_taken_over_though_the_server_still_holds_it(tmp_path, monkeypatch):
    monkeypatch.setattr(holders, "_SILENCE_SECONDS", 0.05)
    left_by(elsewhere(tmp_path), tmp_path)
    with flock_held(tmp_path):
        for _ in range(2):
            with locked(tmp_path):
                assert not (tmp_path / ".lock-left").exists()


def test_a_run_killed_on_this_host_is_not_waited_for(any_flock, tmp_path, monkeypatch):
    monkeypatch.setattr(holders, "_last_beat", lambda _: pytest.fail("it waited"))
    left_by(replace(Holder.here(tmp_path, None), pid=2**22 + 1), tmp_path)
    with locked(tmp_path):
        assert not (tmp_path / ".lock-left").exists()


def test_a_release_that_knows_only_flock_keeps_its_lock(tmp_path):
    with flock_held(tmp_path), pytest.raises(InputError, match=r"delete .*\.lock"), locked(tmp_path):
        pass


def test_a_run_that_was_taken_for_dead_stops(tmp_path):
    with locked(tmp_path):
        signatures(tmp_path)[0].unlink()
        with pytest.raises(InputError, match="lost its lock"):
            check_lock()
