"""The command line, as a user types it."""

import os
import pty
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import COMMAND, SMALL, cli

CHECK = '[[check]]\nstatistics = ["clipped", "matched_filter"]\nfalse_alarm = [0.01, 0.1]\n'


@pytest.fixture
def small(here):
    Path("small.toml").write_text(SMALL + CHECK + 'expect = "better"\n')


def test_a_run_and_the_commands_that_read_it(small):
    done = cli("run", "small.toml", "--out", "out")
    assert done.returncode == 0, done.stderr
    assert "HOLDS        clipped vs matched_filter: different" in done.stdout
    names = {path.name for path in Path("out/results/small").iterdir()}
    assert {
        "curves.csv",
        "checks.csv",
        "summary.csv",
        "manifest.json",
        "report.html",
        "run.log",
    } <= names
    figures = {path: path.read_bytes() for path in Path("out/plots/small").iterdir()}
    assert {path.name for path in figures} == {"curves.pdf", "curves.png", "curves.csv"}

    for path in [*figures, Path("out/results/small/report.html")]:
        path.unlink()
    assert cli("plot", "out/results/small").returncode == 0
    assert {path: path.read_bytes() for path in figures} == figures
    assert Path(cli("report", "out/results/small").stdout.strip()).is_file()
    assert "40,000 of 40,000" in cli("status", "out/results/small").stdout
    assert cli("baseline", "out/results/small", "base").returncode == 0
    gate = cli(
        "check", "out/results/small", "--against", "base", "--tolerance", 0.2, "--markdown", "s.md"
    )
    assert gate.returncode == 0
    assert "| holds | clipped vs baseline |" in Path("s.md").read_text()


@pytest.mark.long
@pytest.mark.parametrize(
    ("change", "status", "element"),
    [("check.1.expect=equivalent", 1, "failure"), ("trials=1e2", 3, "error")],
)
def test_exit_statuses_and_junit(small, change, status, element):
    assert cli("run", "small", "--no-plots", "--set", change).returncode == status
    assert not Path("plots").exists()
    assert cli("check", "results/small", "--junit", "junit.xml").returncode == status
    assert len(ElementTree.parse("junit.xml").findall(f"testcase/{element}")) == 1


@pytest.mark.long
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run missing.toml", "missing.toml: there is no such file"),
        ("run heavy-tail", "Did you mean heavy-tails"),
        ("run small.toml --set noise.sigm=2", "small.toml: noise.sigm is not a setting"),
        ("run small.toml --trials lots", "trials must be a whole number"),
        ("run small.toml nothing.toml", "nothing.toml"),
        ("run small.toml --time-limit 8", "with its unit"),
        ("check .", "not a result"),
        ("new small", "exists"),
        ("new mine --from hubber", "Did you mean huber"),
        ("figures --stored", "Run figures without --stored"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(small, words, message):
    done = cli(*words.split())
    assert done.returncode == 2
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert os.listdir() == ["small.toml"]


def test_list_new_and_dry_run(here):
    assert "deep-tail" in cli("list").stdout
    assert cli("new", "mine", "--from", "gaussian").returncode == 0
    done = cli("run", "mine.toml", "--dry-run", "--trials", "1e6", "--set", "sweep.snr=[3,4]")
    assert "3,000,000, of which 3,000,000 are new" in done.stdout
    assert os.listdir() == ["mine.toml"]


@pytest.mark.long
def test_a_terminal_gets_a_progress_bar(small):
    ours, theirs = pty.openpty()
    words = [*COMMAND, "run", "small.toml", "--no-plots", "--trials", "1e6"]
    process = subprocess.Popen(
        words, stdout=theirs, stderr=theirs, env={**os.environ, "TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as screen, pytest.raises((OSError, EOFError)):
        while chunk := screen.read(4096):
            shown += chunk
        raise EOFError
    assert process.wait() == 0
    assert all(text in shown.decode() for text in ("Simulating", "━", "left"))


def test_help_loads_no_heavy_library():
    code = "import sys, harness.cli.main; print({'numpy', 'pandas', 'numba'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_table_has_no_column_that_is_all_unresolved(here):
    Path("small.toml").write_text(SMALL)
    lines = cli("run", "small.toml", "--trials", 3000, "--no-plots").stdout.splitlines()
    (header,) = (line.split() for line in lines if line.startswith("  statistic"))
    assert header == ["statistic", "0.1", "0.01"]  # 0.001 would need 20,000 trials
