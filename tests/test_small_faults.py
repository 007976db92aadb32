"""Settings and surroundings that are a little unusual."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from support import cli, scenario

import harness
from harness.engine.batch_jobs import BatchJobs
from harness.models.noise.tabulated import tabulate
from harness.rates import per_second


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("1e-4 Hz", 1e-4),
        ("2 mHz", 2e-3),
        ("1/week", 1 / 604800),
        ("3 s^-1", 3),
        ("1 d⁻¹", 1 / 86400),
    ],
)
def test_other_ways_to_write_a_rate(text, rate):
    assert per_second(text, "rate") == pytest.approx(rate)


def test_rates_without_a_slash_in_tables_and_in_an_old_code_page(here):
    checks = [
        {"statistics": ["clipped", "matched_filter"], "false_alarm": ["1e-6 Hz", "1 per hour"]}
    ]
    settings = scenario(sample_rate=64, min_false_alarm=1e-6, check=checks * 2)
    harness.run(settings, out=".", jobs=1, plots=False, time_limit="1h")
    table = cli("table", "results/scenario", env={**os.environ, "PYTHONIOENCODING": "ascii"}).stdout
    assert "1e-6 Hz" in table and "alpha = 10^-6" in table and "?" not in table
    assert "1 per hour" in table
    cli("check", "results/scenario", "--junit", "out.xml")
    names = [case.get("name") for case in ElementTree.parse("out.xml").iter("testcase")]
    assert len(set(names)) == 2


@pytest.mark.parametrize("wrong", [{"snr": "population"}, {"snr": [1, 2]}, {"snr": None}])
def test_simulate_takes_one_strength(wrong):
    with pytest.raises(harness.InputError, match="snr must be a number"):
        harness.simulate(scenario(), 2, **wrong)


def test_a_sampler_of_complex_numbers_is_refused():
    noise = {"model": "python", "sampler": lambda rng, shape: rng.normal(size=shape) * (1 + 1j)}
    with pytest.raises(harness.InputError, match="complex"):
        harness.load(scenario(noise=noise, assume={"model": "gaussian"}))


def test_a_density_whose_far_tail_is_numerical_noise():
    """As a stable law's is in SciPy. A second peak that matters is still refused."""

    def noisy(u):
        return stats.cauchy.logpdf(np.where(abs(u) < 0.005, 0, u)) + np.sin(abs(u)) * (abs(u) > 1e8)

    density, _ = tabulate(noisy)
    sizes, f = density.pieces[:, 4], density.pieces[:, 3]
    np.testing.assert_allclose(f, np.log1p(sizes**2), rtol=1e-6, atol=1e-6)
    with pytest.raises(harness.InputError, match="more than one peak"):
        tabulate(lambda u: np.logaddexp(noisy(u), stats.norm.logpdf(abs(u), 30)))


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


@pytest.mark.parametrize(
    ("squeue", "problem"),
    [
        ("echo 7 pending", None),
        ("true", "ended before they connected"),
        ("echo Invalid job id >&2; exit 1", "ended before they connected"),
        ("exit 1", "None of the cluster's jobs connected"),
    ],
)
def test_batch_jobs_are_waited_for_only_while_they_may_come(here, monkeypatch, squeue, problem):
    Path("squeue").write_text(f"#!/bin/sh\n{squeue}\n")
    Path("squeue").chmod(0o755)
    monkeypatch.setenv("PATH", str(here))
    job = SimpleNamespace(job_id="7", cancel_command="scancel")
    cluster, watcher = SimpleNamespace(requested={"a"}, workers={"a": job}), BatchJobs(1e-9)
    assert watcher.may_bring_workers(cluster, set(), has_workers=False) == (problem is None)
    assert problem is None or problem in watcher.problem
