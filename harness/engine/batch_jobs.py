"""Whether a Dask cluster that has no workers may yet get some from a batch system.

A job may queue for hours, or may have died before it connected, and Dask cannot tell which. So the
batch system is asked. Where it cannot be, the wait is long but has an end.
"""

import os
import subprocess
import time
from typing import Any

_PATIENCE_FACTOR = 60
_ASK_SECONDS = 4

_LISTINGS = {
    "scancel": ("squeue", "-h", "-j"),
    "qdel": ("qstat", "-j"),
    "bkill": ("bjobs", "-noheader"),
    "condor_rm": ("condor_q", "-af:j", "JobStatus"),
}
"""By the command with which dask-jobqueue cancels a job, the one that lists it."""
_ENDED = (" DONE ", " EXIT ", "job_state = C", "job_state = F")
_UNKNOWN = ("invalid job", "unknown job", "do not exist", "not found", "has finished")


def is_queued(job: Any) -> bool | None:
    """Whether a job of dask-jobqueue is waiting or running, or None if that cannot be found out."""
    number = getattr(job, "job_id", None)
    command = _LISTINGS.get(os.path.basename(getattr(job, "cancel_command", None) or ""))
    if not (number and command):
        return None
    if command[0] == "qstat" and "sge" not in type(job).__name__.lower():
        command = ("qstat", "-f")
    try:
        done = subprocess.run(
            [*command, str(number)], capture_output=True, text=True, timeout=_ASK_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    if any(words in done.stderr.lower() for words in _UNKNOWN):
        return False
    if done.returncode:
        return None
    return bool(done.stdout.strip()) and not any(mark in done.stdout for mark in _ENDED)


class BatchJobs:
    """Watches the jobs that a cluster has asked for, and that have not yet connected."""

    def __init__(self, patience: float) -> None:
        """`patience` is the wait for a worker, in seconds, where no job is queued."""
        self._patience, self._hoped = patience, time.monotonic()
        self._asked: float | None = None
        self._states: set[bool | None] = set()
        self.problem: str | None = None
        """Why the wait was given up."""

    def may_bring_workers(self, cluster: Any, seen: set[object], has_workers: bool) -> bool:
        """`seen` has the names of the workers that have ever connected."""
        now, self.problem = time.monotonic(), None
        pending = set(getattr(cluster, "requested", ())) - seen
        adaptive = getattr(getattr(cluster, "_adaptive", None), "periodic_callback", None)
        if has_workers or not (pending or adaptive):
            self._hoped, self._asked = now, None
            return False
        if self._asked is None or now - self._asked > self._patience / 2:
            jobs = getattr(cluster, "workers", {})
            self._states, self._asked = set(), now
            for job in list(jobs.values()) if isinstance(jobs, dict) else ():
                self._states.add(state := is_queued(job))
                if state is not False:
                    break
        if True in self._states:
            self._hoped = now
        elif self._states == {False} and pending:
            self.problem = (
                "The cluster's batch jobs ended before they connected. Read their logs, and check "
                "that they can import dask and reach the scheduler."
            )
        elif now - self._hoped > _PATIENCE_FACTOR * self._patience:
            self.problem = (
                f"None of the cluster's jobs connected in {now - self._hoped:.0f} s. If they are "
                "still queued, raise ROC_HARNESS_WORKER_WAIT. If they have ended, read their logs."
            )
        return self.problem is None
