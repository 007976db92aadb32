"""Tasks on a Dask cluster.

Any call to Dask can block for good once its scheduler is gone or frozen. So one thread makes them
all, and the run only watches that thread, and stays free to save and to stop.
"""

import contextlib
import os
import queue
import threading
import time
import uuid
import warnings
from concurrent.futures import Future
from typing import Any

from harness.engine.batch_jobs import BatchJobs
from harness.engine.tasks import perform
from harness.engine.workers import RemotePool, WorkerDied
from harness.errors import InputError, RunError
from harness.readers.users_code import code_version
from harness.readers.users_files import UsersFile
from harness.version import NUMERICS

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 1.0
_RESUME = "The trials done so far are kept: run the same command again to go on."


def _patience() -> float:
    """Seconds to wait for a first or a new worker, or for the scheduler to answer."""
    text = os.environ.get("ROC_HARNESS_WORKER_WAIT", "60")
    try:
        return float(text)
    except ValueError:
        raise InputError(
            f"ROC_HARNESS_WORKER_WAIT is {text!r}. Make it a number of seconds."
        ) from None


class ClusterPool(RemotePool):
    """Runs tasks on the workers of a Dask scheduler."""

    attempts = 1  # Dask has already tried it on several workers

    def __init__(self, scheduler: Any, jobs: int | None) -> None:
        """`scheduler` is an address, or a client, which stays open."""
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs Dask. Install roc-harness with its extra "cluster".'
            ) from None
        if not isinstance(scheduler, str | distributed.Client) and not hasattr(
            scheduler, "scheduler_address"
        ):
            raise InputError(
                f"scheduler must be an address or a distributed.Client, not {scheduler!r}."
            )
        self._dask, self._scheduler, self._wanted = distributed, scheduler, jobs
        self._patience, self.jobs = _patience(), jobs or 1
        self._orders: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._failure: Exception | None = None
        self._seen: set[object] = set()
        self._sent: set[str] = set()
        self._batch_jobs = BatchJobs(self._patience)
        self._has_workers, self._answered = False, False
        self._heard = self._hoped = time.monotonic()
        self._thread = threading.Thread(target=self._drive, daemon=True)
        self._thread.start()

    def _submit(self, payload: bytes, files: list[UsersFile]) -> Future:
        for file in files:
            if file.sha256 not in self._sent:
                self._orders.put(("file", (file.sha256, file.content())))
                self._sent.add(file.sha256)
        future: Future = Future()
        self._orders.put(("submit", (payload, [file.sha256 for file in files], future)))
        return future

    def _abandon(self) -> None:
        self._orders.put(("abandon", None))

    def close(self) -> None:
        self._orders.put(("close", None))
        self._thread.join(_CLOSE_SECONDS)

    def _hold_up(self) -> str | None:
        now = time.monotonic()
        if self._failure:
            raise self._failure
        if now - self._heard > self._patience + (0 if self._answered else _CONNECT_SECONDS):
            raise RunError(
                f"The Dask scheduler has not answered for {self._patience:g} s. {_RESUME}"
            )
        if not self._answered or now - self._heard > 5:
            return "waiting for the scheduler"
        if now - self._hoped > self._patience:
            if self._batch_jobs.problem:
                raise RunError(f"{self._batch_jobs.problem} {_RESUME}")
            lost = "lost all its workers" if self._seen else "has no workers"
            cause = ", perhaps to a task that crashes them," if self._seen else ""
            raise RunError(
                f"The Dask cluster {lost}{cause} and none came in {self._patience:g} s. Start "
                f"some, or raise ROC_HARNESS_WORKER_WAIT. {_RESUME}"
            )
        return None if self._has_workers else "waiting for workers"

    def _drive(self) -> None:
        client = self._scheduler
        try:
            with contextlib.ExitStack() as stack:
                if not isinstance(client, self._dask.Client):
                    client = stack.enter_context(self._connect())
                try:
                    self._serve(client)
                except Exception as error:
                    cause = " ".join(str(error).split())[:160] or type(error).__name__
                    self._failure = RunError(f"The Dask scheduler was lost ({cause}). {_RESUME}")
        except Exception as error:
            self._failure = self._failure or error

    def _connect(self) -> Any:
        try:
            return self._dask.Client(
                self._scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {self._scheduler}: cannot connect ({error}). Check that it runs."
            ) from None

    def _look(self, client: Any) -> None:
        if client.status != "running":
            raise OSError(f"its client is {client.status}")
        workers = client.sync(client.scheduler.identity)["workers"].values()
        self._seen.update(worker["name"] for worker in workers)
        self._has_workers, self._answered = bool(workers), True
        self.jobs = self._wanted or max(sum(client.nthreads().values()), 1)
        expected = self._batch_jobs.may_bring_workers(client.cluster, self._seen, bool(workers))
        self._heard = time.monotonic()
        if workers or expected:
            self._hoped = self._heard

    @staticmethod
    def _start(client: Any, *call: Any) -> Any:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of its size
            return client.submit(*call, key=f"roc-harness-{uuid.uuid4().hex}")

    def _serve(self, client: Any) -> None:
        files: dict[str, Any] = {}
        under_way: dict[str, tuple[Any, Future]] = {}
        while True:
            if not self._answered or time.monotonic() - self._heard > 0.5:
                self._look(client)
            try:
                order, item = self._orders.get(timeout=0.5)
            except queue.Empty:
                continue
            if order == "file":
                # A file is a task's result, so Dask takes it to each worker once, and again to any
                # that replaces one.
                files[item[0]] = self._start(client, bytes, item[1])
            elif order == "submit":
                payload, hashes, ours = item
                needed = {each: files[each] for each in hashes}
                theirs = self._start(client, perform, payload, NUMERICS, code_version(), needed)
                under_way[theirs.key] = theirs, ours
                theirs.add_done_callback(lambda done: self._orders.put(("done", done.key)))
            elif order != "done":
                client.cancel([theirs for theirs, _ in under_way.values()])
                under_way.clear()
                if order == "close":
                    return
            elif item in under_way and self._hand_over(*under_way[item]):
                del under_way[item]

    def _hand_over(self, theirs: Any, ours: Future) -> bool:
        """Whether the outcome was there. It is computed again if its worker has just died."""
        if theirs.cancelled():
            raise OSError("it cancelled the tasks")
        try:
            ours.set_result(theirs.result(timeout=1))
        except TimeoutError:
            self._orders.put(("done", theirs.key))
            return False
        except self._dask.KilledWorker:
            ours.set_exception(WorkerDied())
        except Exception as error:
            if theirs.status != "error":
                raise
            ours.set_exception(
                RunError(
                    f"A Dask worker could not start a task ({error}). Install the same version of "
                    "roc-harness on every machine."
                )
            )
        return True
