"""A run in another process, at a pace that the test sets."""

import contextlib
import subprocess
import time
from pathlib import Path

import pytest

import harness
from support import COMMAND, SMALL

CHECK = '[[check]]\nstatistics = ["clipped", "matched_filter"]\nfalse_alarm = [0.01, 0.1]\n'
# Scores like the matched filter, at a pace that the test sets through files.
PACED = """\
import os, pathlib, time

def score(data, template, folder):
    here = pathlib.Path(folder)
    with (here / "calls").open("a") as file:
        file.write(f"{os.getpid()}\\n")
    time.sleep(0.05 * (here / "slow").exists())
    return abs(data @ template)
"""


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def calls():
    return Path("calls").read_text().split() if Path("calls").exists() else []


def tables(root):
    return [Path(root, "results/paced", name).read_bytes() for name in ("curves.csv", "checks.csv")]


@pytest.fixture
def paced(here):
    """Writes paced.toml, runs it unbroken under whole/, and slows it down."""
    Path("paced.py").write_text(PACED)
    text = SMALL.replace('statistics = ["matched_filter", "clipped"]\n', "").replace(
        "20_000", "100_000"
    )
    own = f'model = "python"\nfunction = "paced.py:score"\noptions = {{ folder = "{here}" }}\n'
    Path("paced.toml").write_text(
        f"{text}[statistics.clipped]\n[statistics.matched_filter]\n{own}{CHECK}"
    )
    harness.run("paced.toml", out="whole", jobs=1, plots=False)
    Path("calls").unlink()
    Path("slow").touch()


@contextlib.contextmanager
def started(*words, **options):
    process = subprocess.Popen(
        words, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True, **options
    )
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


RUN = [*COMMAND, "run", "paced.toml", "--jobs", "2", "--no-plots"]
