"""Locks on a file system that has no `flock`."""

import errno
import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import scenario

import harness
from harness.locks import Busy, locked
from harness.results.folder import claim, is_running


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_a_run_works_and_excludes_another_with_no_flock(here, no_flock):
    folder = Path("results/scenario")
    for _ in range(2):  # the second finds the first one's lock file
        assert harness.run(scenario(), out=".", jobs=1, plots=False).exit_status == 0
    assert not is_running(folder)
    with claim(folder), pytest.raises(harness.InputError, match="another run"):
        assert is_running(folder)
        harness.run(scenario(), out=".", jobs=1)


def test_a_lease_lapses_with_its_holder(here, no_flock):
    code = "import os, platform; print(platform.node(), os.getpid(), end='')"
    Path("lock.lease").write_bytes(subprocess.check_output([sys.executable, "-c", code]))
    with locked(Path("lock"), timeout=0):
        pass
    Path("lock.lease").write_text("another-host 1")
    with pytest.raises(Busy), locked(Path("lock"), timeout=0):
        pass
    os.utime("lock.lease", (0, 0))
    with locked(Path("lock"), timeout=0):
        assert Path("lock.lease").read_text().endswith(str(os.getpid()))
