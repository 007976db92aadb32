"""Where tasks run: in this process, in joblib's workers, or on a Dask cluster."""

import contextlib
import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import joblib
import numba

from harness.errors import InputError, RunError
from harness.simulation.tasks import Outcome, Task, perform
from harness.version import NUMERICS

_CONNECT_SECONDS = 10


class WorkerDied(Exception):
    """A worker was lost, and with it the tasks under way."""


def default_jobs() -> int:
    """The processors that this process may use, respecting affinity and container quotas."""
    return int(joblib.cpu_count())


def _serve(parent: int) -> None:
    """Prepare a worker: the parent handles Ctrl-C, and the worker ends when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _warm_up() -> None:
    """Have numba load its registries, which is most of what a first kernel call costs."""
    numba.core.registry.cpu_target.target_context.refresh()


class Pool:
    """Runs tasks and gives back their outcomes in order."""

    def __init__(self, jobs: int, **backend: Any) -> None:
        self.jobs = jobs
        self._backend = backend
        self._deaths: tuple[type[BaseException], ...] = (BrokenProcessPool,)

    def _parallel(self, calls: Iterable[Any]) -> Any:
        # joblib runs a single job in this process, which a cluster must never do.
        jobs = max(self.jobs, 2)
        with joblib.parallel_config(**self._backend):
            return joblib.Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)(
                calls
            )

    @contextlib.contextmanager
    def starting(self) -> Iterator[None]:
        """Start the workers while the caller does something else."""
        if self._backend.get("backend") != "loky":
            yield
            return
        with _abandoning(
            self._parallel(joblib.delayed(_warm_up)() for _ in range(self.jobs))
        ) as calls:
            yield
            with contextlib.suppress(*self._deaths):
                list(calls)

    def map(self, tasks: Iterable[Task]) -> Generator[Outcome, None, None]:
        if not self._backend:
            yield from (perform(task, NUMERICS) for task in tasks)
            return
        try:
            calls = (joblib.delayed(perform)(task, NUMERICS) for task in tasks)
            with _abandoning(self._parallel(calls)) as outcomes:
                yield from outcomes
        except self._deaths as error:
            raise WorkerDied from error


@contextlib.contextmanager
def _abandoning(outcomes: Any) -> Iterator[Any]:
    """Stop the workers on the way out, without joblib's warning about unused results."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ tasks", UserWarning)
        try:
            yield outcomes
        finally:
            outcomes.close()


@contextlib.contextmanager
def open_pool(jobs: int | None, scheduler: str | None) -> Iterator[Pool]:
    """`jobs` local workers, or the workers of a Dask scheduler."""
    if scheduler is not None:
        with _cluster(scheduler, jobs) as pool:
            yield pool
    elif jobs == 1:
        yield Pool(1)
    else:
        start = {"initializer": _serve, "initargs": (os.getpid(),)}
        yield Pool(jobs or default_jobs(), backend="loky", inner_max_num_threads=1, **start)


@contextlib.contextmanager
def _cluster(address: str, jobs: int | None) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install roc-harness with its extra "cluster".'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: cannot connect ({error}). Check that the scheduler runs."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError:
            raise RunError(f"{address} has no workers. Start some, then run again.") from None
        threads = sum(client.nthreads().values())
        pool = Pool(jobs or threads, backend="dask", wait_for_workers_timeout=0)
        pool._deaths = (distributed.KilledWorker,)
        yield pool
