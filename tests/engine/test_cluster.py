"""A Dask cluster that misbehaves. Each test starts its own, on this machine's loopback address."""

import contextlib
import os
import signal
import threading
import time
from pathlib import Path

import pandas as pd
import pytest
from support import SMALL, cli, scenario
from support.processes import RUN, calls, started, tables, wait_for
from support.recordings import recorded, strain, write

import harness

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:distributed")


@pytest.fixture
def local(here, monkeypatch):
    monkeypatch.setenv("ROC_HARNESS_WORKER_WAIT", "8")
    clusters = []

    def start(workers=1, **options):
        place = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": here / "dask"}
        clusters.append(
            distributed.LocalCluster(
                n_workers=workers, threads_per_worker=1, protocol="tcp", **place, **options
            )
        )
        return clusters[-1]

    yield start
    for cluster in clusters:
        with contextlib.suppress(TimeoutError):  # its workers wait for a scheduler that is gone
            cluster.close(timeout=5)


def resumes():
    assert harness.open_result("results/paced").manifest["points"][0]["trials_done"]["noise"] > 0
    Path("slow").unlink()
    harness.run("paced.toml", out=".", jobs=1, plots=False)
    return tables(".") == tables("whole")


@pytest.mark.long
def test_a_killed_worker_changes_nothing(paced, local):
    cluster = local(2)
    with started(*RUN, "--scheduler", cluster.scheduler_address) as process:
        wait_for(calls)
        Path("paced.py").rename("moved.py")  # workers get the function, not its file
        wait_for(lambda: len(calls()) > 30)
        victim = int(calls()[-1])
        assert victim in [nanny.pid for nanny in cluster.workers.values()]
        os.kill(victim, signal.SIGKILL)
        Path("slow").unlink()
        _, errors = process.communicate(timeout=180)
    assert process.returncode == 0, errors
    assert tables(".") == tables("whole")


@pytest.mark.long
@pytest.mark.parametrize(
    ("event", "status", "message"),
    [
        ("workers lost", 4, "lost all its workers"),
        ("scheduler closed", 4, "scheduler"),
        ("scheduler frozen", 4, "has not answered"),
        ("interrupted", 130, "run the same command to resume"),
    ],
)
def test_a_failure_saves_and_names_its_cause(paced, local, event, status, message):
    cluster, thaw = local(), threading.Event()
    with started(*RUN, "--scheduler", cluster.scheduler_address) as process:
        wait_for(lambda: len(calls()) > 60)
        assert int(calls()[-1]) == cluster.workers[0].pid  # even one thread does the trials itself
        if event == "scheduler closed":
            cluster.sync(cluster.scheduler.close)
        elif event == "scheduler frozen":
            cluster.loop.add_callback(thaw.wait, 120)
        else:
            cluster.scale(0)
        if event == "interrupted":
            next(line for line in process.stderr if "waiting for workers" in line)
            process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=90)
        thaw.set()
    assert (process.returncode, message in errors, "Traceback" in errors) == (
        status,
        True,
        False,
    ), errors
    assert resumes()


@pytest.mark.long
def test_the_time_limit_holds_with_no_workers(local, monkeypatch):
    monkeypatch.setenv("ROC_HARNESS_WORKER_WAIT", "9999")
    Path("small.toml").write_text(SMALL)
    done = cli("run", "small.toml", "--scheduler", local(0).scheduler_address, "--time-limit=8s")
    assert done.returncode == 4
    assert "waiting for workers" in done.stderr and "time limit was reached" in done.stderr


@pytest.mark.long
def test_a_task_that_keeps_killing_its_workers_fails_only_its_point(local, monkeypatch):
    monkeypatch.setenv("ROC_HARNESS_WORKER_WAIT", "60")

    def crash(data, template):
        return os._exit(1) if template.size == 32 else data @ template

    settings = scenario(statistics={"crash": crash}, sweep={"samples": [32, 64]})
    cluster = local(scheduler_kwargs={"allowed_failures": 1})
    with pytest.raises(harness.RunError, match=r"Point 0 .* its worker died") as error:
        harness.run(settings, scheduler=cluster.scheduler_address)
    assert set(error.value.result.curves["point"]) == {1}


def test_sixteen_workers_of_a_client_give_the_tables_of_one(local, monkeypatch):
    # These workers share one interpreter with their scheduler, which waits while they compile.
    monkeypatch.setenv("ROC_HARNESS_WORKER_WAIT", "300")
    file = write("a.hdf5", strain(256))
    check = [{"statistics": ["clipped", "matched_filter"], "false_alarm": [0.05, 0.1]}]
    with distributed.Client(local(16, processes=False)) as client:
        for settings in (
            scenario(trials=2e5, min_false_alarm=1e-6, check=check),
            recorded(file, check=check),
        ):
            many, one = harness.run(settings, scheduler=client), harness.run(settings, jobs=1)
            for name in ("curves", "checks", "gaps", "loudest"):
                pd.testing.assert_frame_equal(
                    getattr(many, name), getattr(one, name), check_exact=True
                )
        assert client.submit(sum, [1, 2]).result() == 3
    with pytest.raises(harness.RunError, match="closed"):
        harness.run(scenario(), scheduler=client)


@pytest.mark.long
def test_an_adaptive_cluster_is_waited_for(local, monkeypatch):
    """Like a batch system's, it has no workers until there are tasks, and is slow to get them."""
    monkeypatch.setenv("ROC_HARNESS_WORKER_WAIT", "2")
    cluster = local(0, processes=False)
    cluster.adapt(minimum=0, maximum=1, interval="4s")
    start = time.monotonic()
    with distributed.Client(cluster) as client:
        assert harness.run(scenario(), scheduler=client).exit_status == 0
    assert time.monotonic() - start > 2
