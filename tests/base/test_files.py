import errno
import os
import time

import pytest

from emulator import InputError
from emulator.base import files, locks
from tests.support import run_small


def test_content_is_on_the_disk_before_its_name_is(tmp_path, monkeypatch):
    steps, replace = [], os.replace
    monkeypatch.setattr(os, "fsync", lambda descriptor: steps.append(os.fstat(descriptor).st_size))
    monkeypatch.setattr(os, "replace", lambda *paths: (steps.append("named"), replace(*paths)))
    with files.replacing(tmp_path / "a") as file:
        file.write(b"12345")
    assert steps[:2] == [5, "named"]


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_windows_holds_open_is_waited_for_and_never_lost(
    tmp_path, monkeypatch, refusals
):
    path, replace, left = tmp_path / "a", os.replace, iter(range(refusals))
    path.write_text("old")

    def reluctant(*paths):
        if next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(os, "replace", reluctant)
    monkeypatch.setattr(files, "RETRY_WAITS_S", (0, 0, 0))
    try:
        with files.replacing(path) as file:
            file.write(b"new")
    except InputError as error:
        assert "open in another program" in str(error)
    assert (
        path.read_text() == ("new" if refusals == 2 else "old")
        and len(list(tmp_path.iterdir())) == 1
    )


@pytest.fixture
def no_flock(monkeypatch):
    def missing(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", missing)


def test_without_flock_a_dead_jobs_lease_expires_and_a_live_ones_does_not(
    tmp_path, no_flock, monkeypatch
):
    lease = tmp_path / ".lock.lease"
    lease.write_text("process 7 on node12\nabc")
    with pytest.raises(InputError, match=r"in use .*process 7 on node12.*try again in \d+ s"):
        run_small(out=tmp_path)
    os.utime(lease, (0, 0))
    assert run_small(out=tmp_path).complete and not lease.exists()

    monkeypatch.setattr(locks, "LEASE_S", 2)
    with locks.locked(tmp_path / ".lock", wait=False):
        time.sleep(2.5)
        with pytest.raises(InputError, match="in use"):
            run_small(out=tmp_path)


def test_a_job_that_lost_its_lease_stops_writing(tmp_path, no_flock):
    def taken_over(done, total):
        if done == 1:
            (tmp_path / ".lock.lease").write_text("process 7 on node12\nabc")

    with pytest.raises(InputError, match="took it over"):
        run_small({"replications": 3}, out=tmp_path, progress=taken_over)
    assert len(list(tmp_path.glob("slots/*"))) == 1 and (tmp_path / ".lock.lease").exists()
