"""Where tasks run: in this process, or in joblib's workers on this machine."""

import atexit
import collections
import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import cloudpickle
import joblib
from joblib.externals.loky import ProcessPoolExecutor

from harness.engine.tasks import Outcome, Task, perform
from harness.readers.users_code import code_version
from harness.readers.users_files import UsersFile
from harness.version import NUMERICS

_POLL_SECONDS = 0.2
_IDLE_SECONDS = 300
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA")

Waiting = Callable[[str | None], bool]
"""Called while an outcome is awaited, with what holds it up if that is known. False gives up."""


class WorkerDied(Exception):
    """A worker was lost, and with it the tasks under way."""


def default_jobs() -> int:
    """The processors that this process may use, respecting affinity and container quotas."""
    return int(joblib.cpu_count())


class Pool:
    """Runs tasks in this process, and gives back their outcomes in order."""

    jobs = 1
    attempts = 3
    """How often a task is tried alone, after it has seemed to kill its worker."""

    def map(self, tasks: Iterable[Task], waiting: Waiting) -> Generator[Outcome, None, None]:
        yield from (perform(task, NUMERICS, code_version()) for task in tasks)


class RemotePool(Pool):
    """Has other processes do the work, and never waits for them without looking up."""

    def _submit(self, payload: bytes, files: list[UsersFile]) -> Future:
        """Start a pickled task, whose functions need these files."""
        raise NotImplementedError

    def _abandon(self) -> None:
        """Stop whatever is under way."""

    def _hold_up(self) -> str | None:
        """Why no work is being done. Raises `RunError` once there is no more hope."""
        return None

    def map(self, tasks: Iterable[Task], waiting: Waiting) -> Generator[Outcome, None, None]:
        under_way: collections.deque[Future] = collections.deque()
        remaining = iter(tasks)
        try:
            while True:
                while len(under_way) < 3 * self.jobs and (task := next(remaining, None)):
                    payload = cloudpickle.dumps(task.packed())
                    under_way.append(self._submit(payload, task.stream.setup.users_files))
                if not under_way:
                    return
                if wait([under_way[0]], _POLL_SECONDS).done:
                    outcome = under_way[0].result()
                    under_way.popleft()
                    yield outcome
                elif not waiting(self._hold_up()):
                    return
        except BrokenProcessPool as error:
            self._abandon()
            raise WorkerDied from error
        finally:
            if under_way:
                self._abandon()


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
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()


def _executor(jobs: int) -> Any:
    return ProcessPoolExecutor(
        jobs,
        timeout=_IDLE_SECONDS,
        initializer=_serve,
        initargs=(os.getpid(),),
        env={f"{name}_NUM_THREADS": "1" for name in _THREAD_LIMITS},
    )


@contextlib.contextmanager
def aside(function: Callable[..., None], *arguments: Any) -> Iterator[None]:
    """Run something in another process for as long as the block lasts. Nothing depends on it."""
    executor = _executor(1)
    try:
        executor.submit(function, *arguments)
        yield
    finally:
        executor.shutdown(wait=True, kill_workers=True)


_idle: dict[tuple[int, str], Any] = {}
"""By their number and working folder, which is where users' code looks for its files."""


class LocalPool(RemotePool):
    """Its processes outlive it, so that the next run in this program need not start them again."""

    def __init__(self, jobs: int) -> None:
        self.jobs, self._kind = jobs, (jobs, os.getcwd())
        self._executor = _idle.pop(self._kind, None)
        with contextlib.suppress(BrokenProcessPool):  # found again, and mended, by the first task
            for _ in range(jobs):
                self._started().submit(_warm_up)

    def _started(self) -> Any:
        self._executor = self._executor or _executor(self.jobs)
        return self._executor

    def _submit(self, payload: bytes, files: list[UsersFile]) -> Future:
        return self._started().submit(perform, payload, NUMERICS, code_version())

    def _abandon(self) -> None:
        if self._executor:
            self._executor.shutdown(wait=True, kill_workers=True)
        self._executor = None

    def close(self) -> None:
        _dismiss_idle()
        if self._executor:
            _idle[self._kind] = self._executor


@atexit.register
def _dismiss_idle() -> None:
    while _idle:
        _idle.popitem()[1].shutdown(wait=True, kill_workers=True)
