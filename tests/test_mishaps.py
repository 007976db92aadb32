"""Closed pipes, damaged kernels, file systems with no locks. None may look like a failed check."""

import errno
import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import COMMAND, SMALL, cli, scenario

import harness
from harness.locks import Busy, locked
from harness.results.folder import claim, is_running

FAILING = '[[check]]\nstatistics = ["clipped", "matched_filter"]\nexpect = "equivalent"\n'


@pytest.mark.parametrize(("check", "status"), [("", 0), (FAILING, 1)])
def test_a_closed_pipe_leaves_the_verdicts_own_status(here, check, status):
    Path("small.toml").write_text(SMALL + check)
    reader, writer = os.pipe()
    os.close(reader)
    for words, expected in ((["run", "small.toml", "--no-plots"], status), (["list"], 0)):
        assert (
            subprocess.run([*COMMAND, *words], stdout=writer, stderr=writer).returncode == expected
        )
    os.close(writer)


@pytest.mark.parametrize("error", ["EOFError", "SystemExit(1)", "SystemExit('text')", "KeyError"])
def test_an_unforeseen_error_exits_4(error):
    code = (
        f"import harness.cli.scenarios as s, harness.cli.main as m\ndef fail(): raise {error}\n"
        "s.descriptions = fail\nm.main()"
    )
    assert subprocess.run([sys.executable, "-c", code, "list"], capture_output=True).returncode == 4


@pytest.mark.parametrize(
    ("body", "more", "message"),
    [
        ("os._exit(1)", [], "its worker died"),
        ("time.sleep(500)", ["--time-limit=6s"], "time limit"),
    ],
)
def test_users_code_can_neither_end_nor_hold_a_run_of_one_job(here, body, more, message):
    Path("mine.py").write_text(f"import os, time\ndef score(data, template): {body}")
    Path("small.toml").write_text(SMALL)
    own = 'statistics={mine={model="python", function="mine.py:score"}}'
    done = cli("run", "small.toml", "--jobs=1", "--set", own, *more)
    assert (done.returncode, message in done.stderr) == (4, True)


def test_a_damaged_kernel_cache_mends_itself(here):
    code = "import numpy, harness.kernels.vector as v; print(v.energies(numpy.ones((1, 1, 9))))"

    def run():
        env = {**os.environ, "NUMBA_CACHE_DIR": str(here)}
        return subprocess.check_output([sys.executable, "-c", code], env=env, text=True)

    assert run() == "[9.]\n"
    for pattern, damage in (
        ("*.nbi", lambda b: b""),
        ("*.nbc", lambda b: b[:999] + bytes(500) + b[1499:]),
    ):
        (path,) = here.rglob(pattern)
        path.write_bytes(damaged := damage(path.read_bytes()))
        assert run() == "[9.]\n"
        assert path.read_bytes() != damaged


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
