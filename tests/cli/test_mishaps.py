"""Closed pipes, unforeseen errors and interrupts. None may look like a failed check."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import COMMAND, SMALL, cli

FAILING = '[[check]]\nstatistics = ["clipped", "matched_filter"]\nexpect = "equivalent"\n'


@pytest.mark.long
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


@pytest.mark.long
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


def test_ctrl_c_where_there_is_no_alarm_signal(here):
    code = (
        "import signal, sys; del signal.SIGALRM, signal.setitimer, signal.ITIMER_REAL\n"
        "sys.argv[1:] = 'run gaussian --jobs 1 --trials 1e10 --set check=[]'.split()\n"
        "from harness.cli.main import main; main()"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True) as run:
        while not Path("results/gaussian/manifest.json").exists() and run.poll() is None:
            time.sleep(0.05)
        run.send_signal(signal.SIGINT)
        said = run.communicate(timeout=60)[1]
    assert run.returncode == 130 and "Traceback" not in said
