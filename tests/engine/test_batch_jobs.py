"""Waiting for the jobs of a batch system."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from harness.engine.batch_jobs import BatchJobs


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
