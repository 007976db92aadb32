"""A few trials before the real ones: to compile the kernels once, and to foresee the cost."""

import contextlib
import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from harness.engine.plan import Job, plan
from harness.engine.streams import Stream
from harness.engine.tasks import pilot_trials
from harness.engine.workers import aside
from harness.errors import RunError
from harness.results.folder import STORE
from harness.scenario.scenario import Scenario, points_of
from harness.tallies.counting import Counter
from harness.tallies.store import FolderStore, Store
from harness.tallies.tally import GROUPS, HEAD
from harness.tallies.thresholds import Thresholds
from harness.waiting import activity

log = logging.getLogger("harness")

_TIMED_SETUPS = 12
_TYPICAL_CELLS = 240


class _Notice(event.Listener):
    def __init__(self, then: Callable[[], None] | None) -> None:
        self.said, self.then = False, then

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("harness."):
            self.said = True
            log.info("Compiling kernels for this kind of scenario. Later runs reuse them.")
            if self.then:
                self.then()

    def on_end(self, ended: Any) -> None:
        pass


@contextlib.contextmanager
def announcing_compilation(then: Callable[[], None] | None = None) -> Iterator[None]:
    """Say so, once, if a kernel is not in the cache."""
    with event.install_listener("numba:compile", _Notice(then)):
        yield


def _kind(job: Job) -> tuple[Any, ...]:
    """Points of one kind need the same kernels."""
    setup = job.point.setup
    entries = tuple(
        (e.statistic.name, e.assumed[0].name, e.known, e.combination) for e in setup.entries
    )
    first = setup.detectors[0]
    return first.noise.name, type(first.psd), entries, job.noise.depth is None


def _our_streams(jobs: list[Job]) -> Iterator[Stream]:
    """A signal stream of each kind. Users' own code and the training of a proposal are
    left to the workers."""
    for job in {_kind(job): job for job in jobs}.values():
        setup = job.point.setup
        ours = tuple(entry for entry in setup.entries if not entry.statistic.users_code)
        if ours and not any(noise.users_code for noise in setup.noises):
            yield replace(job.signal, setup=replace(setup, entries=ours), learned=b"")


def compile_kernels(jobs: list[Job]) -> None:
    """Compile here what the workers will need."""
    for stream in _our_streams(jobs):
        # A failure will come again in a worker, where it stops only its own point.
        with contextlib.suppress(RunError):
            for each in (stream, stream.noise):
                next(each.batches(0, 1))


def _compile_the_rest(streams: list[Stream]) -> None:
    """What `compile_kernels` comes to last: the counting, and the weights."""
    one = np.ones((1, 1))
    thresholds = Thresholds(values=one, tied=one[0] > 1, false_alarms=one)
    for weights in (None, one[0]) if any(each.depth for each in streams) else (None,):
        Counter(thresholds, weights is not None).add(0, one, weights, np.zeros(1, np.int64))
    for stream in streams:
        if proposal := stream.noise.proposal():
            proposal.sample(np.random.default_rng(0), slice(1))


@activity("compiling kernels and preparing the trials")
def prepare(jobs: list[Job], with_help: bool) -> None:
    """`compile_kernels`. If there is compiling to do, a second process may start from the other
    end."""
    with contextlib.ExitStack() as stack:

        def share() -> None:
            streams = [each for each in _our_streams(jobs) if not each.experiment.recording]
            stack.enter_context(aside(_compile_the_rest, streams))

        with announcing_compilation(share if with_help else None):
            compile_kernels(jobs)


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """What a dry run reports."""

    trials: int
    new_trials: int
    processor_seconds: float
    disk_bytes: int


def _time(stream: Stream) -> float:
    """Seconds a trial."""
    next(stream.batches(0, 1))
    trials = min(2 * stream.block_trials, pilot_trials(stream))
    start = time.perf_counter()
    list(stream.batches(0, trials))
    return (time.perf_counter() - start) / trials


@announcing_compilation()
@activity("timing some trials")
def forecast(scenario: Scenario, folder: Path | None, keep_scores: bool) -> Forecast:
    """What a run would cost if no point stopped early, from timing a sample of its points.

    `folder` is the result whose trials it could reuse, if any.
    """
    jobs = plan(points_of(scenario), keep_scores)
    store = FolderStore(folder / STORE) if folder else Store()
    wanted: dict[str, tuple[Job, Stream]] = {}
    for job in sorted(jobs, key=lambda job: job.looks[-1]):
        wanted.update({stream.key: (job, stream) for stream in job.streams})
    # Within a kind the time goes as the effort, so a few timings serve any number of points.
    timings: dict[tuple[Any, ...], list[float]] = {}
    for job in [
        *{_kind(job): job for job in jobs}.values(),
        *jobs[:: 1 + len(jobs) // _TIMED_SETUPS],
    ]:
        rate = sum(map(_time, job.streams)) / 2 / job.noise.experiment.effort
        timings.setdefault(_kind(job), []).append(rate)
    total = new = size = 0
    seconds = 0.0
    for job, stream in wanted.values():
        trials, statistics = job.looks[-1], len(stream.setup.entries)
        fresh = trials - max((n for n in store.snapshots(stream.key) if n <= trials), default=0)
        total, new = total + trials, new + fresh
        if fresh == trials and stream.is_noise:
            fresh += pilot_trials(stream)
        rates = timings[_kind(job)]
        seconds += fresh * stream.experiment.effort * sum(rates) / len(rates)
        cell_bytes = 16 if stream.is_noise and stream.depth else 4
        size += statistics * (GROUPS * _TYPICAL_CELLS * cell_bytes + 8 * HEAD)
        if keep_scores:
            size += trials * (28 * statistics + 10)
    return Forecast(trials=total, new_trials=new, processor_seconds=seconds, disk_bytes=size)
