"""Workers, signals and clusters, with real processes."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest
from support import SMALL, cli, scenario
from support.processes import RUN, calls, started, tables, wait_for

import harness


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.long
@pytest.mark.parametrize("depth", [None, 1e-9])
def test_any_number_of_workers_gives_the_same_tables(depth):
    names = ["clipped", "bayes_factor"]
    settings = scenario(statistics=names, check=[{"statistics": names}], min_false_alarm=depth)
    one, *others = (harness.run(settings, jobs=jobs) for jobs in (1, 2, 3))
    for other in others:
        pd.testing.assert_frame_equal(one.curves, other.curves, check_exact=True)
        pd.testing.assert_frame_equal(one.checks, other.checks, check_exact=True)
    assert not one.curves.equals(harness.run({**settings, "seed": 2}, jobs=1).curves)


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_resumes_to_the_same_tables(paced, number):
    with started(*RUN) as process:
        wait_for(lambda: list(Path().glob("results/*/store/*/tally-*.npz")))
        workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
        _, errors = process.communicate(timeout=60)
    if number != signal.SIGKILL:
        assert process.returncode == 130
        assert "run the same command to resume" in errors
        assert "Traceback" not in errors
    assert len(workers) >= 2
    wait_for(lambda: not any(map(alive, workers)), 20)
    assert "unfinished" in cli("status", "results/paced").stdout
    assert cli("check", "results/paced").returncode == 4
    assert harness.open_result("results/paced").manifest["points"][0]["trials_done"]["noise"] > 0
    Path("slow").unlink()
    harness.run("paced.toml", out=".", jobs=1, plots=False)
    assert tables(".") == tables("whole")


@pytest.mark.long
def test_a_killed_worker_is_replaced(paced):
    with started(*RUN) as process:
        wait_for(lambda: len(calls()) > 30)
        assert "running" in cli("status", "results/paced").stdout
        os.kill(int(calls()[-1]), signal.SIGKILL)
        Path("slow").unlink()
        _, errors = process.communicate(timeout=180)
    assert process.returncode == 0
    assert "A worker died" in errors
    assert tables(".") == tables("whole")


@pytest.mark.long
def test_a_point_that_kills_its_workers_does_not_stop_the_others(here):
    Path("crash.py").write_text(
        "import os\ndef score(data, template):\n"
        "    return os._exit(1) if template.size == 32 else data @ template\n"
    )
    Path("crash.toml").write_text(SMALL + "[sweep]\nsamples = [16, 32, 64]\n")
    own = 'statistics.mine={model="python", function="crash.py:score"}'
    done = cli("run", "crash.toml", "--jobs", 2, "--no-plots", "--set", own)
    assert done.returncode == 4
    assert "Point 1 (samples = 32) failed: its worker died 3 times" in done.stderr
    assert set(harness.open_result("results/crash").curves["point"]) == {0, 2}


@pytest.mark.long
def test_workers_do_not_oversubscribe():
    def threads(data, template):
        import numba
        import threadpoolctl

        pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        assert max(*pools, numba.config.NUMBA_NUM_THREADS) == 1
        return data @ template

    assert harness.run(scenario(statistics={"threads": threads}), jobs=2).exit_status == 0


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs processor affinity")
def test_the_default_number_of_workers_respects_affinity():
    code = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        "from harness.engine.workers import default_jobs; print(default_jobs())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "1\n"
